"""The slow part of a forecast, which many forecasts in a row have in common."""

from functools import cached_property

import numpy as np

from adaptbst.utils.arrays import Floats, Ints, heaviest

_MOST_LEADERS = 4096
SAMPLES = 512
# One point in each of SAMPLES equal strata. Their midpoints would be the top of a balanced tree.
QUANTILES = (np.arange(SAMPLES) + np.random.default_rng(0).random(SAMPLES)) / SAMPLES


class Background:
    """A share for every key. Whatever takes O(n) is worked out once, and kept with it."""

    def __init__(self, weights: Floats) -> None:
        self.shares = weights / weights.sum(dtype=np.float64)

    @cached_property
    def before(self) -> Floats:
        """before[k] is the share of the keys below k, for k from 0 to n."""
        return np.append(0.0, np.cumsum(self.shares))

    def leaders(self, count: int) -> Ints:
        """Enough of the heaviest keys to hold the `count` heaviest of a forecast over it."""
        return self._by_weight[: 4 * count]

    @cached_property
    def _by_weight(self) -> Ints:
        return heaviest(self.shares, _MOST_LEADERS)

    @cached_property
    def sample(self) -> Ints:
        """SAMPLES keys in order, each standing for an equal share."""
        return np.searchsorted(self.before[1:-1], QUANTILES).astype(np.int32)
