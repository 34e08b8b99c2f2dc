"""Limits of size, time and load."""

import asyncio
import json
import random
import select
from itertools import count, islice

import psutil
import pytest

from cellweave.model import parsing
from cellweave.model.errors import Invalid, TooLarge
from cellweave.model.requests import Batch
from cellweave.model.settings import Settings
from cellweave.planning.budget import within_budget
from cellweave.server.api.solve.pool import SolverPool
from cellweave.server.config import ServerConfig
from tests.api.wire import answer_to, begin
from tests.support import Service, wait_until
from tests.support.in_process import InProcessService
from tests.support.network import Network, faults, http_client, problem, random_users

LIMITS = {
    "max_body_bytes": 200_000,
    "max_buffered_bytes": 250_000,
    "body_timeout_s": 600,
    "max_requests": 12,
    "max_waiting": 2,
}
SMALL = {"settings": {"unit": "dbm", "algorithm": "dph"}, "users": {"u": {"a": -70}}}


@pytest.fixture
def tight():
    with InProcessService(planner=False, **LIMITS) as running:
        yield running


@pytest.fixture
def net(tight):
    with http_client(tight) as client:
        yield Network(client)


@pytest.fixture(scope="module")
def process(tmp_path_factory):
    """A real process, for tests of its memory and its children."""
    env = {"CELLWEAVE_MAX_SOLVES": 1}
    with Service(tmp_path_factory.mktemp("process"), "--no-planner", env=env) as running:
        yield running


@pytest.fixture(scope="module")
def frugal():
    """A client of a service that allows only small, brief solves."""
    limits = {"max_network_users": 500, "max_network_stations": 100, "max_solve_s": 0.002}
    with InProcessService(planner=False, **limits) as service, http_client(service) as http:
        yield http


def first_refusal(held, status):
    """The cause given to the one request too many, which is taken out of `held`."""
    answered = select.select(held, [], [], 150)[0][0]
    held.remove(answered)
    response = answer_to(answered)
    assert response.headers["retry-after"]
    return problem(response, status)["cause"]


def solvers(service):
    (api,) = service.children("api")
    return [child for child in api.children() if is_alive(child)]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def begin_long_solve(service):
    body = {"settings": {"unit": "dbm", "effort": 1000}, "users": random_users(60, 300, seed=1)}
    raw = json.dumps(body).encode()
    return begin(service, "POST", "/v1/solve", {"Content-Length": len(raw)}, raw)


def test_too_large_a_body_is_refused_before_it_ends(tight, net):
    path, chunk = net.path + "/reports", b"%x\r\n%s\r\n" % (200_001, b" " * 200_001)
    problem(answer_to(begin(tight, "POST", path, {"Content-Length": 200_001})), 413)
    problem(answer_to(begin(tight, "POST", path, {"Transfer-Encoding": "chunked"}, chunk)), 413)


def begin_slow_upload(service, net):
    head, most = {"Content-Length": 200_000}, b" " * 190_000
    return begin(service, "POST", net.path + "/reports", head, most)


def large_upload(net):
    return net.call("POST", "/reports", content='{"reports": []}'.ljust(150_000)).status_code


def test_slow_uploads_fill_the_buffer_but_small_reports_pass(tight, net):
    held = [begin_slow_upload(tight, net) for _ in range(2)]
    assert first_refusal(held, 503) == "OVERLOADED"
    net.put("u", {"a": -70})
    held[0].close()
    wait_until(lambda: large_upload(net) == 200, what="room")


def test_a_slow_upload_times_out_and_frees_the_buffer(net, tight):
    hasty = LIMITS | {"body_timeout_s": 0.05, "redis_url": tight.config.redis_url}
    with InProcessService(planner=False, **hasty) as service, http_client(service) as net.http:
        assert problem(answer_to(begin_slow_upload(service, net)), 408)["cause"] == "BODY_TIMEOUT"
        # On a slow machine, a whole body may time out too.
        statuses = (large_upload(net) for _ in count())
        assert list(islice((each for each in statuses if each != 408), 3)) == [200] * 3


def test_a_full_process_refuses_all_but_probes(tight, net):
    held = [begin(tight, "PUT", net.path, {"Content-Length": 9}) for _ in range(13)]
    assert first_refusal(held, 503) == "OVERLOADED"
    assert net.http.get("/healthz").status_code == net.http.get("/readyz").status_code == 200
    assert net.http.get("/metrics").status_code == 200
    for connection in held:
        connection.close()
    wait_until(lambda: net.call("GET").status_code == 200, what="room")


def test_long_polls_are_bounded_and_end_with_their_callers(tight, net):
    poll = f"/changes?after={net.ok('GET', '/changes?after=now')['next']}&wait="
    held = [begin(tight, "GET", f"{net.path}{poll}60", {}) for _ in range(3)]
    assert first_refusal(held, 429) == "TOO_MANY_WAITING"
    problem(net.call("POST", "/recluster"), 429)
    net.ok("GET", poll + "0")
    for connection in held:
        connection.close()
    wait_until(lambda: net.call("GET", poll + "0.01").status_code == 200, what="room")


