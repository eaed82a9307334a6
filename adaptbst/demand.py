"""What a forecast is: sparse weights on some requests, over a background that covers the rest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from adaptbst.arrays import Floats, Ints, Requests, compiled
from adaptbst.kernels import shape
from adaptbst.tree import Tree


class Demand(ABC):
    """A distribution over requests. Weights may have any scale; every method normalizes."""

    n: int

    @abstractmethod
    def shares(self) -> Floats:
        """The dense distribution: shape (n,), or (n, n) and symmetric for pairs."""

    @abstractmethod
    def probability(self, requests: Requests) -> Floats:
        """The share of each of these requests."""

    @abstractmethod
    def expected_cost(self, tree: Tree) -> float:
        """The mean hops of a request in `tree`."""

    @abstractmethod
    def by_key(self) -> "KeyDemand":
        """Each key's own frequency, with a pair counted as two single requests."""

    @classmethod
    @abstractmethod
    def mix(cls, parts: Sequence[tuple[float, Self]]) -> Self:
        """The mixture of some (share, demand) parts."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self.shares()


@dataclass(eq=False)
class KeyDemand(Demand):
    """Every key weighs `floor`, and the increasing `keys` weigh `weights` on top of that."""

    n: int
    keys: Ints
    weights: Floats
    floor: float = 0.0

    @classmethod
    def dense(cls, weights: Floats, floor: float = 0.0) -> "KeyDemand":
        n = len(weights)
        return cls(n, np.arange(n, dtype=np.int32), np.asarray(weights, np.float64), floor)

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum()) + self.floor * self.n

    def shares(self) -> Floats:
        return self._shares

    @cached_property
    def _shares(self) -> Floats:
        if len(self.keys) == self.n:
            return (self.weights + self.floor) / self.total
        weights = np.full(self.n, self.floor)
        weights[self.keys] += self.weights
        return weights / self.total

    def probability(self, requests: Requests) -> Floats:
        return (_weights_at(self.keys, self.weights, requests) + self.floor) / self.total

    def expected_cost(self, tree: Tree) -> float:
        return _dot(self._shares, tree.depths)

    def by_key(self) -> "KeyDemand":
        return self

    @classmethod
    def mix(cls, parts: Sequence[tuple[float, "KeyDemand"]]) -> "KeyDemand":
        weights = np.zeros(parts[0][1].n)
        for share, part in parts:
            weights += share * part.shares()
        return cls.dense(weights)

    def whole_numbers(self) -> tuple[Ints, Ints, int]:
        """Keys of positive weight, their weights and the floor, as integers that sum to < 2**50.

        Integers make ties exact, and the power-of-two scale leaves counts unrounded.
        """
        scale = 2.0 ** (50 - np.frexp(self.total)[1])
        return *_scaled(self.keys, self.weights, scale), int(self.floor * scale)


@dataclass(eq=False)
class PairDemand(Demand):
    """Demand between unordered pairs, since both directions cost the same.

    The pairs u <= v with the increasing `codes` u * n + v weigh `weights`. A further weight `rest`
    goes to pairs whose two ends are drawn independently from `ends`, which sums to 1.
    """

    n: int
    codes: Ints
    weights: Floats
    rest: float
    ends: Floats

    @staticmethod
    def encode(n: int, pairs: Requests) -> Ints:
        u, v = pairs[:, 0], pairs[:, 1]
        return np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v)

    @cached_property
    def pairs(self) -> Requests:
        return np.stack(np.divmod(self.codes, self.n), axis=1).astype(np.int32)

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum()) + self.rest

    def shares(self) -> Floats:
        listed = np.zeros((self.n, self.n))
        listed.flat[self.codes] = self.weights / 2
        return (listed + listed.T + self.rest * np.outer(self.ends, self.ends)) / self.total

    def probability(self, requests: Requests) -> Floats:
        u, v = requests[:, 0], requests[:, 1]
        background = self.rest * self.ends[u] * self.ends[v] * np.where(u == v, 1, 2)
        listed = _weights_at(self.codes, self.weights, self.encode(self.n, requests))
        return (listed + background) / self.total

    def expected_cost(self, tree: Tree) -> float:
        listed = _dot(self.weights, tree.costs(self.pairs))
        background = _mean_distance(self.ends, *shape.spans(tree.depths))
        return (listed + self.rest * background) / self.total

    def by_key(self) -> KeyDemand:
        weights = np.repeat(self.weights, 2)
        if self.rest:
            listed = np.bincount(self.pairs.ravel(), weights, self.n)
            return KeyDemand.dense(listed + 2 * self.rest * self.ends)
        keys, index = np.unique(self.pairs.ravel(), return_inverse=True)
        return KeyDemand(self.n, keys, np.bincount(index, weights).astype(float))

    @classmethod
    def mix(cls, parts: Sequence[tuple[float, "PairDemand"]]) -> "PairDemand":
        """The backgrounds merge into one, whose ends are the mixture of theirs."""
        first = parts[0][1]
        codes, weights, ends = first.codes[:0], first.weights[:0], np.zeros(first.n)
        for share, part in parts:
            scale = share / part.total
            codes, weights = _merged(codes, weights, part.codes, scale * part.weights)
            ends += scale * part.rest * part.ends
        rest = float(ends.sum())
        return cls(first.n, codes, weights, rest, ends / rest if rest else first.ends)

    def whole_numbers(self) -> tuple[Ints, float]:
        """The weights as integers that sum to < 2**50, and `rest` on that scale. Counts stay."""
        counts = not self.rest and self.total < 2**50 and not (self.weights % 1).any()
        scale = 1.0 if counts else 2.0 ** (50 - np.frexp(self.total)[1])
        return (self.weights * scale).astype(np.int64), float(self.rest * scale)


@compiled
def _weights_at(codes: Ints, weights: Floats, wanted: Ints) -> Floats:
    found = np.zeros(len(wanted))
    for i in range(len(wanted)):
        lo, hi = 0, len(codes)
        while lo < hi:
            middle = (lo + hi) >> 1
            lo, hi = (middle + 1, hi) if codes[middle] < wanted[i] else (lo, middle)
        if lo < len(codes) and codes[lo] == wanted[i]:
            found[i] = weights[lo]
    return found


@compiled
def _dot(weights: Floats, hops: Ints) -> float:
    """Four running sums in a fixed order: quick, and unlike BLAS the same on every machine."""
    a = b = c = d = 0.0
    for i in range(len(hops) >> 2):
        a += weights[4 * i] * hops[4 * i]
        b += weights[4 * i + 1] * hops[4 * i + 1]
        c += weights[4 * i + 2] * hops[4 * i + 2]
        d += weights[4 * i + 3] * hops[4 * i + 3]
    for i in range(len(hops) & ~3, len(hops)):
        a += weights[i] * hops[i]
    return a + b + c + d


@compiled
def _mean_distance(ends: Floats, lo: Ints, hi: Ints) -> float:
    """A pair uses the edge above a subtree when just one of its ends lies inside."""
    before = np.zeros(len(ends) + 1)
    for key in range(len(ends)):
        before[key + 1] = before[key] + ends[key]
    hops = 0.0
    for key in range(len(ends)):
        inside = before[hi[key]] - before[lo[key]]
        hops += 2 * inside * (before[-1] - inside)
    return hops


@compiled
def _scaled(keys: Ints, weights: Floats, scale: float) -> tuple[Ints, Ints]:
    kept, whole = np.empty(len(keys), np.int32), np.empty(len(keys), np.int64)
    size = 0
    for i in range(len(keys)):
        kept[size], whole[size] = keys[i], np.int64(weights[i] * scale)
        size += whole[size] > 0
    return kept[:size], whole[:size]


@compiled
def _merged(codes: Ints, weights: Floats, more: Ints, more_weights: Floats) -> tuple[Ints, Floats]:
    union, sums = np.empty(len(codes) + len(more), np.int64), np.zeros(len(codes) + len(more))
    i = j = size = 0
    while i < len(codes) or j < len(more):
        first = j == len(more) or (i < len(codes) and codes[i] <= more[j])
        if first:
            union[size], sums[size] = codes[i], weights[i]
            i += 1
        if j < len(more) and (not first or more[j] == union[size]):
            union[size] = more[j]
            sums[size] += more_weights[j]
            j += 1
        size += 1
    return union[:size], sums[:size]
