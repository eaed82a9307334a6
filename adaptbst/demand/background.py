"""The layers of a sparse forecast of keys.

A `Background` is its slow part, which many forecasts in a row have in common. `Intervals` spread
weight evenly within some wide ranges. They are made anew for each forecast, so their size follows
the number of intervals, and never n.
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


class Intervals:
    """The keys from edges[i] up to edges[i + 1], which is left out, share weights[i]."""

    def __init__(self, n: int, edges: Ints, weights: Floats) -> None:
        self._n = n
        self._edges = edges
        self._below = np.append(0.0, np.cumsum(weights / weights.sum()))  # At each edge.

        # The share of a single key: before the first edge, in each interval, and after the last.
        self._densities = np.concatenate([[0.0], np.diff(self._below) / np.diff(edges), [0.0]])

    @property
    def shares(self) -> Floats:
        """The share of every key, for those who ask for a dense forecast."""
        return np.repeat(self._densities, np.diff(self._edges, prepend=0, append=self._n))

    def shares_of(self, keys: Ints) -> Floats:
        return self._densities[np.searchsorted(self._edges, keys, "right")]

    def add_prefix_sums(self, sums: Floats, weight: float, keys: Ints) -> None:
        """Add the weight below and up to each key, in the form of `KeyDemand.prefix_sums`."""
        below = np.interp(keys, self._edges, self._below)
        sums[1:-1:2] += weight * below
        sums[2:-1:2] += weight * (below + self.shares_of(keys))
        sums[-1] += weight

    def heavy_keys(self, count: int) -> Ints:
        """Some keys of the densest intervals."""
        keys = np.unique(self.sample)
        return keys[np.argsort(-self.shares_of(keys), kind="stable")[:count]]

    @cached_property
    def sample(self) -> Ints:
        """SAMPLES keys in order, each standing for an equal share."""
        return self.keys_at(QUANTILES)

    def keys_at(self, quantiles: Floats) -> Ints:
        """The keys below which these shares lie."""
        holding = np.searchsorted(self._below[1:-1], quantiles, "right")
        offsets = (quantiles - self._below[holding]) / self._densities[holding + 1]
        keys = self._edges[holding] + offsets.astype(np.int32)
        return np.minimum(keys, self._edges[holding + 1] - 1).astype(np.int32)
