"""Writes a release's folder in `recordings/` by running that release.

git worktree add ../release 1526142
PYTHONPATH="$PWD/../release/service" .venv/bin/python -m tests.released.record 1526142

So all that this imports must work with the package of any release.
"""

import sys
from contextlib import contextmanager
from tempfile import TemporaryDirectory

import httpx

import cellweave
from cellweave.clustering import ALGORITHMS, warm_up
from tests.released import networks, stored, surface
from tests.support import Service
from tests.support.network import Network, encoded
from tests.support.servers import Server


@contextmanager
def release_serving(server):
    """An HTTP client of the importable package's service."""
    with (
        TemporaryDirectory() as unused,
        Service(unused, "--redis-url", server.url, env=stored.KEEP_ALL) as service,
        httpx.Client(base_url=service.url, timeout=300) as http,
    ):
        yield http


def fill(http):
    """Make each network that the release can hold. Yields the paths that read them back."""
    kinds = [(networks.DISTRICTS, networks.fill_districts)]
    if "throughput" in ALGORITHMS:
        kinds.append((networks.POOLS, networks.fill_pools))
    yield "/v1/networks"
    for settings, fill_network in kinds:
        for name in settings:
            network = Network(http, name, max_stations=3, **settings[name])
            fill_network(network)
            parts = ["", "/stations", "/users", "/plan", "/history", "/changes"]
            parts += [f"/users/{encoded(user)}" for user in network.users()]
            yield from (network.path + part for part in parts)


def main(release):
    print("Recording", cellweave.__file__, "as", release)
    (stored.RECORDINGS / release).mkdir(exist_ok=True)
    warm_up()  # Otherwise the first plans would be stand-ins.
    with Server() as server:
        with release_serving(server) as http:
            paths = list(fill(http))
        # A service writes last-heard times behind its answers, so read them once it has stopped.
        commands = stored.dump(server.client)
        with release_serving(server) as http:
            answers = {path: http.get(path).raise_for_status().json() for path in paths}
            stored.write(release, commands, answers)
            surface.write(release, surface.describe(http))


if __name__ == "__main__":
    main(*sys.argv[1:])
