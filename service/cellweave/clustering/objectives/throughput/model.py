"""The objective: the sum over users of ln(rate × share of slots), in a model cheap to update.

    rate  = ln(1 + S ÷ (I + noise + unreported + LEAKAGE × S))
    share = (1 ÷ its anchor's users)^STATION_LOAD
            × min(1, its cluster's stations ÷ its cluster's users)^CLUSTER_LOAD

S is Σ gain × weight over the user's cluster, and I is Σ power × weight over the other stations. A
user's *anchor* is its strongest station in its cluster. The two shares are those of the simulator's
two schedulers. Gains and powers depend on the load that a station would have alone, not on the
plan, so a move changes only the users who hear the stations moved. A bundle counts as one
station, whose cells share its users evenly.

The constants were fitted for simulated throughput; docs/algorithms.md has the method.
"""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Floats, Ints, Rows, kernel
from cellweave.clustering.links import Links
from cellweave.clustering.solution import Partition

LEAKAGE = 0.02  # Imperfect channel estimates leave this share of the signal as interference.
STATION_LOAD = 0.55
# Less than its scheduler's half: a crowd at one mast gains little from far stations' slots.
CLUSTER_LOAD = 0.15
LEAST_RATE = 1e-30
UNSERVED_COST = 3.0  # nats for each user beyond its cluster's `max_users`

# Zero-forcing spends a busy station's antennas on its own users, so a quiet one adds more signal.
_GAIN, _GAIN_EXPONENT = 0.8, -0.45
# A station radiates more, and so interferes more, the more users lean on it.
_POWER_EXPONENT = 0.15
# A full report ends at its ninth cell. All the cells beyond count as this many times the last.
_UNREPORTED, _FULL_REPORT = 4.0, 9


class Model(NamedTuple):
    """What the objective takes from the links alone."""

    gain: Floats  # (stations,)
    power: Floats  # (stations,)
    noise: Floats  # (users,), linear, with the interference of unreported stations


def fit_model(links: Links, noise: float) -> Model:
    """The model of a network. `noise` is linear, in the scale of the weights."""
    load, unreported = _loads(links.by_user, links.stations)
    # The load that the mean user meets, which stations without users cannot dilute.
    a_cell = load / links.limits.size
    relative = (a_cell + 1) / np.exp(load @ np.log1p(a_cell) / load.sum())
    return Model(_GAIN * relative**_GAIN_EXPONENT, relative**_POWER_EXPONENT, noise + unreported)


def log_rates(links: Links, model: Model, plan: Partition) -> tuple[Floats, Ints]:
    """Each user's ln(rate) and anchor, both (users,); 0 and −1 if unserved.

    A served user must hear its cluster.
    """
    rate, anchor = _rates(links.by_user, model, *plan)
    return np.log(rate), anchor


def log_shares(links: Links, station_labels: Ints, anchor: Ints) -> Floats:
    """(users,): each one's ln(share of slots), from its `anchor` (users,); 0 if unserved."""
    size, cluster = links.limits.size, station_labels + 1
    load = np.bincount(anchor + 1, None, links.stations + 1)[1:]
    crowding = (np.bincount(cluster, load) / np.maximum(np.bincount(cluster, size), 1))[cluster]
    by_anchor = STATION_LOAD * np.log(np.maximum(load / size, 1))
    by_anchor += CLUSTER_LOAD * np.log(np.maximum(crowding, 1))
    return np.asarray(np.append(-by_anchor, 0)[anchor])


@kernel
def rate_of(signal: float, disturbance: float) -> float:
    """A user's rate in nats, from S and from I + noise + unreported."""
    return max(float(np.log(1 + signal / (max(disturbance, 0.0) + LEAKAGE * signal))), LEAST_RATE)


@kernel
def link_rates(by_user: Rows, model: Model) -> Floats:
    """(links,): what each link's user gains in ln(rate) if its station joins the user's cluster.

    The user's other stations count as partly in the cluster, the stronger ones more so.
    """
    start, station, weight = by_user
    rates, inside = np.empty(len(weight)), np.empty(np.diff(start).max())
    for user in range(len(start) - 1):
        first, end = start[user], start[user + 1]
        strongest = weight[first:end].max() if end > first else 0.0
        signal, disturbance = 0.0, model.noise[user]
        for link in range(first, end):
            share = inside[link - first] = 0.2 + 0.8 * np.sqrt(weight[link] / strongest)
            signal += share * model.gain[station[link]] * weight[link]
            disturbance += (1 - share) * model.power[station[link]] * weight[link]
        for link in range(first, end):
            share = inside[link - first]
            gain = model.gain[station[link]] * weight[link]
            power = model.power[station[link]] * weight[link]
            joined = rate_of(signal + (1 - share) * gain, disturbance - (1 - share) * power)
            apart = rate_of(max(signal - share * gain, gain / 2), disturbance + share * power)
            rates[link] = max(2 * (joined - apart) / (joined + apart), 0.0)  # About ln(ratio).
    return rates


@kernel
def _loads(by_user: Rows, stations: int) -> tuple[Floats, Floats]:
    """Users a station (stations,), each shared out by weight²; and unreported power (users,)."""
    start, station, weight = by_user
    load, unreported = np.zeros(stations), np.zeros(len(start) - 1)
    for user in range(len(unreported)):
        heard = weight[start[user] : start[user + 1]]
        if len(heard):
            strongest, total = heard.max(), 0.0
            for each in heard:
                total += (each / strongest) ** 2
            for link in range(start[user], start[user + 1]):
                load[station[link]] += (weight[link] / strongest) ** 2 / total
            fullness = min(len(heard) - 1, _FULL_REPORT - 1) / (_FULL_REPORT - 1)
            unreported[user] = _UNREPORTED * heard.min() * fullness**4
    return load, unreported


@kernel
def _rates(
    by_user: Rows, model: Model, station_labels: Ints, user_labels: Ints
) -> tuple[Floats, Ints]:
    """Each served user's rate in nats, and its anchor; both (users,)."""
    start, stations, weights = by_user
    rate, anchor = np.ones(len(user_labels)), np.zeros(len(user_labels), np.int64) - 1
    for user, label in enumerate(user_labels):
        signal, disturbance, strongest = 0.0, model.noise[user], 0.0
        best = np.int64(-1)
        # No branches here: whether two labels agree is unpredictable.
        for link in range(np.uint64(start[user]), np.uint64(start[user + 1])):
            station, weight = stations[link], weights[link]
            inside = weight * (station_labels[station] == label)
            disturbance += model.power[station] * (weight - inside)
            signal += model.gain[station] * inside
            best = np.int64(station) if inside > strongest else best
            strongest = max(strongest, inside)
        if signal > 0 and label >= 0:
            rate[user], anchor[user] = rate_of(signal, disturbance), best
    return rate, anchor
