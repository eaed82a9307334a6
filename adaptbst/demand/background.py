"""The parts of a sparse forecast that cover the keys which it does not list one by one.

They are called its layers. A `Background` is the slowly changing part, which many forecasts in a
row have in common. `Intervals` spread weight evenly within some wide ranges. They are made anew for
each forecast, so their size follows the number of intervals, and never n.
"""

from functools import cached_property

import numpy as np

from adaptbst.kernels import sparse
from adaptbst.utils.arrays import Floats, Ints, heaviest

# No caller asks for more than a quarter as many of the heaviest keys.
_MOST_HEAVY_KEYS = 4096

# A forecast can take weight back from heavy keys, so more are offered than it asks for.
_OFFERED_PER_WANTED = 4

SAMPLES = 512
"""How many keys are sampled from a background. They give a tree's cost to within about 2%."""

QUANTILES = (np.arange(SAMPLES) + np.random.default_rng(0).random(SAMPLES)) / SAMPLES
"""The quantiles at which keys are sampled: a random one in each of SAMPLES equal strata.

Midpoints would bias the sample, since they would be the top keys of a balanced tree.
"""


class Background:
    """A distribution over all keys that many forecasts share, so that O(n) work is done once."""

    def __init__(self, weights: Floats) -> None:
        self.shares = weights / weights.sum(dtype=np.float64)

    @cached_property
    def cumulative(self) -> Floats:
        """cumulative[k] is the share of the keys below k, for k from 0 to n."""
        return np.append(0.0, np.cumsum(self.shares))

    def shares_of(self, keys: Ints) -> Floats:
        return self.shares[keys]

    def add_prefix_sums(self, sums: Floats, weight: float, keys: Ints) -> None:
        """Add `weight` times this distribution's cumulative shares at `keys` to `sums`, in place.

        The keys are sorted, and `sums` is laid out as the result of `KeyDemand.prefix_sums`.
        """
        sparse.add_prefix_sums(sums, self.cumulative, weight, keys)

    def heavy_keys(self, count: int) -> Ints:
        """Return this distribution's likeliest keys, a few times as many as `count`.

        The extra ones are for a forecast that is built on it, and lowers the weights of some.
        """
        return self._by_weight[: _OFFERED_PER_WANTED * count]

    @cached_property
    def _by_weight(self) -> Ints:
        return heaviest(self.shares, _MOST_HEAVY_KEYS)

    @cached_property
    def sample(self) -> Ints:
        """A sorted sample of SAMPLES keys, drawn by their shares."""
        return np.searchsorted(self.cumulative[1:-1], QUANTILES).astype(np.int32)


class Intervals:
    """A distribution that is even within each of some ranges of keys.

    The keys in [edges[i], edges[i + 1]) share weights[i].
    """

    def __init__(self, n: int, edges: Ints, weights: Floats) -> None:
        self._n = n
        self._edges = edges
        self._below = np.append(0.0, np.cumsum(weights / weights.sum()))  # At each edge.

        # The share of a single key: before the first edge, in each interval, and after the last.
        self._densities = np.concatenate([[0.0], np.diff(self._below) / np.diff(edges), [0.0]])

    @property
    def shares(self) -> Floats:
        """The share of every key, as an array of n numbers."""
        return np.repeat(self._densities, np.diff(self._edges, prepend=0, append=self._n))

    def shares_of(self, keys: Ints) -> Floats:
        return self._densities[np.searchsorted(self._edges, keys, "right")]

    def add_prefix_sums(self, sums: Floats, weight: float, keys: Ints) -> None:
        """Add `weight` times this distribution's cumulative shares at `keys` to `sums`, in place.

        The keys are sorted, and `sums` is laid out as the result of `KeyDemand.prefix_sums`.
        """
        below = np.interp(keys, self._edges, self._below)
        sums[1:-1:2] += weight * below
        sums[2:-1:2] += weight * (below + self.shares_of(keys))
        sums[-1] += weight

    def heavy_keys(self, count: int) -> Ints:
        """Return up to `count` likely keys: the most probable ones in a fixed sample."""
        keys = np.unique(self.sample)
        return keys[np.argsort(-self.shares_of(keys), kind="stable")[:count]]

    @cached_property
    def sample(self) -> Ints:
        """A sorted sample of SAMPLES keys, drawn by their shares."""
        return self.keys_at(QUANTILES)

    def keys_at(self, quantiles: Floats) -> Ints:
        """The key at each of these quantiles of the distribution."""
        holding = np.searchsorted(self._below[1:-1], quantiles, "right")
        offsets = (quantiles - self._below[holding]) / self._densities[holding + 1]
        keys = self._edges[holding] + offsets.astype(np.int32)
        return np.minimum(keys, self._edges[holding + 1] - 1).astype(np.int32)
