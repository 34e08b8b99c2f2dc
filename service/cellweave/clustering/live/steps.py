"""A *step* regroups the stations of a few clusters, and leaves every other cluster alone.

A search fits the noise in its reports, so a step always looks good on the reports that it was
found on. It therefore stays a *candidate* for some epochs, and its gain is averaged over them.
"""

from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Flags, Floats, Ints, kernel
from cellweave.clustering.search.clusters import named_by_member, regrouped
from cellweave.clustering.search.state import IDLE

STEP_COLUMNS = 4  # in memory, for each layer: the step, the new cluster, `gain` and `epochs`


class Steps(NamedTuple):
    """Steps, which may overlap. Each is a run of *entries*, in rising order of station.

    Stations are numbered as in the search's graph, and a cluster's label is its first station.
    """

    step: Ints  # (entries,), from 0 and never falling
    station: Ints  # (entries,)
    label: Ints  # (entries,): the station's cluster after the step, or −1 if idle
    gain: Floats  # (steps,): the mean relative gain for each user changed
    epochs: Floats  # (steps,): how many epochs that is a mean of

    @classmethod
    def of(cls, step: Ints, station: Ints, cluster: Ints) -> "Steps":
        """Steps with no gain yet, from entries in any order. Steps and clusters may have any
        numbers that are not negative, and keep their order."""
        order = np.lexsort((station, step))
        step, station = np.unique(step[order], return_inverse=True)[1], station[order]
        label = np.where(cluster[order] < 0, IDLE, station[_first_mates(step, cluster[order])])
        return cls(step, station, label, *np.zeros((2, step.max(initial=-1) + 1)))

    @classmethod
    def unpacked(cls, table: Floats) -> "Steps":
        """The reverse of `packed`. `table` has a row for each station of the graph."""
        layers = table.reshape(len(table), -1, STEP_COLUMNS)
        station, layer = np.nonzero(np.isfinite(layers).all(axis=2))
        step, cluster, gain, epochs = layers[station, layer].T
        steps = cls.of(step.astype(np.int64), station, cluster.astype(np.int64))
        first = np.unique(step.astype(np.int64), return_index=True)[1]
        return steps._replace(gain=gain[first], epochs=epochs[first])

    def packed(self, stations: int, most_layers: int) -> Floats:
        """(stations, any): as many steps as fit in layers without overlap, earlier ones first."""
        layer = self.layers(stations, most_layers)[self.step]
        entries = np.column_stack(
            [self.step, self.label, self.gain[self.step], self.epochs[self.step]]
        )
        table = np.full((stations, layer.max(initial=-1) + 1, STEP_COLUMNS), np.nan)
        table[self.station[layer >= 0], layer[layer >= 0]] = entries[layer >= 0]
        return table.reshape(stations, -1)

    def layers(self, stations: int, most: int) -> Ints:
        """(steps,): the first of `most` layers in which no earlier step overlaps each, or −1."""
        return _layers(self.start, self.station, stations, most)

    @property
    def start(self) -> Ints:
        """(steps + 1,): where each one's entries begin."""
        return np.searchsorted(self.step, np.arange(len(self.gain) + 1))

    def total(self, values: Floats | Ints | Flags) -> Floats:
        """(steps,): the sum of `values` (entries,) in each."""
        return np.asarray(np.bincount(self.step, values, len(self.gain)), np.float64)

    def taking(self, chosen: Ints) -> "Steps":
        """These steps, in this order."""
        place = np.full(len(self.gain), -1)
        place[chosen] = np.arange(len(chosen))
        step = place[self.step]
        entries = np.argsort(step, kind="stable")[np.count_nonzero(step < 0) :]
        by_entry = step[entries], self.station[entries], self.label[entries]
        return Steps(*by_entry, self.gain[chosen], self.epochs[chosen])

    def then(self, others: "Steps") -> "Steps":
        """These steps, and after them those of the `others` that are not repeats."""
        others = others._replace(step=others.step + len(self.gain))
        steps = Steps._make(map(np.concatenate, zip(self, others, strict=True)))
        pairs, start = np.column_stack([steps.station, steps.label]), steps.start.tolist()
        first: dict[bytes, int] = {}
        for step in range(len(steps.gain)):
            first.setdefault(pairs[start[step] : start[step + 1]].tobytes(), step)
        return steps.taking(np.fromiter(first.values(), np.int64))

    def from_plan(self, labels: Ints) -> "Steps":
        """The steps that cover whole clusters of `labels` (stations,) and change one, without the
        clusters that they leave as they are."""
        before = labels[self.station]
        mates, new_mates = _first_mates(self.step, before), _first_mates(self.step, self.label)
        is_cut = (before >= 0) & (np.bincount(mates)[mates] != np.bincount(labels + 1)[before + 1])
        kept = regrouped(mates, new_mates) | ((before < 0) != (self.label < 0))
        kept &= self.total(is_cut)[self.step] == 0
        chosen, step = np.unique(self.step[kept], return_inverse=True)
        by_entry = step, self.station[kept], self.label[kept]
        return Steps(*by_entry, self.gain[chosen], self.epochs[chosen])

    def clusters(self) -> Ints:
        """(entries,): a different label for each new cluster of each step."""
        return _first_mates(self.step, self.label)


def _first_mates(step: Ints, label: Ints) -> Ints:
    """(entries,): the first entry with the same step and label; itself for the label −1."""
    pairs = np.unique(step * (label.max(initial=0) + 2) + label + 1, return_inverse=True)[1]
    return named_by_member(np.where(label < 0, IDLE, pairs))


@kernel
def _layers(start: Ints, station: Ints, stations: int, most: int) -> Ints:
    """(steps,): see `Steps.layers`."""
    used, layers = np.zeros(stations, np.int64), np.zeros(len(start) - 1, np.int64) - 1
    for step in range(len(layers)):
        busy = layer = 0  # a bit for each layer
        for entry in range(start[step], start[step + 1]):
            busy |= used[station[entry]]
        while busy >> layer & 1:
            layer += 1
        if layer < most:
            layers[step] = layer
            for entry in range(start[step], start[step + 1]):
                used[station[entry]] |= 1 << layer
    return layers
