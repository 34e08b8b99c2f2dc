"""Where a plan puts the users, under the network's Phase 2 rule."""

from typing import NamedTuple

from scipy.sparse import csc_array

from cellweave.clustering import Solution
from cellweave.clustering.metrics import Figures, evaluate
from cellweave.model.settings import Settings
from cellweave.planning import hysteresis
from cellweave.planning.snapshot import Labels, Previous
from cellweave.planning.stable import Matching, match


class Placed(NamedTuple):
    """Users' labels among the solution's station groups, and the figures that go with them."""

    labels: Labels
    figures: Figures | Solution
    matching: Matching | None = None
    warnings: tuple[str, ...] = ()


def place_stably(settings: Settings, weights: csc_array, solution: Solution) -> Placed:
    """A fully stable matching against the solution's clusters."""
    matching = match(weights, solution.station_groups, settings.min_preference, settings.max_users)
    figures = _figures(settings, weights, solution, matching.labels)
    warnings = []
    if turned_away := int(((matching.labels < 0) & (matching.total > 0)).sum()):
        warnings.append(f"Users whose clusters are all at max_users are unserved: {turned_away}.")
    if _breaks_bound(settings, figures, solution):
        warnings.append("Stable matching takes sum-interference past max_interference.")
    return Placed(matching.labels, figures, matching, tuple(warnings))


def place_best(
    settings: Settings,
    weights: csc_array,
    solution: Solution,
    previous: Previous | None,
    heirs: Labels,
) -> Placed:
    """The solution's own labels, but for users that hysteresis holds where they are."""
    groups, planned = solution.station_groups, solution.user_labels
    if previous and settings.hysteresis_db > 0:
        present = hysteresis.present_groups(previous, heirs, groups)
        held = hysteresis.hold(weights, groups, planned, present, settings.hysteresis_db)
        if (held != planned).any():
            figures = _figures(settings, weights, solution, held)
            if not _breaks_bound(settings, figures, solution):
                return Placed(held, figures)
    return Placed(planned, solution)


def _figures(settings: Settings, weights: csc_array, solution: Solution, labels: Labels) -> Figures:
    noise_floor = settings.solver_options().get("noise_floor")
    return evaluate(weights, solution.station_groups, labels, noise_floor)


def _breaks_bound(settings: Settings, figures: Figures, solution: Solution) -> bool:
    bound = settings.max_interference
    return bound is not None and figures.sum_interference > max(bound, solution.sum_interference)
