"""Number the distinct requests, so that a predictor serves both models with one code path."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.kernels import hash_table, sparse
from adaptbst.kernels.validity import as_ranks
from adaptbst.utils.arrays import Floats, Ints, Requests, grown

# The columns of `Vocabulary.ends`. For the item of a key, both are that key.
LOW = 0
HIGH = 1

# The weight of all keys alike among the ends of new pairs, where the busy keys have 1. It keeps a
# pair of two quiet keys from being nearly impossible.
_UNIFORM_ENDS = 0.25

# The hash table makes room for a whole batch of new pairs, so this bounds the room that is wasted.
_BATCH = 1 << 16


class Vocabulary(ABC):
    """Numbers the distinct requests 0 to size - 1, and turns weights on those into a forecast.

    Each number is called an item. The items below n are the keys. For pairs, each pair gets the
    next item when it is first seen, and the item of a key stands for the pairs of that key that
    have not been seen yet.
    """

    def __init__(self, n: int) -> None:
        self.n = self.size = n

    @abstractmethod
    def encode(self, requests: Requests) -> Ints:
        """Return each request's item number. A new pair gets the next one, which raises `size`."""

    @abstractmethod
    def decode(self, items: Ints) -> Requests:
        """Turn item numbers back into the requests, keys or pairs, that they stand for."""

    @abstractmethod
    def ends(self) -> Ints:
        """Return the smaller and the larger key of each numbered request, in shape (size, 2)."""

    @abstractmethod
    def demand(
        self,
        weights: Floats,
        rest: float,
        items: Ints | None = None,
        others: KeyDemand | None = None,
    ) -> Demand:
        """Make a forecast from `weights` on the requests with the sorted numbers `items`.

        By default `items` are all the numbers. The weight `rest` is spread over all possible
        requests. `others` is a further weight for the requests that are not in `items`, given by
        their keys.
        """

    @abstractmethod
    def by_key(self, items: Ints, weights: Floats) -> KeyDemand:
        """Turn weights on the requests with the sorted numbers `items` into weights on keys.

        Each end of a pair gets half of its weight.
        """


class KeyVocabulary(Vocabulary):
    """Numbers the requests of a trace of look-ups. A key's number is simply its rank."""

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self._ends: Ints | None = None

    def encode(self, requests: Requests) -> Ints:
        return as_ranks(requests, self.n, 1)

    def decode(self, items: Ints) -> Requests:
        return items

    def ends(self) -> Ints:
        if self._ends is None:
            self._ends = _keys_twice(self.n)
        return self._ends

    def demand(
        self,
        weights: Floats,
        rest: float,
        items: Ints | None = None,
        others: KeyDemand | None = None,
    ) -> KeyDemand:
        keys = np.arange(self.n, dtype=np.int32) if items is None else items
        listed = KeyDemand(self.n, keys, np.asarray(weights, np.float64), rest / self.n)
        return KeyDemand.sum([(1.0, listed), (1.0, others)]) if others else listed

    def by_key(self, items: Ints, weights: Floats) -> KeyDemand:
        return KeyDemand(self.n, items, weights)


class PairVocabulary(Vocabulary):
    """Numbers the requests of a trace of pairs: the n keys first, then pairs as they appear."""

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self._table = hash_table.with_room(None, 0)
        self._ends = _keys_twice(n)

    def encode(self, requests: Requests) -> Ints:
        requests = as_ranks(requests, self.n, 2)
        if len(requests) > _BATCH:
            return np.concatenate(
                [self.encode(requests[i : i + _BATCH]) for i in range(0, len(requests), _BATCH)]
            )
        self._table = hash_table.with_room(self._table, self.size - self.n + len(requests))
        codes = PairDemand.encode(self.n, requests)
        items, self.size = hash_table.intern(self._table, codes, self.size)
        self._ends = grown(self._ends, self.size)
        self._ends[items, LOW], self._ends[items, HIGH] = np.divmod(codes, self.n)
        return items

    def decode(self, items: Ints) -> Requests:
        return self._ends.take(items, axis=0)

    def ends(self) -> Ints:
        return self._ends[: self.size]

    def demand(
        self,
        weights: Floats,
        rest: float,
        items: Ints | None = None,
        others: KeyDemand | None = None,
    ) -> PairDemand:
        items = np.arange(self.size, dtype=np.int32) if items is None else items
        weights = np.asarray(weights, np.float64)

        # The items of pairs are listed, in the order of their codes.
        first_pair = np.searchsorted(items, self.n)
        codes = PairDemand.encode(self.n, self.decode(items[first_pair:]))
        order = np.argsort(codes)

        # All other weight is for new pairs. `rest` goes mostly to keys that are already busy.
        busy = self.by_key(items, weights)
        busy = replace(busy, floor=(_UNIFORM_ENDS * busy.total or 1.0) / self.n)
        of_keys = KeyDemand(self.n, items[:first_pair], weights[:first_pair])
        parts = [(1.0, of_keys), (rest / busy.total, busy)]
        unseen = KeyDemand.sum([*parts, (1.0, others)] if others else parts)
        by_end = unseen if unseen.total else busy
        return PairDemand(self.n, codes[order], weights[first_pair:][order], unseen.total, by_end)

    def by_key(self, items: Ints, weights: Floats) -> KeyDemand:
        halves = np.repeat(weights / 2, 2)
        return KeyDemand(self.n, *sparse.summed(self.n, self.decode(items).ravel(), halves))


def _keys_twice(n: int) -> Ints:
    """Return an array of shape (n, 2) whose row k is (k, k)."""
    return np.repeat(np.arange(n, dtype=np.int32), 2).reshape(n, 2)
