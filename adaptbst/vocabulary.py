"""Number the distinct requests, so that a predictor serves both models with one code path."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from adaptbst.arrays import Floats, Ints, Requests, grown
from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.kernels import interning

_UNIFORM_ENDS = 0.25
_BATCH = 1 << 16


class Vocabulary(ABC):
    """Maps requests to items 0..size-1, and weights on items back to a forecast.

    The items below n are the keys. For pairs, each pair gets the next item when it is first seen,
    and the item of a key stands for the pairs of that key that have not been seen yet.
    """

    def __init__(self, n: int) -> None:
        self.n = self.size = n

    @abstractmethod
    def encode(self, requests: Requests) -> Ints:
        """The item of each request. This can raise `size`."""

    @abstractmethod
    def ends(self) -> Ints:
        """The smaller and the larger key of each item, in shape (size, 2)."""

    @abstractmethod
    def demand(self, weights: Floats, rest: float, items: Ints | None = None) -> Demand:
        """`weights` on the increasing `items` (default: all), and `rest` spread over everything."""


class KeyVocabulary(Vocabulary):
    def __init__(self, n: int) -> None:
        super().__init__(n)
        self._ends: Ints | None = None

    def encode(self, requests: Requests) -> Ints:
        return requests

    def ends(self) -> Ints:
        if self._ends is None:
            self._ends = _keys_twice(self.n)
        return self._ends

    def demand(self, weights: Floats, rest: float, items: Ints | None = None) -> KeyDemand:
        if items is None:
            return KeyDemand.dense(weights, rest / self.n)
        return KeyDemand(self.n, items, weights, rest / self.n)


class PairVocabulary(Vocabulary):
    def __init__(self, n: int) -> None:
        super().__init__(n)
        self._table = interning.with_room(None, 0)
        self._ends = _keys_twice(n)
        self._by_code = np.empty(0, np.int64)
        self._codes: Ints = np.empty(0, np.int64)

    def encode(self, requests: Requests) -> Ints:
        if len(requests) > _BATCH:  # The table makes room for a whole batch of new pairs.
            return np.concatenate(
                [self.encode(requests[i : i + _BATCH]) for i in range(0, len(requests), _BATCH)]
            )
        self._table = interning.with_room(self._table, self.size - self.n + len(requests))
        codes = PairDemand.encode(self.n, requests)
        items, self.size = interning.intern(self._table, codes, self.size)
        self._ends = grown(self._ends, self.size)
        self._ends[items, 0], self._ends[items, 1] = np.divmod(codes, self.n)
        return items

    def ends(self) -> Ints:
        return self._ends[: self.size]

    def demand(self, weights: Floats, rest: float, items: Ints | None = None) -> PairDemand:
        weights = np.asarray(weights, np.float64)
        unseen: Any
        if items is None:
            self._sort_new_pairs()
            codes, listed, unseen = self._codes, weights[self._by_code], weights[: self.n]
            ends = self.ends()
        else:
            ends, keys = self._ends[items], np.searchsorted(items, self.n)
            codes = PairDemand.encode(self.n, ends[keys:])
            order = np.argsort(codes)
            codes, listed = codes[order], weights[keys:][order]
            unseen = np.bincount(items[:keys], weights[:keys], self.n)
        # New pairs mostly join keys that are already busy.
        busy = np.bincount(ends[:, 0], weights, self.n) + np.bincount(ends[:, 1], weights, self.n)
        busy = busy + (_UNIFORM_ENDS * busy.sum() or 1.0) / self.n
        background = unseen + rest * busy / busy.sum()
        total = float(background.sum())
        return PairDemand(self.n, codes, listed, total, background / (total or 1.0))

    def _sort_new_pairs(self) -> None:
        new = np.arange(self.n + len(self._codes), self.size)
        if len(new):
            codes = np.concatenate([self._codes, PairDemand.encode(self.n, self._ends[new])])
            order = np.argsort(codes, kind="stable")
            self._codes, self._by_code = codes[order], np.concatenate([self._by_code, new])[order]


def _keys_twice(n: int) -> Ints:
    return np.repeat(np.arange(n, dtype=np.int32), 2).reshape(n, 2)
