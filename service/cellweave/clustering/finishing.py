"""From an algorithm's labels to a `Solution`: switching off, numbering, figures and warnings."""

from collections.abc import Iterator

import numpy as np

from cellweave.clustering.kernel import Ints
from cellweave.clustering.links import Links
from cellweave.clustering.metrics import score
from cellweave.clustering.options import Options
from cellweave.clustering.solution import Partition, Solution, canonical
from cellweave.clustering.switching import switch_stations_off


def finish(links: Links, partition: Partition, options: Options) -> Solution:
    """Switch stations off if asked, number the clusters canonically, and score the plan."""
    (groups, users), active = canonical(partition)
    switched_off = np.zeros(links.stations, np.bool_)
    if options.switch_off:
        before = np.where(groups < active, groups, -1)
        switched_off = switch_stations_off(links, before, users) != before
        (groups, users), active = canonical(Partition(np.where(switched_off, -1, groups), users))
    stations = np.where(groups < active, groups, -1)
    figures = score(links, stations, users, options.noise_floor)
    return Solution(
        station_labels=stations,
        user_labels=users,
        sum_interference=figures.sum_interference,
        mean_rate=figures.mean_rate,
        edge_sinr_db=figures.edge_sinr_db,
        cluster_interference=figures.cluster_interference,
        warnings=tuple(input_warnings(links, stations)),
        algorithm=options.algorithm,
        switched_off=switched_off,
        station_groups=groups,
    )


def input_warnings(links: Links, station_labels: Ints) -> Iterator[str]:
    """Which weights, stations and users a plan leaves out."""
    if links.dropped:
        yield f"Weights some 2,500 dB below the strongest count as not heard: {links.dropped}."
    if unheard := int(links.limits.size[~links.heard & (station_labels < 0)].sum()):
        yield f"Stations that nobody hears are idle: {unheard} of {links.cells}."
    if deaf := int((~links.hearing).sum()):
        yield f"Users who hear no station are unserved: {deaf} of {links.users}."


def count_warnings(
    links: Links, solution: Solution, count: int, most: int, options: Options
) -> Iterator[str]:
    """Why the number of active clusters is not the number asked for."""
    active, formed = solution.cluster_count, int(solution.station_groups.max()) + 1
    if count > most:
        yield f"{count} clusters were asked for, but these stations and users allow only {most}."
    if formed > count:
        cap = options.cap(links.cells)
        cause = f"max_stations {cap} or disconnected" if cap < links.heard_cells else "disconnected"
        cause = f"constraints, {cause}" if links.limits.binding else cause
        yield f"{formed} clusters were formed, not {count}: {cause} parts allowed no fewer."
    if active < formed:
        yield f"{active} of {formed} clusters are active: no user picked the rest, which are idle."
    if formed < min(count, most):
        yield f"{formed} clusters were formed, not {count}: the rest were left without a station."
