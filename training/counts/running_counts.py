"""Count all requests so far, in a form that forecasts can use without listing every key."""

import math

import numpy as np

from adaptbst.demand import Background, Demand, KeyDemand
from adaptbst.demand.space import Space
from adaptbst.kernels import sparse
from adaptbst.tree import FEW_KEYS
from adaptbst.utils.arrays import Floats, Ints, Requests
from training.counts.tally import Tally

# A new background takes O(n), and each forecast lists the requests since the last one. A period of
# some sqrt(n) balances the two.
_PERIOD_PER_ROOT_N = 8

PRIOR = 0.5
"""The count that every key starts with, as in the estimator of Krichevsky and Trofimov."""


class RunningCounts:
    """Counts all requests so far, and makes forecasts from those counts in less than O(n).

    Time is cut into periods. The counts up to the start of the present one form a `Background`,
    which many forecasts share, and only the later requests are listed in each. A background says
    nothing of which keys pair up, so the counts of pairs are always listed.
    """

    def __init__(self, space: Space) -> None:
        self._tally = Tally(space)
        self.vocabulary = self._tally.vocabulary
        self.total = 0
        self._period = _PERIOD_PER_ROOT_N * math.isqrt(space.n)
        self._latest: Ints = np.empty(0, np.int32)
        self._background: Background | None = None

    def observe(self, requests: Requests) -> Ints:
        """Count the requests, and return the number of each one's key or pair."""
        items = self._tally.encode(requests)
        self._tally.add(items)
        self.total += len(items)
        inside = self.total % self._period
        if len(items) > inside:  # A new period has begun.
            self._latest = items[len(items) - inside :].copy()
            self._background = None
        else:
            self._latest = np.concatenate([self._latest, items])
        return items

    def of(self, items: Ints) -> Floats:
        """How often each of these items was requested."""
        return self._tally.weights[items]

    def demand(self, unit: float, rest: float, more: tuple[Ints, Floats] | None = None) -> Demand:
        """Make a forecast in which each past request weighs `unit`, and `rest` is spread over all.

        `more` is further weight to add, as sorted items and their weights.
        """
        vocabulary = self.vocabulary
        before_period = self.total - len(self._latest)
        others = None
        if before_period and vocabulary.size == vocabulary.n > FEW_KEYS:
            listed, counts = sparse.summed(vocabulary.n, self._latest, np.ones(len(self._latest)))
            if self._background is None:
                earlier = self._tally.weights[: vocabulary.n].copy()
                earlier[listed] -= counts
                self._background = Background(earlier)
            others = KeyDemand.even(
                vocabulary.n, layers=((unit * before_period, self._background),)
            )
        else:
            listed, counts = self._tally.listed()
        weights = unit * counts
        if more:
            listed, weights = sparse.merged(listed, weights, *more)
        return vocabulary.demand(weights, rest, listed, others)

    def smoothed(self, listed: tuple[Ints, Floats], old: float, new: float = 0.0) -> Demand:
        """Make a forecast that adds the long-run request counts to the `listed` items and weights.

        The weight `old` is divided in proportion to the smoothed counts, and the weight `new`
        evenly.
        """
        prior = PRIOR * self.vocabulary.n
        unit = old / (self.total + prior)
        return self.demand(unit, unit * prior + new, listed)
