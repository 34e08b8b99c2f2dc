"""The solver children's share of a container's memory."""

import asyncio
import json
import sys

import psutil
import pytest

from cellweave.server.api.solve import pool
from cellweave.server.api.solve.memory import LEAST_BYTES, allowance, cgroup_limit
from cellweave.server.config import ServerConfig
from tests.support.network import random_users

MIB, GIB = 2**20, 2**30
V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("groups", "root", "mount", "files", "expected"),
    [
        ("0::/", "/", V2, {"memory.max": GIB}, GIB),
        ("0::/", "/", V2, {"memory.max": "max"}, None),
        ("0::/a/b", "/", V2, {"a/memory.max": GIB, "a/b/memory.max": "max"}, GIB),
        ("0::/a/b", "/", V2, {"a/memory.max": GIB, "a/b/memory.max": MIB}, MIB),
        ("4:memory:/pod/c\n0::/", "/pod/c", V1, {"memory.limit_in_bytes": GIB}, GIB),
        ("4:memory:/a\n1:cpu:/b", "/", V1, {"a/memory.limit_in_bytes": GIB}, GIB),
        ("4:memory:/", "/", V1, {"memory.limit_in_bytes": 2**63 - 4096}, None),
    ],
)
def test_the_limit_is_the_lowest_above_the_process(tmp_path, groups, root, mount, files, expected):
    assert cgroup_limit(tmp_path) is None
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(f"36 32 0:33 {root} {tmp_path}/fs rw shared:9 - {mount}\n")
    for name, value in files.items():
        (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / name).write_text(f"{value}\n")
    assert cgroup_limit(tmp_path) == expected


@pytest.mark.parametrize(
    ("limit", "options", "expected"),
    [
        (None, {}, (2, 4 * GIB)),
        (64 * GIB, {}, (2, 4 * GIB)),
        (2 * GIB, {"planner": False}, (2, 768 * MIB)),
        (2 * GIB, {"planner": False, "workers": 2}, (1, 768 * MIB)),
        (4 * GIB, {}, (2, GIB)),
        (GIB // 2, {}, (1, LEAST_BYTES)),
    ],
)
def test_the_children_of_all_workers_share_the_limit(caplog, limit, options, expected):
    assert allowance(ServerConfig(**options), limit) == expected
    assert ("container killed" in caplog.text) == (limit == GIB // 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_child_in_a_small_container_is_capped_and_still_solves(monkeypatch):
    monkeypatch.setattr(pool, "cgroup_limit", lambda: GIB)
    before = set(psutil.Process().children())
    body = {"settings": {"unit": "dbm", "effort": 0.01}, "users": random_users(30, 100, seed=1)}

    async def solve_twice():
        solvers = pool.SolverPool(ServerConfig())
        try:
            answers = await asyncio.gather(
                *(solvers.solve(json.dumps(body).encode()) for _ in "ab")
            )
            assert [status for status, _ in answers] == [200, 200]
            [child] = set(psutil.Process().children()) - before
            assert child.rlimit(psutil.RLIMIT_DATA) == (LEAST_BYTES, LEAST_BYTES)
        finally:
            await solvers.close()

    asyncio.run(solve_twice())
