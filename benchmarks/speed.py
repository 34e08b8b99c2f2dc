"""Time and memory of a whole solve, beside the one matrix product that the paper counts."""

import argparse
import math
import resource
import sys
from functools import partial

import numpy as np

from benchmarks.common import best_seconds, machine, print_table
from cellweave.clustering import ALGORITHMS, solve, warm_up
from cellweave.radio.scenario import Scenario


def peak_megabytes() -> float:
    """The most memory that this process has held so far, libraries and input included."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=10_000, help="with 10 users each")
    parser.add_argument("--algorithm", choices=ALGORITHMS, default="dph")
    parser.add_argument("--dense", action="store_true", help="every user hears every station")
    parser.add_argument("--repeats", type=int, default=9)
    args = parser.parse_args()

    warm_up()
    stations, users = args.stations, 10 * args.stations
    if args.dense:
        weights = 10 ** np.random.default_rng(0).uniform(-12, -4, (stations, users))
        forms = {"dense": weights}
    else:
        # 200 stations a km², so that nearly every user has 16 within range.
        side_m = 1000 * math.sqrt(stations / 200)
        weights = Scenario.random(stations, users, seed=0, side_m=side_m, nearest=16).weights()
        forms = {"CSC": weights, "CSR": weights.tocsr()}

    def measure(form: str) -> list[str]:
        w = forms[form]
        run = partial(solve, w, max(stations // 10, 1), 16, algorithm=args.algorithm)
        product, whole = best_seconds(
            {"product": lambda: w @ w.T, "solve": run}, args.repeats
        ).values()
        times = [f"{seconds * 1e3:,.0f} ms" for seconds in (product, whole)]
        return [form, *times, f"{whole / product:.2f}", f"{peak_megabytes():,.0f} MB"]

    print(f"{args.algorithm}, {stations:,} stations × {users:,} users; {machine()}")
    print_table(["Input", "`w @ w.T`", "Solve", "Ratio", "Process peak"], map(measure, forms))


if __name__ == "__main__":
    main()
