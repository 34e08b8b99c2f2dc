"""Packed ids against plain lists."""

from bisect import bisect_left

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cellweave.server.planner.packed_ids import PackedIds

# Few letters, so that ids are often equal or prefixes of each other.
ids = st.lists(st.text("\0a\x7fé\U0010ffff", max_size=3).map(str.encode), max_size=20)


@settings(derandomize=True, deadline=None, database=None)
@given(ids, ids)
def test_packed_ids_are_found_joined_and_taken_as_a_lists_are(known, wanted):
    known = sorted(set(known))
    places, found = PackedIds.of(known).find(PackedIds.of(wanted))
    assert places.tolist() == [bisect_left(known, each) for each in wanted]
    assert found.tolist() == [each in known for each in wanted]
    both = PackedIds.of(known) + PackedIds.of(wanted)
    assert list(both) == [each.decode() for each in known + wanted]
    assert both.taking(np.arange(len(both))[::-2]).stored() == (known + wanted)[::-2]
