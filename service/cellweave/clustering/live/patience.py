"""How much a step has to gain, how long it has to prove that, and how many users may change.

All three relax as a plan's *lag* grows: how far it has been behind what its objective promises on
average, summed over the epochs. That is an integral controller, which holds the average at the
promise with as little change as it can.
"""

import math
from typing import NamedTuple

import numpy as np

from cellweave.clustering.kernel import Floats, Ints
from cellweave.clustering.search.objective import Pace

MOST_LAG = 3.0  # At this lag a plan has to catch up at once.
HORIZON = 10  # A candidate's gain is a mean over about this many epochs at most.
_USUAL_SHARE, _SHARE_A_LAG = 0.34, 0.05  # of the users: the budget, unless a smaller one is given
_CROWDED = 1.1  # A cluster with more users than the budget raises it to this multiple of them.
# Under a tighter bound more steps need detours. Each then has to gain this much more, so that no
# more users change than without the bound.
_BOUND_PRICE = 1.15
_PRICE_FALL = 4.0  # The price is divided by 1 + this × the lag.


class Patience(NamedTuple):
    """The terms of one round of steps. Gains are relative, and for each user changed."""

    price: float
    doubt: float  # as in `Pace`
    horizon: float
    budget: int  # in users
    least_size: int  # A smaller step has to gain as much in all as one of this many users.

    @classmethod
    def of(
        cls, pace: Pace, stability: float, lag: float, users: Ints, bound: int | None
    ) -> "Patience":
        """`users` are those of each cluster. From a `lag` of 1, steps need no proof.

        But for a `bound`, the budget allows a step of three usual clusters, and a split of the
        most crowded.
        """
        scale, proof = stability / (1 + _PRICE_FALL * lag), max(1 - lag, 0)
        mean, share = users.sum() / np.count_nonzero(users), _USUAL_SHARE + _SHARE_A_LAG * lag
        budget = math.floor(max(share * users.sum(), 3 * mean))
        if users.max() > budget:
            budget = math.ceil(_CROWDED * users.max())
        # A bound that hardly fits one usual cluster may never let a step be undone once users come.
        least_size = budget if bound is not None and bound < 1.5 * mean else 0
        if bound is not None and bound < budget:
            budget, scale = bound, _BOUND_PRICE * scale
        return cls(
            price=scale * pace.price,
            doubt=scale * pace.doubt * proof,
            horizon=1 + (HORIZON - 1) * proof,
            budget=budget,
            least_size=least_size,
        )

    def margin(self, gain: Floats, epochs: Floats | float) -> Floats:
        """By how much the lower confidence bound of a mean `gain` over `epochs` beats the price."""
        return np.asarray(gain - self.doubt / np.sqrt(epochs) - self.price)
