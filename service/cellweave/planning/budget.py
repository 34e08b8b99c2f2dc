"""What an epoch will cost, from its size alone, so that a costly one is cut or refused unstarted.

Each algorithm prices itself, in the nominal seconds of `clustering/cost.py`. This adds what
planning does around it.
"""

from decimal import ROUND_DOWN, Context
from pkgutil import resolve_name

from cellweave.clustering.cost import LINK_S, SEARCH_S, Cost, Size
from cellweave.clustering.driver import OBJECTIVES
from cellweave.clustering.live.stepping import PLANS_SCORED, stepping_work
from cellweave.clustering.live.taking import BUDGET_TRIES
from cellweave.clustering.live.target import most_tries
from cellweave.clustering.max_num import plans_tried
from cellweave.model.algorithms import DEFAULT_MAX_STATIONS, REGISTRY
from cellweave.model.errors import Invalid
from cellweave.model.settings import Settings

_MATCHING_S = 45e-9  # a link, to assign users under `stable` and score them
_ESTIMATE_S = 35e-9  # a link, for one plan's estimated throughput


def within_budget(
    settings: Settings, *, stations: int, users: int, links: int, limit_s: float, warm: bool = False
) -> tuple[Settings, list[str]]:
    """The settings to solve with, and a warning if `effort` had to be lowered to fit `limit_s`.

    A `warm` epoch follows a plan. It is priced at its costliest, with every round of steps, every
    try at fitting the bound, and then a fresh search. Its effort is so the same in every epoch.

    Raises:
        Invalid: No effort fits. Its cause is `TOO_COSTLY`, and it names the setting to change.
    """
    if not (stations and users and links):
        return settings, []
    size = f"{stations:,} stations, {users:,} users and {links:,} signals"
    allowed = f"the {limit_s:g} s that CELLWEAVE_MAX_SOLVE_S allows"
    start_s, plan_s, memory_s = _first_stage(settings, stations, users, links)
    base_s = max(start_s, memory_s) + plan_s + _figures_s(settings, links, warm)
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

    search_s = SEARCH_S * epoch_work(settings, stations, links, warm)
    if fixed_s + settings.effort * search_s <= limit_s:
        return settings, []
    affordable = (limit_s - fixed_s) / search_s
    # Two digits, so that a live network's effort does not change with every report.
    effort = float(Context(prec=2, rounding=ROUND_DOWN).create_decimal(affordable))
    warning = f"effort {settings.effort:g} was lowered to {effort:g}, to fit {size} in {allowed}."
    return settings.model_copy(update={"effort": effort}), [warning]


def nominal_seconds(settings: Settings, *, stations: int, users: int, links: int) -> float:
    """The cost of one solve with these settings."""
    if not (stations and users and links):
        return 0.0
    start_s, plan_s, _ = _first_stage(settings, stations, users, links)
    return (
        start_s
        + plan_s * _plans(settings, stations)
        + _figures_s(settings, links, warm=False)
        + SEARCH_S * epoch_work(settings, stations, links, warm=False) * settings.effort
    )


def _first_stage(settings: Settings, stations: int, users: int, links: int) -> Cost:
    count = settings.clusters or 1.5 * stations / (settings.max_stations or DEFAULT_MAX_STATIONS)
    count = min(count, stations) if settings.max_interference is None else stations / 2
    price = resolve_name(f"cellweave.clustering.{REGISTRY[settings.algorithm].cost}")
    cost: Cost = price(Size(stations, users, links, count))
    return cost


def _plans(settings: Settings, stations: int) -> float:
    return 1 if settings.max_interference is None else plans_tried(stations)


def _figures_s(settings: Settings, links: int, warm: bool) -> float:
    """The estimates, of the plan and after a search of DPH's too, and a live plan's scoring."""
    if settings.algorithm not in OBJECTIVES:
        return _ESTIMATE_S * links
    return (2 * _ESTIMATE_S + warm * PLANS_SCORED * LINK_S) * links


def _pacing_s(settings: Settings, stations: int, links: int) -> float:
    """Each try at fitting the bound assigns every user."""
    if settings.max_change_share is None:
        return 0
    link_s = _MATCHING_S if settings.assignment == "stable" else LINK_S
    has_steps = settings.algorithm in OBJECTIVES and settings.effort > 0 and settings.stability > 0
    return link_s * links * (2 + (2 * BUDGET_TRIES if has_steps else most_tries(stations)))


def epoch_work(settings: Settings, stations: int, links: int, warm: bool) -> float:
    """The most work, in the units of `search_work`, that an epoch's searches do at effort 1."""
    if settings.algorithm not in OBJECTIVES:
        return 0.0
    is_max_num = settings.max_interference is not None
    fresh = OBJECTIVES[settings.algorithm].fresh_work(stations, links, is_max_num)
    return fresh + warm * stepping_work(stations, links)
