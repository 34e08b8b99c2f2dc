"""Every command that is printed runs, and finds what it promised."""

import csv
import json
import random
import re
import shlex

import pytest

from tests.support.in_process import invoke

ADVICE = re.compile(r"for (\d[^;]*? signals?), try: cellweave (.*)")
CELLS, USERS, SCANS, HEARD = 6, 4, 3, 3


def solve(*arguments):
    return invoke("solve", *arguments, "--algorithm", "dph", "--max-stations", 1, "--json")


def followed(done):
    """Runs each command that an answer prints, and checks its promise. Gives the answers."""
    answers = []
    for line in done.stderr.splitlines():
        if "try" in line.replace(":", " ").split():
            promise, command = ADVICE.search(line).groups()
            answers.append(answer := invoke(*shlex.split(command)))
            assert answer.returncode == 0, f"{line}\n{answer.stderr}"
            assert f"Found: {promise} in " in answer.stderr, line
    return answers


def drawn_file(rng, folder):
    """A log in a random layout: its path and options, and the cells that are strongest somewhere.

    Cells 1 to 3 are never the strongest, and one of 4 to 6 always is.
    """
    pick = rng.choice
    user = pick(["ue", "UE IMSI", "rnti_id", None])
    cell = pick(["cell", "PCI", "Cell ID", "bs", "phys_cell_id"])
    signal, sign = pick(
        [("rsrp", 1), ("SS-RSRP (dBm)", 1), ("rsrp", -1), ("pathloss_db", -1), ("RSSI", -1)]
    )
    layout = pick(["long", "long", "long", "slots", "lists"])
    clock = pick(["time", "Time(sec)", "step", "stamps", "stamps and step", "dates", "places"])
    extras = rng.sample(
        ["eci", "servingCell", "cell_azimuth", "rsrq", "earfcn", "twin"], pick([0, 1, 3])
    )
    x, y = pick([("x", "y"), ("loc_x", "loc_y"), ("probe_x", "probe_y")])
    rows = []
    for scan in range(USERS * SCANS):
        heard = [(4 + scan % 3, -rng.randint(70, 85))]
        heard += [(each, -rng.randint(90, 115)) for each in rng.sample([1, 2, 3], HEARD - 1)]
        if layout == "lists":
            groups = [
                [
                    tuple(
                        ";".join(map(str, v))
                        for v in zip(*((c, sign * s) for c, s in heard), strict=True)
                    )
                ]
            ]
        else:
            readings = [(each, sign * value) for each, value in heard]
            groups = [readings] if layout == "slots" else [[each] for each in readings]
        for place, group in enumerate(groups):
            row = [(user, f"u{scan % USERS}")] if user else []
            stamp = ("timestamp", f"2026-03-01 10:{scan:02}:00.00{place}")
            row += {
                "stamps": [stamp],
                "stamps and step": [stamp, ("sim_step", scan)],
                "dates": [("time", f"03/{20 + scan}/2026 10:00")],
                "places": [(x, 100.5 * scan), (y, 7.5)],
            }.get(clock, [(clock, 60 * scan)])
            for slot, (station, value) in enumerate(group):
                prefix = f"N{slot} " * bool(slot)
                row += [(prefix + cell, station), (prefix + signal, value)]
            other = {
                "eci": ("eci", "" if place else 1000 + heard[0][0]),
                "servingCell": ("servingCell", "false" if place else "true"),
                "cell_azimuth": ("cell_azimuth_1", 285),
                "rsrq": ("rsrq", -rng.randint(5, 19)),
                "earfcn": ("earfcn", 1850),
                "twin": (signal, group[0][1]),
            }
            rows.append(row + [other[name] for name in extras])
    path = folder / "log"
    with path.open("w", newline="") as file:
        if "twin" not in extras and rng.random() < 0.2:
            json.dump([dict(row) for row in rows], file)
        else:
            table = [[name for name, _ in rows[0]], *([value for _, value in row] for row in rows)]
            csv.writer(file, delimiter=pick(",\t")).writerows(table)
    options = ["--unit", pick(["dbm", "db"]), *pick([[], [], [f"--pair={cell}:{signal}"]])]
    if rng.random() < 0.25:
        listed = "".join(f"{900 + at},s{at},{at},{50 * at},0\n" for at in range(1, CELLS + 1))
        (folder / "cells").write_text("ecgi,site_id,cell_id,x,y\n" + listed)
        options += ["--stations", folder / "cells"]
    return path, *options


@pytest.mark.parametrize("seed", range(40))
def test_advice_runs_keeps_its_promise_and_ends_the_right_way_up(tmp_path, seed):
    done = solve(*drawn_file(random.Random(seed), tmp_path))
    answers = [done, *(advised := followed(done))]
    for answer in advised:
        answers += followed(answer)
    whole = f"{USERS * SCANS} reports, {USERS * SCANS * HEARD} signals in "
    right = [each for each in answers if each.returncode == 0 and whole in each.stderr]
    assert right, done.stderr
    assert "no interference" not in done.stderr
    for answer in advised or [done]:
        if whole in answer.stderr:
            serving = {
                s for each in json.loads(answer.stdout)["clusters"] for s in each["stations"]
            }
            assert serving <= {"4", "5", "6"}, answer.args


def test_advice_replaces_the_options_that_were_wrong(tmp_path):
    (file := tmp_path / "log").write_text("ue,eci,pci,rsrp\nu,901,1,-70\nu,,2,-80\n")
    [answer] = followed(solve(file, "--unit=dbm", "--negate", "--pair", "eci:rsrp"))
    assert "--negate" not in answer.args and "eci:rsrp" not in answer.args
    assert "2 stations, 1 user, 1 report, 2 signals" in answer.stderr


def test_advice_supplies_a_missing_unit_and_keeps_the_constraints(tmp_path):
    (file := tmp_path / "log").write_text("ue,pci,rsrp\nu,1,-70\nu,2,-80\n")
    (cells := tmp_path / "cells").write_text("id,x,y,site\n1,0,0,s\n2,0,0,s\n")
    [answer] = followed(solve(file, "--stations", cells))
    assert "signals in dbm" in answer.stderr
    # A bundle of two would be refused under a cap of one, so it is not advised.
    assert "may be the field bundle" in answer.stderr and not followed(answer)
