"""`simulate`: what each user gets on the downlink when each cluster transmits jointly."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cellweave.radio.constraints import on_clusters_carrier
from cellweave.simulation.slots import Floats, Ints, Network, mean_rates

SCHEDULERS = ("station", "cluster")
EDGE_PERCENTILE = 5
MAX_CLUSTER_STATIONS = 1000  # A cluster's precoder is dense, and costs the cube of its size.

LEAST_SLOTS, LEAST_TURNS = 64, 16

# By default, small networks get more slots, until the links faded or the precoders' complex
# multiplications reach these totals.
_MOST_SLOTS, _LINK_DRAWS, _PRECODING = 4000, 4e6, 2e8
_MAX_SNR = 1e250
_LEAST_REGULARISATION = 1e-9  # Keeps ĤᴴĤ + I invertible with perfect estimates at any snr.


@dataclass(frozen=True, eq=False)
class Throughput:
    """Simulated throughput, in bit/s/Hz. The figures are over served users, and 0 without any."""

    user_throughput: Floats  # (users,), 0 if unserved
    typical: float  # the geometric mean
    edge: float  # the 5th percentile
    mean: float


def simulate(
    weights: Any,
    station_labels: ArrayLike,
    user_labels: ArrayLike,
    noise_floor: float | None = None,
    scheduler: str = "station",
    *,
    antennas: int = 2,
    estimation_error: float = 0.01,
    slots: int | None = None,
    seed: int = 0,
    carriers: Any = None,
) -> Throughput:
    """Simulate a plan under Rayleigh fading, with regularised zero-forcing in each cluster.

    Every served user always has data. In each slot a cluster estimates its scheduled users'
    channels Ĥ, divides each user's column by √(1 + out-of-cluster snr + `estimation_error` ×
    in-cluster snr), and sends the columns of Ĥ(ĤᴴĤ + I)⁻¹, each at unit power. A user's rate is
    min(log2(1 + SINR), 7.4), and its throughput is its mean rate times its share of slots. The
    uplink, pilots, correlated fading, bursty traffic and per-station power limits are left out.

    Args:
        weights: (stations, users), linear received power, dense or SciPy sparse. Give all that is
            known, even if the plan was made from each user's strongest signals only.
        station_labels: (stations,), each station's cluster, or −1. One without users is silent.
        user_labels: (users,), each user's cluster, or −1 if unserved.
        noise_floor: Linear, in the scale of the weights. By default the weakest weight.
        scheduler: Round robin, in random order. With `station`, each station serves one of the
            users whose strongest station in the cluster it is. With `cluster`, each cluster
            serves as many of its users as it has stations.
        antennas: Of each station. A user has one.
        estimation_error: The share of each channel's power that its cluster does not know.
        slots: By default 64 to 4,000, by size. Each user is measured at least 16 times anyway.
        seed: The same arguments give the same result.
        carriers: For each station a name or number. A user hears only its cluster's carrier.

    Raises:
        ValueError: An argument is invalid; the message says how.
    """
    if scheduler not in SCHEDULERS:
        raise ValueError(f"scheduler must be one of {', '.join(SCHEDULERS)}, not {scheduler!r}")
    _check_whole("antennas", antennas, 1, 256)
    _check_whole("slots", 1 if slots is None else slots, 1, 10**9)
    _check_whole("seed", seed, 0, 2**64)
    if not (isinstance(estimation_error, Real) and 0 <= float(estimation_error) < 1):
        raise ValueError(f"estimation_error must be from 0 to below 1, not {estimation_error!r}")
    snr = _snr(weights, noise_floor)
    stations = _labels("station_labels", station_labels, snr.shape[0])
    users = _labels("user_labels", user_labels, snr.shape[1])
    if carriers is not None:
        snr = _snr(
            on_clusters_carrier(_snr(weights, 1.0).tocsc(), carriers, stations, users), noise_floor
        )

    throughput = np.zeros(len(users))
    network, reached, share = _network(
        snr, stations, users, scheduler, int(antennas), float(estimation_error)
    )
    if len(reached):
        slots = slots or _default_slots(network)
        rng = np.random.default_rng(seed)
        throughput[reached] = share * mean_rates(network, int(slots), LEAST_TURNS, rng)
    served = throughput[users >= 0]
    if not len(served):
        return Throughput(throughput, 0.0, 0.0, 0.0)
    typical = math.exp(np.log(served).mean()) if served.all() else 0.0
    edge = float(np.percentile(served, EDGE_PERCENTILE))
    return Throughput(throughput, typical, edge, float(served.mean()))


def _default_slots(network: Network) -> int:
    draws = len(network.link_station) * network.beam_start[-1] / len(network.user_cluster)
    precoding = np.diff(network.matrix_start) @ np.diff(network.beam_start)
    return int(np.clip(min(_LINK_DRAWS / draws, _PRECODING / precoding), LEAST_SLOTS, _MOST_SLOTS))


def _network(
    snr: sparse.coo_array, stations: Ints, users: Ints, scheduler: str, antennas: int, error: float
) -> tuple[Network, Ints, Floats]:
    """The kernel's input; the users in it, who hear their cluster; and their shares of slots."""
    inside = (stations[snr.row] == users[snr.col]) & (users[snr.col] >= 0)
    reached = np.unique(snr.col[inside]).astype(np.int64)
    labels, user_cluster = np.unique(users[reached], return_inverse=True)
    cluster = np.where(np.isin(stations, labels), np.searchsorted(labels, stations), -1)
    sizes = np.bincount(cluster[cluster >= 0], minlength=len(labels))
    if sizes.max(initial=0) > MAX_CLUSTER_STATIONS:
        raise ValueError(
            f"a cluster of {sizes.max():,} stations is too large to simulate: "
            f"the limit is {MAX_CLUSTER_STATIONS:,}"
        )
    by_cluster = np.argsort(cluster, kind="stable")
    position = np.argsort(by_cluster)
    rank = position - np.searchsorted(cluster[by_cluster], cluster)

    queue_key = user_cluster
    if scheduler == "station":
        own = sparse.csc_array((snr.data * inside, (snr.row, snr.col)), snr.shape)[:, reached]
        queue_key = position[_strongest(own)]
    _, first, queue, lengths = np.unique(
        queue_key, return_index=True, return_inverse=True, return_counts=True
    )
    served = np.minimum(lengths, 1 if scheduler == "station" else sizes[user_cluster[first]])
    beams = np.bincount(user_cluster[first], served, len(labels)).astype(np.int64)

    uncancelled = np.where(inside, max(error, _LEAST_REGULARISATION), 1)
    residual = np.bincount(snr.col, snr.data * uncancelled, len(users))
    active = cluster[snr.row] >= 0
    links = sparse.csc_array((snr.data[active], (snr.row[active], snr.col[active])), snr.shape)
    links = links[:, reached]
    network = Network(
        link_start=links.indptr.astype(np.int64),
        link_station=links.indices.astype(np.int64),
        link_amplitude=np.sqrt(links.data),
        user_cluster=user_cluster,
        user_scale=np.asarray((1 + residual[reached]) ** -0.5, np.float64),
        station_cluster=cluster,
        station_rank=rank,
        beam_start=_offsets(beams),
        matrix_start=_offsets(beams * sizes * antennas),
        queue_start=_offsets(lengths),
        queued=np.argsort(queue, kind="stable"),
        queue_beams=served,
        antennas=antennas,
        error=error,
    )
    return network, reached, (served / lengths)[queue]


