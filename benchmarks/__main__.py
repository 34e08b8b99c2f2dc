"""Run the benchmarks, print their tables as Markdown, and draw their plots."""

import subprocess
import sys
import time
from importlib import import_module

from benchmarks.common import Run, begin, run_parser

PARTS = {
    "throughput": "Simulated throughput",
    "calm": "Users changed under noise, and what calm costs",
    "fit_pace": "The constants that decide when a live plan takes a step",
    "calibration": "The macro drops beside 3GPP's calibration",
    "pools": "What constraints cost",
    "quality": "Quality and time beside peers",
    "optimum": "The gap to the optimum",
    "stability": "Stability",
    "plans": "Plans",
    "paper": "The paper's comparison",
    "speed": "Speed and memory",
    "reading": "Reading large files",
    "rrc": "Resolving the PCIs in RRC reports",
    "service": "The service",
    "epochs": "Epochs and idle networks, beside the released commit",
    "scale": "Scale",
    "soak": "Memory under steady turnover",
}


def run_part(name: str, run: Run) -> None:
    """Speed gets a process of its own, so that the other parts do not count in its memory."""
    if name == "speed":
        options = ["--stations", "200", "--repeats", "1", "--no-growth"] if run.quick else []
        subprocess.run([sys.executable, "-m", "benchmarks.speed", *options], check=True)
    else:
        import_module(f"benchmarks.{name}").report(run)


def main() -> None:
    parser = run_parser(__doc__)
    parser.prog = "python -m benchmarks"
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    args = parser.parse_intermixed_args()
    if unknown := [name for name in args.parts if name not in PARTS]:
        parser.error(f"no part is named {unknown[0]!r}; choose from {', '.join(PARTS)}")

    run = begin(args)
    for name in args.parts or PARTS:
        print(f"\n## {PARTS[name]}\n", flush=True)
        start = time.perf_counter()
        run_part(name, run)
        sys.stdout.flush()
        print(f"[{name}: {time.perf_counter() - start:.0f} s]", file=sys.stderr)


if __name__ == "__main__":
    main()
