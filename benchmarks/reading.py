"""How the time and memory of reading a file grow with its rows."""

import gzip
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import Run, print_table, run_alone
from cellweave.files.readers.files import read_file
from cellweave.files.readers.recording import MAX_MIB, BadFile, FileOptions
from cellweave.radio.units import UNITS

PAIRS = {"slots": ("cell:rsrp", "nb*:rsrp_nb*")}


def lines(shape: str, rows: int) -> Iterator[str]:
    """A file of 10,000 stations, in which each user hears four."""
    if shape != "JSON Lines":
        slots = "".join(f",nb{slot},rsrp_nb{slot}" for slot in range(3))
        yield "user,cell,rsrp" + (slots if shape == "slots" else "") + "\n"
    for row in range(rows):
        cells = [(f"bs-{(row + k) % 10_000}", -60.5 - (row + k) % 50) for k in range(4)]
        if shape == "long":
            yield f"ue-{row // 4},{cells[0][0]},{cells[0][1]}\n"
        elif shape == "slots":
            yield f"ue-{row}," + ",".join(f"{cell},{dbm}" for cell, dbm in cells) + "\n"
        else:
            heard = ",".join(f'"{cell}":{dbm}' for cell, dbm in cells)
            yield f'{{"user":"ue-{row}","signals":{{{heard}}}}}\n'


def _peak_mib() -> float:
    """Linux carries ru_maxrss over from the parent process, so there /proc is asked."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(path: Path, shape: str) -> tuple[float, float]:
    """Processor seconds, and MiB added to the peak, for one reading."""
    before, start = _peak_mib(), time.process_time()
    read_file(path, UNITS["dbm"], FileOptions(pair=PAIRS.get(shape, ())))
    return time.process_time() - start, _peak_mib() - before


def growth(folder: Path, shape: str, rows: int) -> list[str]:
    """A quarter of the rows and all of them, each read in a fresh process."""
    found = []
    for count in (rows // 4, rows):
        with (path := folder / "reports").open("w") as file:
            file.writelines(lines(shape, count))
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            found.append(pool.submit(measure, path, shape).result())
    (few_s, few_mib), (all_s, all_mib) = found
    ratios = f"{all_s / few_s:.1f}", f"{all_mib / max(few_mib, 0.1):.1f}"
    return [shape, f"{rows:,}", f"{all_s:.1f}", f"{all_mib:.0f}", *ratios]


def refusal_seconds(folder: Path) -> float:
    """The time to refuse a small gzip file that unpacks to eight times the limit."""
    (path := folder / "bomb.gz").write_bytes(gzip.compress(b"\n" * 2**20) * 8 * MAX_MIB)
    start = time.process_time()
    try:
        read_file(path, UNITS["dbm"], FileOptions())
    except BadFile as error:
        if "--max-mib" in error.detail:
            return time.process_time() - start
    raise AssertionError("the file was not refused for its size")


def report(run: Run) -> None:
    """Linear growth gives ratios of 4."""
    rows = 20_000 if run.quick else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Format", "Rows", "Seconds", "MiB", "Time ÷ a quarter's", "Memory ÷ a quarter's"],
            (growth(Path(folder), shape, rows) for shape in ("long", "slots", "JSON Lines")),
        )
        seconds = refusal_seconds(Path(folder))
    print(f"\nA gzip file of {8 * MAX_MIB:,} MiB unpacked is refused in {seconds:.1f} s.")


if __name__ == "__main__":
    run_alone(report)
