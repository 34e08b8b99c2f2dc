"""Files of networks, and what keeping them does to the store."""

import asyncio
import json
import threading
from collections import Counter

import pytest

from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings
from cellweave.server.config import ServerConfig
from cellweave.server.declared import reconciler
from cellweave.server.declared.file import read_declarations
from cellweave.server.store.client.connection import Connection
from cellweave.server.store.networks import Networks
from tests.support.servers import Server


def read(folder, name, text, **config):
    (folder / name).write_text(text)
    return read_declarations(folder / name, ServerConfig(**config))


def test_the_three_formats_declare_the_same(tmp_path):
    fields = {"unit": "dbm", "max_interference": 1e-3, "stations": [{"id": "a"}]}
    texts = {
        "n.json": json.dumps({"networks": {"n": fields}}),
        "n.yaml": "networks: {n: {stations: [{id: a}], max_interference: 1e-3, unit: dbm}}",
        "n.toml": '[networks.n]\nunit = "dbm"\nmax_interference = 1e-3\nstations = [{id = "a"}]',
    }
    first, *others = (read(tmp_path, name, text) for name, text in texts.items())
    assert first["n"].settings.max_interference == 1e-3
    assert others == [first, first]


@pytest.mark.parametrize(
    ("name", "text", "place"),
    [
        ("n.txt", "", ".yaml"),
        ("n.yaml", "", "/networks"),
        ("n.yaml", "networks: {}\nnetwork: {}", "/network:"),
        ("n.yaml", "networks:\n  a: {unit: dbm\n", "line 3"),
        ("n.yaml", "networks:\n  a: {unit: dbm}\n  a: {unit: dbm}", '"a" is given twice'),
        ("n.json", '{"networks": {"a": {}, "a": {}}}', '"a" is given twice'),
        ("n.json", '{"networks":\n', "line 2"),
        ("n.toml", "[networks\n", "line 1"),
        ("n.yaml", "networks: {7: {unit: dbm}}", "/networks/7: a name is text"),
        ("n.yaml", "networks: {a: }", "/networks/a:"),
        ("n.yaml", "networks: {a: {unit: dbm, perod_s: 1}}", "/networks/a/perod_s"),
        ("n.yaml", "networks: {a: {unit: dbm, stations: [{id: s, x: 1}]}}", "/a/stations/0"),
        ("n.yaml", "networks: {a: {unit: dbm, stations: [{id: s}, {id: s}]}}", "/stations/1/id"),
        ("n.yaml", "networks: {a: {unit: dbm}, b: {unit: dbm}}", "CELLWEAVE_MAX_NETWORKS"),
    ],
)
def test_a_fault_names_the_file_and_the_place(tmp_path, name, text, place):
    with pytest.raises(Invalid) as raised:
        read(tmp_path, name, text, max_networks=1)
    assert name in str(raised.value) and place in str(raised.value)


def test_a_change_through_the_api_stands_until_the_declaration_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(reconciler, "_ROUND_S", 0.01)
    rounds, declared_as = Counter(), reconciler.declared_as

    def counting(redis, network):
        rounds[threading.current_thread()] += 1
        return declared_as(redis, network)

    monkeypatch.setattr(reconciler, "declared_as", counting)

    def kept(config, period_s):
        text = f"networks: {{n: {{unit: dbm, period_s: {period_s}}}}}"
        return reconciler.reconciling(read(tmp_path, "n.yaml", text), config)

    async def scenario(config):
        redis = Connection(config, 60)
        networks = Networks(redis)

        async def periods(tried):
            """Those seen while each reconciler makes three more rounds."""
            assert tried.wait(60)
            seen, before = set(), rounds.copy()
            while not seen or any(
                each.is_alive() and rounds[each] < before[each] + 4 for each in before
            ):
                seen.add((await networks.state("n")).settings.period_s)
            return seen

        with kept(config, 10) as tried:
            assert await periods(tried) == {10}
            await networks.put("n", Settings(unit="dbm", period_s=20), most=1)
            assert await periods(tried) == {20}
        with kept(config, 10) as tried:
            assert await periods(tried) == {20}
            with kept(config, 30) as newer:
                assert await periods(newer) == {30}
        await redis.close()

    with Server() as store:
        asyncio.run(scenario(ServerConfig(redis_url=store.url, redis_timeout_s=60)))


@pytest.mark.parametrize(
    ("name", "start"), [("n.yaml", "networks: "), ("n.json", ""), ("n.toml", "networks = ")]
)
def test_deep_nesting_is_refused(tmp_path, name, start):
    with pytest.raises(Invalid, match="nested too deeply"):
        read(tmp_path, name, start + "[" * 20_000 + "]" * 20_000)
