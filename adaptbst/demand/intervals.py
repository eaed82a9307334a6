"""Weight that is spread evenly within some wide intervals of keys.

It is a layer of a forecast, as a `Background` is. But it is made anew for each forecast, so its
size follows the number of intervals, and never n.
"""

from functools import cached_property

import numpy as np

from adaptbst.demand.background import QUANTILES
from adaptbst.utils.arrays import Floats, Ints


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
        """That of every key, for those who ask for a dense forecast."""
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
