"""How many users change `stations` an epoch under noise, and what that calm costs them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

import cellweave
from benchmarks.common import Run, geometric_mean, print_table, run_alone
from benchmarks.live_network import LiveNetwork
from cellweave.model.settings import Settings
from cellweave.radio.drops import Drop, cell_free, urban_macro

STEP_M = 4.2  # A walk of one 3 s epoch.
NIGHT_USERS, NIGHT_EPOCHS, RECOVERY_EPOCHS = 10, 40, 20
FIRST_SEED = 1000  # Above those of `fit_pace`.
DRIFTING = "Half walking, hot spots drifting"
BOUNDS = (None, 0.3, 0.25, 0.15, 0.05)
Move = Callable[[Drop], Drop]
MOVES: dict[str, Move] = {
    "Still": lambda drop: drop.moved(0),
    "Half walking": lambda drop: drop.moved(STEP_M, 0.5),
    DRIFTING: lambda drop: drop.moved(STEP_M, 0.5).drifted(STEP_M / 2),
}


class Changes(NamedTuple):
    """Shares of users whose stations changed in one epoch."""

    by_reports: float
    by_plan: float


def start(drop: Drop, algorithm: str, noise_db: float = 2, **changes: Any) -> LiveNetwork:
    """A network at default settings but for `changes`, with its first plan."""
    settings = Settings(unit="linear", algorithm=algorithm, **changes)
    live = LiveNetwork(settings, *drop.weights().shape)
    step(live, drop.reports(noise_db=noise_db))
    return live


def listen(live: LiveNetwork, reports: csc_array) -> float:
    """Every user reports. Returns the share whose stations that changed."""
    before = live.serving()
    live.report(reports)
    return float((before != live.serving()).any(axis=0).mean())


def step(live: LiveNetwork, reports: csc_array) -> Changes:
    """One epoch: every user reports, and then the planner runs."""
    reported = listen(live, reports)
    live.plan()
    return Changes(reported, live.outcome.plan["metrics"]["changed_user_share"])


def typical(drop: Drop, plan: LiveNetwork | cellweave.Solution) -> float:
    """Simulated on the true weights, as the geometric mean over both schedulers."""
    judged = drop.weights(), plan.station_labels, plan.user_labels, drop.noise_floor
    return geometric_mean(
        [cellweave.simulate(*judged, each, slots=80).typical for each in ("station", "cluster")]
    )


def fresh_typical(drop: Drop, noise_db: float = 2) -> float:
    """That of a fresh `throughput` plan for the same reports."""
    return typical(drop, cellweave.solve(drop.reports(noise_db=noise_db), algorithm="throughput"))


def course(
    drop: Drop, move: Move, epochs: int, noise_db: float, bounds: Sequence[float | None]
) -> np.ndarray:
    """(bounds + 1, 4), with a plan frozen at the start in the last row: the mean share of users
    changed by reports and by plans, the worst plan's, and the share of a fresh plan's throughput at
    ten moments of the second half."""
    *lives, frozen = (
        start(drop, "throughput", noise_db, max_change_share=bound) for bound in (*bounds, 0)
    )
    changes, shares = [], []
    for epoch in range(1, epochs + 1):
        drop = move(drop)
        reports = drop.reports(noise_db=noise_db)
        changes.append(
            [*(step(live, reports) for live in lives), Changes(listen(frozen, reports), 0)]
        )
        if 2 * epoch > epochs and epoch % max(epochs // 20, 1) == 0:
            ours = [typical(drop, live) for live in (*lives, frozen)]
            shares.append(np.array(ours) / fresh_typical(drop, noise_db))
    by_plans = np.array(changes)[:, :, 1]
    return np.column_stack(
        [np.mean(changes, axis=0), by_plans.max(axis=0), np.mean(shares, axis=0)]
    )


def course_rows(found: np.ndarray, bounds: Sequence[float | None]) -> Iterator[list[str]]:
    """The table's cells for `found`, which is a `course` for each seed."""
    names = ["None" if bound is None else f"{bound:g}" for bound in bounds] + ["Frozen"]
    for name, (reports, plans, worst, share) in zip(names, found.transpose(1, 2, 0), strict=True):
        changes = (
            f"{each:.1%}" for each in (reports.mean(), plans.mean(), plans.max(), worst.max())
        )
        yield [name, *changes, f"{share.mean():.3f}", f"{share.min():.3f}"]


