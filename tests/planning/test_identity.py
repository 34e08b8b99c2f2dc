import numpy as np
import pytest

from cellweave.planning.identity import successors


@pytest.mark.parametrize(
    ("before", "after", "heirs"),
    [
        ([0, 0, 1, 1], [1, 1, 0, 0], [1, 0]),
        ([0, 0, 0], [0, 1, 1], [1]),
        ([0, 0, 0], [0, 1, 2], [-1]),
        ([0, 0], [0, 1], [0]),
        ([0, 1, 1], [0, 0, 0], [-1, 0]),
        ([0, 0, 0, 0, 1], [0, 0, 1, 1, 0], [1, 0]),
        ([0, -1], [-1, 0], [-1]),
    ],
)
def test_an_id_follows_most_of_its_stations(before, after, heirs):
    assert successors(np.array(before), np.array(after), len(heirs)).tolist() == heirs
