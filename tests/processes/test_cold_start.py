"""A service that starts with nothing compiled.

No test waits for a compiler: it is suspended, and the test run's own cache is copied in.
"""

import random
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numba
import pytest
import redis
from numba.core.caching import UserProvidedCacheLocator

import cellweave
from cellweave.clustering.compilation import CAN_INTERPRET
from cellweave.model.settings import Settings
from cellweave.planning import solve_users
from cellweave.server.planner.cold_start import STAND_IN
from cellweave.server.planner.warm_up import warm_up
from cellweave.server.store.embedded import EmbeddedServer
from cellweave.server.store.keys import keys_of
from tests.support import Service, wait_until
from tests.support.liveness import is_alive
from tests.support.network import Network, random_users
from tests.support.service import COMMAND, clean_environment

USERS = random_users(30, 120, seed=1)
SEARCH = {"algorithm": "throughput", "effort": 0.2, "max_change_share": 0.01}


def fill(cache):
    warm_up("throughput")
    for module in Path(cellweave.__file__).parent.rglob("__init__.py"):
        name = UserProvidedCacheLocator.get_suitable_cache_subpath(module)
        given = numba.config.CACHE_DIR
        folder = Path(given, name) if given else module.with_name("__pycache__")
        (cache / name).mkdir(exist_ok=True)
        for file in folder.glob("*.nb?"):
            shutil.copy(file, cache / name)


def compiler_of(service):
    [child] = wait_until(lambda: service.children("cellweave.server.planner.warm_up"))
    return child


def clusters(plan):
    return sorted(cluster["stations"] for cluster in plan["clusters"])


def stateless(**settings):
    return clusters(solve_users(Settings(unit="dbm", **settings), USERS))


def planned(http, **settings):
    network = Network(http, **settings)
    network.load(USERS)
    return network, network.recluster()


def ask_for_plan(pool, store, network, method, path="", **options):
    """Make a call that waits for a plan. Returns its future, once the planner has been asked."""

    def tickets():
        return store.hget(keys_of(network.name).meta, "requested")

    before = tickets()
    call = pool.submit(network.ok, method, path, **options)
    wait_until(lambda: tickets() != before, what="the request for a plan")
    return call


@pytest.mark.skipif(not CAN_INTERPRET, reason="under NumPy 1, every network waits for DPH")
def test_plain_dph_stands_in_until_the_search_is_compiled(tmp_path):
    cache = tmp_path / "kernels"
    with (
        ThreadPoolExecutor() as pool,
        EmbeddedServer(tmp_path / "data") as server,
        redis.from_url(server.url) as store,
        Service(tmp_path, "--redis-url", server.url, env={"NUMBA_CACHE_DIR": cache}) as service,
        httpx.Client(base_url=service.url, timeout=150) as http,
    ):
        orphan = compiler_of(service)
        orphan.suspend()
        inherited, plan = planned(http, **SEARCH)
        assert plan["algorithm"] == "dph" and plan["warnings"] == [STAND_IN]
        assert (
            clusters(plan)
            == stateless(algorithm="dph", clusters=1, max_stations=8)
            != stateless(**SEARCH)
        )
        calm, _ = planned(http, **SEARCH)
        noise = random.Random(0)
        calm.load(
            {
                user: {name: dbm + noise.gauss(0, 4) for name, dbm in signals.items()}
                for user, signals in USERS.items()
            }
        )
        assert calm.recluster()["metrics"]["changed_user_share"] == 0
        calm.call("DELETE")

        orphan.resume()
        wait_until(lambda: any(cache.rglob("*.nbi")), timeout_s=120, what="compiling to begin")
        service.children("planner")[0].kill()
        wait_until(lambda: not is_alive(orphan), what="the compiler to end too")
        compiler = compiler_of(service)
        compiler.suspend()

        large = Network(http, algorithm="dph")
        large.load({f"ue-{n}": {f"bs-{n + k}": -70 for k in range(200)} for n in range(100)})
        first_plan = ask_for_plan(pool, store, large, "POST", "/recluster")
        served, plan = planned(http, algorithm="dph")
        assert plan["warnings"] == []
        change = ask_for_plan(pool, store, served, "PATCH", json=SEARCH)
        own, _ = planned(http, **SEARCH)
        for network, epoch in ((large, 0), (served, 1)):
            status = network.status()
            assert (status["epoch"], status["planning"], status["last_error"]) == (
                epoch,
                False,
                None,
            )

        for network in (inherited, large, served, own):
            wait_until(lambda each=network: each.status()["compiling"], what="the status")

        fill(cache)
        compiler.kill()
        for network in (inherited, own):
            wait_until(lambda each=network: each.status()["epoch"] == 2, what="the real plan")
            plan = network.ok("GET", "/plan")
            assert plan["algorithm"] == "throughput" and STAND_IN not in plan["warnings"]
            assert clusters(plan) == stateless(**SEARCH)
            assert not network.status()["compiling"]
        assert (first_plan.result()["epoch"], change.result()["status"]["epoch"]) == (1, 2)
        assert service.stop() == 0
        assert "Traceback" not in service.log


def test_solve_says_that_it_is_compiling(tmp_path):
    file = tmp_path / "reports.csv"
    file.write_text("user,station,signal\nann,a,-60\nann,b,-62\n")
    command = [*COMMAND, "solve", file, "--unit", "dbm", "--json"]
    env = clean_environment({"NUMBA_CACHE_DIR": tmp_path})
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as solve:
        said = any(line.startswith("Compiling") for line in solve.stderr)
        solve.kill()
    assert said