def walkers(drop: Drop, epochs: int) -> tuple[np.ndarray, np.ndarray]:
    """Under `refined`, for each epoch: the users that its plan changed, and its sum-interference
    over DPH's."""
    live, rows = start(drop, "refined"), []
    for _ in range(epochs):
        drop = MOVES["Half walking"](drop)
        changed, metrics = (
            step(live, drop.reports(noise_db=2)).by_plan,
            live.outcome.plan["metrics"],
        )
        rows.append((changed, metrics["sum_interference"] / metrics["dph_sum_interference"]))
    return tuple(np.transpose(rows))


def recoveries(drop: Drop, epochs: int, night_epochs: int) -> Iterator[list[float]]:
    """After the hot spots move, and after a night: the share of a fresh plan's throughput before
    any new plan and after `epochs`, and the share of users served by one station at first."""
    for is_night in (False, True):
        live = start(drop, "throughput")
        awake = np.arange(drop.weights().shape[1]) % (drop.weights().shape[1] // NIGHT_USERS) == 0
        for epoch in range(night_epochs * is_night):
            step(live, csc_array(drop.reports(noise_db=2, seed=epoch + 1).toarray() * awake))
        later = drop.moved(0) if is_night else drop.hot_spots_moved()
        live.report(later.reports(noise_db=2))
        at_once, alone = typical(later, live), float((live.serving().sum(axis=0) == 1).mean())
        for epoch in range(epochs):
            step(live, later.reports(noise_db=2, seed=epoch))
        fresh = fresh_typical(later)
        yield [at_once / fresh, typical(later, live) / fresh, alone]


def report(run: Run) -> None:
    """Live plans under measurement noise: users changed, quality kept, and recovery."""
    size, seeds, epochs = ((30, 100), 1, 2) if run.quick else ((100, 500), 2, 120)
    drops = [cell_free(*size, seed=FIRST_SEED + seed) for seed in range(3 * seeds)]
    macro = [urban_macro(size[1], seed=FIRST_SEED + seed) for seed in range(seeds)]
    cases = [
        ("Cell-free", drops, DRIFTING, 2, BOUNDS),
        ("Cell-free", drops[:seeds], "Half walking", 2, [None]),
        ("Cell-free", drops[:seeds], "Still", 2, [None]),
        ("Cell-free", drops[:seeds], "Still", 4, [None]),
        ("Macro", macro, "Half walking", 2, [None]),
    ]
    rows = []
    for scenario, chosen, users, noise_db, bounds in cases[: 1 if run.quick else None]:
        chosen = chosen[: 1 if run.quick else None]
        found = np.array([course(drop, MOVES[users], epochs, noise_db, bounds) for drop in chosen])
        case = [scenario, users, f"{noise_db} dB", len(chosen)]
        rows += [case + cells for cells in course_rows(found, bounds)]
    header = ["Scenario", "Users", "Noise", "Seeds", "Bound", "Changed by reports", "By plans"]
    print_table([*header, "Worst seed", "Worst epoch", "÷ fresh", "Worst seed"], rows)

    rows = []
    for scenario, chosen in (("Cell-free", drops[:seeds]), ("Macro", macro)):
        changed, ratio = np.hstack([walkers(drop, epochs) for drop in chosen])
        shares = (f"{each:.1%}" for each in (changed.mean(), changed.max(), (changed > 0.5).mean()))
        rows.append([scenario, *shares, f"{ratio.mean():.2f}", f"{ratio.max():.2f}"])
    header = ["`refined`, half walking", "Changed by plans", "Worst epoch", "Epochs over half"]
    print_table([*header, "Sum-interference ÷ DPH's", "Worst epoch"], rows)

    lengths = (2, 2) if run.quick else (RECOVERY_EPOCHS, NIGHT_EPOCHS)
    drops = [cell_free(*size, seed=FIRST_SEED + seed) for seed in range(2 * seeds)]
    found = np.array([list(recoveries(drop, *lengths)) for drop in drops])
    print_table(
        [
            "Event",
            "Before a new plan",
            f"After {lengths[0]} epochs",
            "Users with one station, at first",
        ],
        (
            [
                event,
                *(
                    f"{low:.3f}–{high:.3f}"
                    for low, high in zip(each.min(axis=0), each.max(axis=0), strict=True)
                ),
            ]
            for event, each in zip(
                ("The hot spots move", "Morning"), found.swapaxes(0, 1), strict=True
            )
        ),
    )


if __name__ == "__main__":
    run_alone(report)
