"""The file commands with carriers and markers, and the command that a refusal prints."""

import json
import shlex
from pathlib import Path

from tests.cli.test_replay import assert_replay_agrees_with_solve
from tests.support.in_process import invoke

CASES = Path(__file__).parents[1] / "files" / "cases"
CARRIERS = ("--unit", "dbm", "--pair", "pci:rsrp", "--carrier-column", "earfcn")


def test_the_command_in_a_refusal_works():
    refused = invoke("solve", CASES / "01-nsoran-as-wide.csv", "--unit", "db", "--json")
    assert refused.returncode == 1
    _, *arguments = shlex.split(refused.stderr.split("try: ")[1])
    assert len(json.loads(invoke(*arguments).stdout)["assignments"]) == 4


def test_carriers_neither_cooperate_nor_interfere(service, client):
    file = CASES / "08-two-carriers.csv"
    plan = json.loads(invoke("solve", file, *CARRIERS, "--clusters", 1, "--json").stdout)
    assert [len({name[2:] for name in each["stations"]}) for each in plan["clusters"]] == [1, 1]
    assert plan["metrics"]["sum_interference"] == 0
    assert_replay_agrees_with_solve(service, client, file, "carrier-column", *CARRIERS)
    assert all(each["carrier"] == each["id"][2:] for each in client.get_stations("carrier-column"))


def test_a_station_on_another_carrier_is_not_called_unheard():
    table = "user,cell,rsrp,freq\nu,4,-71,50\nu,5,-77,50\nu,6,-95,60\n"
    said = invoke("solve", "-", "--unit", "dbm", "--carrier-column", "freq", input=table).stdout
    assert "no user counts on are idle: 1 of 3" in said and "nobody hears" not in said
