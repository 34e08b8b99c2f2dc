"""What an epoch will cost, from its size alone, so that a costly one is cut or refused unstarted.

Costs are nominal seconds: fixed prices, fitted to timings at 10,000 stations and 100,000 users. No
clock is read, so the same request gets the same plan on every machine.
"""

import math
from decimal import ROUND_DOWN, Context

from cellweave.clustering.refined import MAX_NUM_ROUNDS, MAX_NUM_SHARE
from cellweave.clustering.search.work import is_large, search_work
from cellweave.model.algorithms import DEFAULT_MAX_STATIONS, REGISTRY
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings

_LINK_S = 15e-9  # to score one plan
_PAIR_S = 3e-9  # for two links that meet in DPH's similarity matrix
_USER_PAIR_S = 35e-9  # for an entry of that matrix when it compares users
_USER_PAIRS_A_SECOND = 4e6  # of the limit: those entries are all held in memory
_PLACING_S = 1e-5  # a station, under the algorithms that cluster the users
_EIGEN_S, _K_MEANS_S = 1e-4, 1.2e-9  # a station; a multiplication of one round
_SEARCH_S = 5e-9  # a unit of the work in `clustering.search.work`
_MATCHING_S = 45e-9  # a link, to assign users under `stable` and score them
_ESTIMATE_S = 35e-9  # a link, for one plan's estimated throughput
# Shares of `search_work`: `refined`'s warm search, and `throughput`'s fresh and warm chains.
_REFINED_WARM, _THROUGHPUT_FRESH, _THROUGHPUT_WARM = 0.25, 0.9, 0.17
_WARM_PLANS = 8  # at most, scored in choosing between the plan in force and its rivals
_PACING_SHRINK = 4 / 3  # Pacing tries ever fewer steps, by this factor.


def within_budget(
    settings: Settings, *, stations: int, users: int, links: int, limit_s: float, warm: bool = False
) -> tuple[Settings, list[str]]:
    """The settings to solve with, and a warning if `effort` had to be lowered to fit `limit_s`.

    A `warm` epoch follows a plan. It is priced at its costliest, with a fresh search after the
    warm one and every try of pacing, so that its effort is the same from one epoch to the next.

    Raises:
        Invalid: No effort fits. Its cause is `TOO_COSTLY`, and it names the setting to change.
    """
    if not (stations and users and links):
        return settings, []
    size = f"{stations:,} stations, {users:,} users and {links:,} signals"
    allowed = f"the {limit_s:g} s that CELLWEAVE_MAX_SOLVE_S allows"
    start_s, plan_s = _start_s(settings, stations, users, links), _plan_s(settings, stations, links)
    if _clusters_users(settings):
        start_s = max(start_s, _user_pairs(stations, users, links) / _USER_PAIRS_A_SECOND)
    base_s = start_s + plan_s + _figures_s(settings, links, warm)
    extras_s = {
        "max_interference": plan_s * (_plans(settings, stations) - 1),
        "max_change_share": _pacing_s(settings, stations, links) if warm else 0,
    }
    fixed_s = base_s + sum(extras_s.values())
    if fixed_s > limit_s:
        name, asked = "algorithm", str(settings.algorithm)
        if base_s <= limit_s:
            name = max(extras_s, key=extras_s.__getitem__)
            asked = f"{settings.algorithm} with {name}"
        reason = f"{asked} on {size} costs about {fixed_s:,.1f} s, over {allowed}"
        raise Invalid("TOO_COSTLY", f"{name}: {reason}", [{"param": f"/{name}", "reason": reason}])

    affordable = (limit_s - fixed_s) / (_SEARCH_S * epoch_work(settings, stations, links, warm))
    if not REGISTRY[settings.algorithm].search or settings.effort <= affordable:
        return settings, []
    # Two digits, so that a live network's effort does not change with every report.
    effort = float(Context(prec=2, rounding=ROUND_DOWN).create_decimal(affordable))
    warning = f"effort {settings.effort:g} was lowered to {effort:g}, to fit {size} in {allowed}."
    return settings.model_copy(update={"effort": effort}), [warning]


def nominal_seconds(settings: Settings, *, stations: int, users: int, links: int) -> float:
    """The cost of one solve with these settings."""
    if not (stations and users and links):
        return 0.0
    effort = settings.effort if REGISTRY[settings.algorithm].search else 0
    return (
        _start_s(settings, stations, users, links)
        + _plan_s(settings, stations, links) * _plans(settings, stations)
        + _figures_s(settings, links, warm=False)
        + _SEARCH_S * epoch_work(settings, stations, links, warm=False) * effort
    )


def _clusters_users(settings: Settings) -> bool:
    return REGISTRY[settings.algorithm].clusters_users


def _user_pairs(stations: int, users: int, links: int) -> float:
    """Pairs of users with a station in common; those that have one share about a quarter."""
    return min(users**2, links**2 / stations / max(links / users / 4, 1))


def _start_s(settings: Settings, stations: int, users: int, links: int) -> float:
    """The hierarchy or the eigenvectors, which all counts of clusters share."""
    if _clusters_users(settings):
        return _PAIR_S * links**2 / stations + _USER_PAIR_S * _user_pairs(stations, users, links)
    eigen_s = _EIGEN_S * stations if settings.algorithm == "spectral" else 0
    return _PAIR_S * links**2 / users + eigen_s


def _plan_s(settings: Settings, stations: int, links: int) -> float:
    """One plan, for one count of clusters."""
    if settings.algorithm != "spectral":
        return _LINK_S * links + (_PLACING_S * stations if _clusters_users(settings) else 0)
    count = settings.clusters or 1.5 * stations / (settings.max_stations or DEFAULT_MAX_STATIONS)
    count = min(count, stations) if settings.max_interference is None else stations / 2
    one_round = stations * count * (count if stations <= 1500 else min(count, 128))
    restarts = min(10, 2 * max(1e9 // one_round, 1))
    return _LINK_S * links + _K_MEANS_S * restarts * one_round


def _plans(settings: Settings, stations: int) -> float:
    """Max-Num tries grids of eight counts, each a seventh as wide as the last."""
    return 1 if settings.max_interference is None else 1 + 7 * math.log(stations, 7)


def _figures_s(settings: Settings, links: int, warm: bool) -> float:
    """The estimates, of the plan and after a search of DPH's too, and a warm search's scoring."""
    if not REGISTRY[settings.algorithm].search:
        return _ESTIMATE_S * links
    return (2 * _ESTIMATE_S + warm * _WARM_PLANS * _LINK_S) * links


def _pacing_s(settings: Settings, stations: int, links: int) -> float:
    """Each try assigns and scores every user, and there is at most a step for each station."""
    if settings.max_change_share is None:
        return 0
    link_s = _MATCHING_S if settings.assignment == "stable" else _LINK_S
    return link_s * links * (2 + math.log(stations, _PACING_SHRINK))


def epoch_work(settings: Settings, stations: int, links: int, warm: bool) -> float:
    """The most work, in the units of `search_work`, that an epoch's searches do at effort 1."""
    # Patches take at most the work of a warm search. `refined` makes one too if they fail.
    tries = warm * (1 + is_large(links))
    if settings.algorithm == "throughput":
        shares = [_THROUGHPUT_FRESH] + warm * [_THROUGHPUT_WARM]
    elif settings.max_interference is None:
        shares = [1.0] + tries * [_REFINED_WARM]
    else:  # The warm search may try two counts.
        shares = [1.0] + MAX_NUM_ROUNDS * [MAX_NUM_SHARE] + 2 * tries * [_REFINED_WARM]
    return sum(search_work(stations, links, share) for share in shares)