def _strongest(matrix: sparse.csc_array) -> Ints:
    """The row of each column's largest entry, the first of equals. No column is empty."""
    column = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    order = np.lexsort((matrix.indices, -matrix.data, column))
    return np.asarray(matrix.indices[order[matrix.indptr[:-1]]], np.int64)


def _offsets(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def _snr(weights: Any, noise_floor: float | None) -> sparse.coo_array:
    try:
        given = weights if sparse.issparse(weights) else np.asarray(weights)
    except ValueError:
        raise ValueError("weights must be stations × users, in rows of one length") from None
    if given.ndim != 2 or given.dtype.kind not in "biuf":
        raise ValueError("weights must be a matrix of real numbers, stations × users")
    snr = sparse.coo_array(given.astype(np.float64, copy=True))
    if not (np.isfinite(snr.data) & (snr.data >= 0)).all():
        raise ValueError("weights must be finite and not negative: linear power, not decibels")
    snr.sum_duplicates()
    snr.eliminate_zeros()
    if noise_floor is None:
        noise_floor = float(snr.data.min()) if snr.nnz else 1.0
    if not (isinstance(noise_floor, Real) and 0 < float(noise_floor) < math.inf):
        raise ValueError(f"noise_floor must be a positive linear power, not {noise_floor!r}")
    if float(snr.data.max(initial=0)) > _MAX_SNR * float(noise_floor):
        raise ValueError("the strongest weight is over 2,500 dB above noise_floor")
    snr.data /= noise_floor
    return snr


def _labels(name: str, given: ArrayLike, size: int) -> Ints:
    labels = np.asarray(given)
    if labels.shape != (size,) or (size and (labels.dtype.kind not in "iu" or labels.min() < -1)):
        raise ValueError(f"{name} must be {size} whole numbers: a cluster from 0, or -1 for none")
    return labels.astype(np.int64)


def _check_whole(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
