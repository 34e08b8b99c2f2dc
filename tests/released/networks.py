"""The networks in the recordings, and the calls that made them."""

import random

from tests.released.stored import MEASURED_AT

# Settings by network. Every release stores these.
DISTRICTS = {
    "best": {"algorithm": "refined", "hysteresis_db": 3.0},
    "stable": {"algorithm": "dph", "assignment": "stable", "min_preference": 0.1},
    "quota {é}": {
        "algorithm": "dph",
        "assignment": "stable",
        "min_preference": 0.1,
        "max_users": 4,
    },
}
# These need constraints, carriers and serving sets, which ecfb475 lacks.
_POOLED = {"max_serving": 2, "max_diameter_m": 400, "noise_floor": -95}
POOLS = {
    "throughput": {"algorithm": "throughput", "stability": 8, **_POOLED},
    "refined": {"algorithm": "refined", "clusters": 6, **_POOLED},
}
# Three stations each: their x in metres, baseband pool and carrier.
SITES = {
    "west": (0, "pool-w", 632628),
    "overlay": (0, "pool-w", "n28"),
    "east": (200, "pool-e", 632628),
    "quiet": (2000, "pool-e", 632628),
    "left": (4000, "pool-c", 632628),
    "right": (4120, "pool-c", 632628),
}
# So many users between `left` and `right` give `throughput` a challenger that it has yet to adopt.
_BORDER_USERS = 6


def stations_of(site):
    return [f"{site}-{at}" for at in range(3)]


def report(network, user, signals, **rest):
    network.put(user, signals, measured_at=MEASURED_AT, **rest)


def fill_districts(network):
    """Three districts of three stations, which make three clusters whatever the algorithm.

    The last district is planned first, so a plan that forgot the stored ids would give others.
    """
    rng = random.Random(0)
    network.configure(clusters=1)
    geographic = "max_users" in network.settings

    def position(x, y):
        return {"lat": 47 + y / 1e5, "lon": 19 + x / 1e5} if geographic else {"x": x, "y": y}

    for count, district in enumerate((2, 1, 0), start=1):
        names = [f"bs-{district}{at}" for at in range(3)]
        x = 1000.0 * district
        stations = [{"id": name} | position(x + 40 * at, 5.0) for at, name in enumerate(names)]
        network.ok("PUT", "/stations", json={"stations": stations})
        for at in range(4):
            signals = {name: round(rng.uniform(-76, -70), 1) for name in names}
            signals[f"bs-{min(district + 1, 2)}0"] = -79.0
            report(network, f"ue-{district}{at}", signals)
        report(network, f"walker-{district}", None, position=position(x + 30, 25.0))
        network.configure(clusters=count)
        network.recluster()
    network.enable("bs-12", False)
    network.recluster()

    # These come after the last plan, so only Phase 2 has seen them.
    report(network, "ue/é 1", {"bs-00": -71.0, "bs-10": -72.0})
    report(network, "ue-far", {"bs-new": -90.0})
    network.patch("ue-00", {"bs-01": -69.5}, measured_at=MEASURED_AT + 1)
    for user in ("ue-21", "ue-22"):
        network.leave(user, measured_at=MEASURED_AT + 60)


def fill_pools(network):
    """A cluster at each of `SITES`. Then `quiet` loses its users, and a border gains some."""
    rng = random.Random(0)

    def heard(names, dbm):
        return {name: round(dbm + rng.uniform(-1, 1), 1) for name in names}

    stations = [
        {
            "id": name,
            "x": x + 40 * at,
            "y": 0,
            "group": pool,
            "carrier": carrier,
            "pci": x // 10 + at,
        }
        for site, (x, pool, carrier) in SITES.items()
        for at, name in enumerate(stations_of(site))
    ]
    stations[0] |= {"bundle": "mast", "neighbours": ["west-1", "east-0"]}
    stations[1] |= {"bundle": "mast"}
    network.ok("PUT", "/stations", json={"stations": stations})
    for site in SITES:
        for at in range(4):
            signals = heard(stations_of(site), -72)
            if site == "east":
                signals |= heard(["west-2"], -78)
            if site == "overlay":  # Only its serving station keeps such a user on this carrier.
                signals |= heard(stations_of("west"), -65)
            report(network, f"{site}-ue{at}", signals, serving_station=f"{site}-0")
    network.recluster()

    for at in range(4):
        network.leave(f"quiet-ue{at}", measured_at=MEASURED_AT + 60)
    network.recluster()
    for at in range(_BORDER_USERS):
        report(network, f"border-ue{at}", heard(["left-2", "right-0"], -70))
    network.recluster()
    network.recluster()  # The challenger earns its first credit.

    # These come after the last plan, so the journal names them, and the spare is out of date.
    report(network, "late", heard(stations_of("east"), -70))
    network.patch("west-ue0", {"west-2": -66.0}, measured_at=MEASURED_AT + 1)
    network.leave("east-ue3", measured_at=MEASURED_AT + 60)