def test_floods_of_tiny_values_are_refused_unparsed(process):
    (api,) = process.children("api")
    before = api.memory_info().rss
    flood = "[]," * 4_000_000 + "[]"  # Some 500 MB, once parsed.
    floods = [
        ("PUT", "/users/u", f'{{"signals": [{flood}]}}', 413, "PAYLOAD_TOO_LARGE"),
        ("POST", "/reports", f'{{"reports": [{flood}]}}', 413, "BATCH_TOO_LARGE"),
        ("POST", "/reports", f'{{"reports": [[{flood}]]}}', 413, "PAYLOAD_TOO_LARGE"),
        ("POST", "/reports/oran", f"[{flood}]", 413, "PAYLOAD_TOO_LARGE"),
        ("PUT", "/stations", f'{{"stations": [{flood}]}}', 409, "TOO_MANY_STATIONS"),
    ]
    with http_client(process) as http:
        net = Network(http)
        for method, path, body, status, cause in floods:
            assert problem(net.call(method, path, content=body), status)["cause"] == cause
    assert api.memory_info().rss - before < 150 * 2**20


def test_a_heavy_batch_still_gets_an_error_for_each_bad_item(network):
    reports = [
        {"user": "u", "signals": {f'{at}\\"{",[{" * 20}': -70 for at in range(signals)}}
        for signals in (4097, 1)
    ]
    bad, good = network().ok("POST", "/reports", json={"reports": reports})["results"]
    assert bad["error"]["invalidParams"][0]["param"] == "/reports/0/signals"
    assert good["applied"]


@pytest.mark.parametrize("step", [1, 2, 7, 1000])
def test_weighing_is_exact_wherever_a_stretch_ends(monkeypatch, step):
    monkeypatch.setattr(parsing, "_STEP", step)
    letters = random.Random(step)
    reports = [{"".join(letters.choices('\\",[]{}é', k=9)): [1, 2]} for _ in range(5)]
    raw = json.dumps({"reports": reports}).encode()
    # Twelve containers and nine commas; the first item bears the two outer containers.
    exact = parsing.Bounds(len(raw), 57, 18, 5, lambda: TooLarge("ITEMS", ""))
    assert parsing.weigh_and_parse(Batch, raw, exact).reports == reports
    for less in ({"weight": 56}, {"item_weight": 17}, {"items": 4}):
        with pytest.raises(TooLarge):
            parsing.weigh_and_parse(Batch, raw, exact._replace(**less))


def test_a_solve_keeps_the_ceilings_of_a_network(frugal):
    for users, cause in [
        ({f"{at}": {"a": -70} for at in range(501)}, "TOO_MANY_USERS"),
        ({f"{at}": {"a": -70} for at in range(5000)}, "TOO_MANY_USERS"),
        ({"u": {f"{at}": -70 for at in range(101)}}, "TOO_MANY_STATIONS"),
    ]:
        response = frugal.post("/v1/solve", json=SMALL | {"users": users})
        assert problem(response, 413)["cause"] == cause


def test_a_few_solves_share_one_child_and_more_are_refused(process):
    raw = json.dumps(SMALL).encode()

    def several(solves):
        head = {"Content-Length": len(raw)}
        return [begin(process, "POST", "/v1/solve", head, raw) for _ in range(solves)]

    assert [answer_to(each).status_code for each in several(5)] == [200] * 5
    (child,), (api,) = solvers(process), process.children("api")
    assert child.nice() > api.nice()
    assert not any("llvmlite" in each.path for each in api.memory_maps())
    child.suspend()
    held = several(10)
    assert first_refusal(held, 429) == "TOO_MANY_WAITING"
    child.resume()
    assert [answer_to(each).status_code for each in held] == [200] * 9


@pytest.mark.parametrize("who", ["caller", "parent"])
def test_a_solver_ends_with_its_caller_or_parent(process, who):
    with begin_long_solve(process) as connection:
        (child,) = wait_until(lambda: solvers(process), what="a solver")
        spent = child.cpu_times().user
        wait_until(lambda: child.cpu_times().user > spent + 0.1, what="it to work")
        connection.close() if who == "caller" else child.parent().kill()
        wait_until(lambda: not is_alive(child), what="it to end")


def test_a_solve_is_cut_to_its_budget_or_refused(frugal):
    def solve(**settings):
        body = {"settings": {"unit": "dbm", **settings}, "users": random_users(30, 100, seed=1)}
        return frugal.post("/v1/solve", json=body)

    assert "effort 1000 was lowered" in solve(effort=1000).json()["warnings"][-1]
    assert faults(solve(algorithm="spectral")) == ["/settings/algorithm"]


def test_a_solve_that_overruns_is_killed(monkeypatch):
    monkeypatch.setattr("cellweave.server.api.solve.pool._OVERRUN", 0)
    monkeypatch.setattr("cellweave.server.api.solve.pool._GRACE_S", 0.2)
    body = {"settings": {"unit": "dbm", "effort": 1000}, "users": random_users(60, 300, seed=1)}
    before = set(psutil.Process().children())

    async def overrun():
        with pytest.raises(Invalid, match="stopped after"):
            await SolverPool(ServerConfig()).solve(json.dumps(body).encode())
        await asyncio.to_thread(wait_until, lambda: set(psutil.Process().children()) <= before)

    asyncio.run(overrun())


def test_the_budget_admits_the_defaults_on_the_largest_network():
    large = {"stations": 100_000, "users": 1_000_000, "links": 16_000_000, "limit_s": 60}
    default = Settings(unit="dbm")
    assert within_budget(default, **large) == (default, [])
    lowered, _ = within_budget(Settings(unit="dbm", effort=1000), **large)
    assert 1 < lowered.effort < 10 and within_budget(lowered, **large) == (lowered, [])
    costly = Settings(unit="dbm", algorithm="spectral", max_interference=1)
    with pytest.raises(Invalid, match=r"^max_interference"):
        within_budget(costly, stations=10_000, users=100_000, links=1_600_000, limit_s=60)
