"""The slowly changing part of a forecast of pairs: a share for every pair that has been seen.

It is to pairs what a `Background` is to keys. A pass over all its pairs is made once, and then a
fixed number of them stand for all, so that a review costs no more as more pairs become known.
"""

from functools import cached_property
from typing import Any

import numpy as np

from adaptbst.demand.background import Background
from adaptbst.kernels import sparse
from adaptbst.utils.arrays import Floats, Ints, Requests, U, V, heaviest
from adaptbst.utils.jit import compiled

# So many pairs stand for it when a tree is priced. That is exact for the heavy ones, and within
# about 1% for the others.
_PRICED = 2048

# Where the steps of the two samples begin. They differ, or a tree would be priced too low on the
# very pairs that it was built for.
_OFFSET_FOR_PRICING = 0.25
_OFFSET_FOR_BUILDING = 0.75

# No caller asks for more than half as many of the heaviest pairs.
_MOST_HEAVY_PAIRS = 2048


class PairBackground:
    """A distribution over known pairs that many forecasts share.

    The pair u <= v has the code u * n + v. `codes` is sorted, and `shares` has the share of each.
    """

    def __init__(self, n: int, codes: Ints, weights: Floats) -> None:
        self.n = n
        self.codes = codes
        self.shares = weights / weights.sum(dtype=np.float64)
        self._stand_ins: dict[int, tuple[Ints, Floats]] = {}

    @cached_property
    def pairs(self) -> Requests:
        return decoded(self.n, self.codes)

    @cached_property
    def ends(self) -> Background:
        """The distribution of a key that is a random end of a pair drawn from this distribution."""
        weights: Any = np.bincount(self.pairs.ravel(), np.repeat(self.shares, 2), self.n)
        return Background(weights)

    def shares_of(self, codes: Ints) -> Floats:
        return sparse.weights_at(self.codes, self.shares, codes)

    def heavy_codes(self, count: int) -> Ints:
        """Return the codes u * n + v of the likeliest pairs, up to twice as many as `count`.

        The extra ones are for a forecast that is built on this distribution, and lowers some
        weights.
        """
        return self._by_weight[: 2 * count]

    @cached_property
    def _by_weight(self) -> Ints:
        return self.codes[heaviest(self.shares, _MOST_HEAVY_PAIRS)]

    def stand_ins(self, count: int) -> tuple[Ints, Floats]:
        """Sample about `count` pairs to build a tree for, and return their codes and shares."""
        if count not in self._stand_ins:
            self._stand_ins[count] = self._sampled(count, _OFFSET_FOR_BUILDING)
        return self._stand_ins[count]

    @cached_property
    def sample(self) -> tuple[Requests, Floats]:
        """A sample of pairs on which to estimate a tree's cost, and their shares."""
        codes, shares = self._sampled(_PRICED, _OFFSET_FOR_PRICING)
        return decoded(self.n, codes), shares

    def _sampled(self, count: int, offset: float) -> tuple[Ints, Floats]:
        """Choose about `count` pairs that represent all, and return their codes and shares.

        Heavy pairs are all kept. The others are sampled at even steps of their cumulative weight.
        """
        if len(self.codes) <= count:
            return self.codes, self.shares
        is_heavy = self.shares * count >= 1
        light = np.where(is_heavy, 0, self.shares)
        steps = count - np.count_nonzero(is_heavy)
        shares = np.where(is_heavy, self.shares, 0)
        if steps and light.any():
            cumulative = np.cumsum(light)
            step = cumulative[-1] / steps
            drawn = np.searchsorted(cumulative, (np.arange(steps) + offset) * step)
            np.add.at(shares, drawn, step)
        taken = np.flatnonzero(shares)
        return self.codes[taken], shares[taken]


@compiled
def decoded(n: int, codes: Ints) -> Requests:
    """Turn codes u * n + v back into pairs (u, v)."""
    pairs = np.empty((len(codes), 2), np.int32)
    for i in range(len(codes)):
        pairs[i, U], pairs[i, V] = divmod(codes[i], n)
    return pairs
