"""The slow part of a forecast, which many forecasts in a row have in common."""

from functools import cached_property

import numpy as np

from adaptbst.kernels import sparse
from adaptbst.utils.arrays import Floats, Ints, heaviest

# No caller asks for more than a quarter as many of the heaviest keys.
_MOST_HEAVY_KEYS = 4096

# A forecast can take weight back from heavy keys, so more are offered than it asks for.
_OFFERED_PER_WANTED = 4

SAMPLES = 512
"""How many keys stand for a background. They price a tree to within about 2%."""

QUANTILES = (np.arange(SAMPLES) + np.random.default_rng(0).random(SAMPLES)) / SAMPLES
"""One point in each of SAMPLES equal strata. Midpoints would be the top of a balanced tree."""


class Background:
    """A share for every key. Whatever takes O(n) is worked out once, and kept with it."""

    def __init__(self, weights: Floats) -> None:
        self.shares = weights / weights.sum(dtype=np.float64)

    @cached_property
    def cumulative(self) -> Floats:
        """cumulative[k] is the share of the keys below k, for k from 0 to n."""
        return np.append(0.0, np.cumsum(self.shares))

    def shares_of(self, keys: Ints) -> Floats:
        return self.shares[keys]

    def add_prefix_sums(self, sums: Floats, weight: float, keys: Ints) -> None:
        """Add the weight below and up to each key, in the form of `KeyDemand.prefix_sums`."""
        sparse.add_prefix_sums(sums, self.cumulative, weight, keys)

    def heavy_keys(self, count: int) -> Ints:
        """Enough of the heaviest keys to hold the `count` heaviest of a forecast over it."""
        return self._by_weight[: _OFFERED_PER_WANTED * count]

    @cached_property
    def _by_weight(self) -> Ints:
        return heaviest(self.shares, _MOST_HEAVY_KEYS)

    @cached_property
    def sample(self) -> Ints:
        """SAMPLES keys in order, each standing for an equal share."""
        return np.searchsorted(self.cumulative[1:-1], QUANTILES).astype(np.int32)
