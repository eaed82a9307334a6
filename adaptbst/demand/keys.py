"""Demand for single keys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adaptbst.demand.background import QUANTILES, SAMPLES, Background, Intervals
from adaptbst.demand.base import Demand, is_vector
from adaptbst.kernels import sparse
from adaptbst.kernels.validity import as_ranks
from adaptbst.tree import FEW_KEYS, Tree
from adaptbst.utils.arrays import Floats, Ints, Requests

Layers = tuple[tuple[float, Background | Intervals], ...]
"""Backgrounds and intervals, each with the weight that it spreads over the keys."""

# A layer with less than this share of the weight hardly moves a cost, so one in 32 of its sampled
# keys will do.
_SLIGHT_SHARE = 0.01
_SLIGHT_STRIDE = 32

WHOLE_BITS = 50
"""Weights that are made integers sum to under 2**50, so that times a depth they fit in 63 bits."""


@dataclass(eq=False)
class KeyDemand(Demand):
    """A distribution over keys, stored sparsely.

    Every key weighs `floor`, and the sorted `keys` weigh `weights` on top of that. Each of the
    `layers` spreads a further weight over the keys, as its shares say. Only then may `weights` be
    negative, to take some of that back.
    """

    n: int
    keys: Ints
    weights: Floats
    floor: float = 0.0
    layers: Layers = ()

    @classmethod
    def dense(cls, weights: Floats, floor: float = 0.0) -> "KeyDemand":
        """Make a demand from an array with a weight for every key."""
        n = len(weights)
        return cls(n, np.arange(n, dtype=np.int32), np.asarray(weights, np.float64), floor)

    @classmethod
    def even(cls, n: int, floor: float = 0.0, layers: Layers = ()) -> "KeyDemand":
        """Make a demand in which every key weighs `floor`, plus its share of any `layers`."""
        return cls(n, np.empty(0, np.int32), np.empty(0), floor, layers)

    @cached_property
    def total(self) -> float:
        """The sum of all weights. A key's probability is its weight divided by this."""
        layered = sum(weight for weight, _ in self.layers)
        return float(self.weights.sum()) + self.floor * self.n + layered

    def is_valid(self) -> bool:
        least = -np.inf if self.layers else 0.0
        listed = is_vector(self.keys, self.weights, self.n, least)
        return listed and self.floor >= 0 and 0 < self.total < np.inf

    def shares(self) -> Floats:
        return self._shares.copy()  # Others read this forecast too, and the caller may write.

    @cached_property
    def _shares(self) -> Floats:
        if len(self.keys) == self.n:
            weights = self.weights + self.floor
        else:
            weights = np.full(self.n, self.floor, np.float64)
            weights[self.keys] += self.weights
        for weight, layer in self.layers:
            weights += weight * layer.shares
        if self.layers:  # Weight that was taken back can leave a little less than 0, by rounding.
            weights = np.maximum(weights, 0)
        return weights / self.total

    def probability(self, requests: Requests) -> Floats:
        requests = as_ranks(requests, self.n, 1)
        weights = sparse.weights_at(self.keys, self.weights, requests) + self.floor
        for weight, layer in self.layers:
            weights += weight * layer.shares_of(requests)
        return weights / self.total

    def expected_cost(self, tree: Tree) -> float:
        self._check_fits(tree)
        return sparse.dot(self._shares, tree.kernel_depths)

    @cached_property
    def sample(self) -> tuple[Requests, Floats]:
        keys = [self.keys]
        weights = [self.weights]
        unlisted: list[tuple[float, Ints | Floats]] = [
            (weight, layer.sample) for weight, layer in self.layers
        ]
        unlisted.append((self.floor * self.n, QUANTILES * self.n))
        for weight, sample in unlisted:
            stride = _SLIGHT_STRIDE if weight < _SLIGHT_SHARE * self.total else 1
            keys.append(sample[stride // 2 :: stride].astype(np.int32))
            weights.append(np.full(SAMPLES // stride, weight * stride / SAMPLES))
        return np.concatenate(keys), np.concatenate(weights) / self.total

    def likeliest(self, count: int) -> Requests:
        """Return up to `count` of the most probable keys, the likeliest first.

        For speed it searches only the keys in `self.keys`, the heaviest of each distribution in
        `layers`, and the first `count` keys.
        """
        heavy = [layer.heavy_keys(count) for _, layer in self.layers]
        keys = np.unique(np.concatenate([self.keys, np.arange(min(count, self.n)), *heavy]))
        return keys[np.argsort(-self.probability(keys), kind="stable")[:count]].astype(np.int32)

    def _census(self, most: int) -> tuple[Floats, Ints]:
        return np.unique(self._shares, return_counts=True)

    @property
    def backgrounds(self) -> list[tuple[float, Background]]:
        """The (weight, distribution) entries of `layers` that are a `Background` over all keys."""
        return [(weight, each) for weight, each in self.layers if isinstance(each, Background)]

    def intervals_as_keys(self, count: int) -> "KeyDemand":
        """Return this demand with weight that is spread over key ranges moved onto single keys.

        Each `Intervals` among its layers becomes up to `count` keys. They differ from the keys of
        `sample`, on which costs are estimated, or a tree that is built for them would seem too
        cheap.
        """
        parts = [(1.0, replace(self, layers=tuple(self.backgrounds)))]
        for weight, layer in self.layers:
            if isinstance(layer, Intervals):
                midpoints = (np.arange(count) + 0.5) / count
                keys, times = np.unique(layer.keys_at(midpoints), return_counts=True)
                parts.append((weight, KeyDemand(self.n, keys, times / times.sum())))
        return KeyDemand.sum(parts) if len(parts) > 1 else self

    def by_key(self) -> "KeyDemand":
        return self

    def flat(self) -> "KeyDemand":
        return KeyDemand.dense(self._shares) if self.layers else self

    def settled(self) -> "KeyDemand":
        if self.n <= FEW_KEYS:
            return self
        return KeyDemand.even(self.n, layers=((1.0, Background(self._shares)),))

    @classmethod
    def mix(cls, parts: Sequence[tuple[float, "KeyDemand"]]) -> "KeyDemand":
        return cls.sum([(share / part.total, part) for share, part in parts if share])

    @classmethod
    def sum(cls, parts: Sequence[tuple[float, "KeyDemand"]]) -> "KeyDemand":
        """Add up demands, given as (factor, demand).

        Unlike `mix`, it does not normalize them first.
        """
        nothing = cls.even(parts[0][1].n)
        keys = nothing.keys
        weights = nothing.weights
        floor = 0.0
        for factor, part in parts:
            keys, weights = sparse.merged(keys, weights, part.keys, factor * part.weights)
            floor += factor * part.floor
        layers = tuple(
            (factor * weight, layer) for factor, part in parts for weight, layer in part.layers
        )
        return cls(nothing.n, keys, weights, floor, layers)

    def prefix_sums(self, keys: Ints) -> Floats:
        """The cumulative shares at the sorted `keys`, from which any range's share is a difference.

        The order is: 0, the share below keys[0], the share up to and including it, the same two for
        each further key, and then 1.
        """
        sums = sparse.prefix_sums(self.n, self.keys, self.weights, self.floor, keys)
        for weight, layer in self.layers:
            layer.add_prefix_sums(sums, weight, keys)
        return sums / self.total

    def whole_numbers(self) -> tuple[Ints, Ints, int]:
        """Scale the weights to integers, and return the listed keys, their weights and the floor.

        Keys whose weight rounds to 0 are left out, and the sum is below 2**50. Integers make ties
        exact, and the power-of-two scale leaves counts unrounded.
        """
        flat = self.flat()
        scale = whole_scale(flat.total)
        keys, weights = sparse.scaled(flat.keys, flat.weights, scale)
        return keys, weights, int(flat.floor * scale)


def whole_scale(total: float) -> float:
    """The greatest power of two that keeps `total` below 2**WHOLE_BITS."""
    _, bits = np.frexp(total)
    return 2.0 ** (WHOLE_BITS - bits)
