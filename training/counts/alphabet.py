"""A small alphabet for models that keep parameters for each symbol."""

import numpy as np

from adaptbst.demand import PairDemand
from adaptbst.demand.vocabulary import Vocabulary
from adaptbst.utils.arrays import Ints, grown
from adaptbst.utils.jit import compiled

NO_RANKS = np.empty((0, 2), np.int32)
RECENT_SYMBOLS = 32


def commonest(vocabulary: Vocabulary, items: Ints, most: int) -> Ints:
    """The ends of the `most` commonest items. Their positions are their symbols."""
    counts = np.bincount(items)
    order = np.argsort(-counts, kind="stable")[:most]
    return vocabulary.ends()[order[counts[order] > 0]]


class Alphabet:
    """Gives each item its symbol. Items outside `ranks` share the last symbol, `other`."""

    def __init__(self, vocabulary: Vocabulary, ranks: Ints) -> None:
        self.other = len(ranks)
        self._vocabulary = vocabulary
        codes = np.append(PairDemand.encode(vocabulary.n, ranks), np.iinfo(np.int64).max)
        self._order = np.argsort(codes, kind="stable")
        self._codes = codes[self._order]
        self._symbols = np.full(1, self.other, np.int32)
        self._size = 0
        self._named = np.empty(0, np.int32)

    def of(self, items: Ints) -> Ints:
        """The item -1, which stands before the first request, is `other` too."""
        if (size := self._vocabulary.size) > self._size:
            codes = PairDemand.encode(self._vocabulary.n, self._vocabulary.ends()[self._size :])
            places = np.searchsorted(self._codes, codes)
            self._symbols = grown(self._symbols, size + 1, self.other)
            self._symbols[self._size : size] = np.where(
                self._codes[places] == codes, self._order[places], self.other
            )
            named = np.flatnonzero(self._symbols[self._size : size] < self.other) + self._size
            self._named = np.append(self._named, named.astype(np.int32))
            self._size = size
        return self._symbols.take(items)

    def named(self) -> Ints:
        """In order, the items so far that have a symbol of their own."""
        self.of(self._named[:0])
        return self._named

    def of_view(self, items: Ints, recent: Ints) -> tuple[Ints, Ints]:
        """The symbols of both. If no key has its own, they go by recency: 0 for the last item.

        That lets a sequence model see patterns of repeats on a trace with other keys.
        """
        if self.other:
            return self.of(items), self.of(recent)
        return _by_recency(items, recent), _by_recency(recent, recent)


@compiled
def _by_recency(items: Ints, recent: Ints) -> Ints:
    latest = np.empty(RECENT_SYMBOLS, np.int32)
    count = 0
    for item in recent[::-1]:
        if item >= 0 and count < RECENT_SYMBOLS and item not in latest[:count]:
            latest[count] = item
            count = count + 1
    symbols = np.full(len(items), RECENT_SYMBOLS, np.int32)
    for symbol in range(count):
        for i in range(len(items)):
            symbols[i] = symbol if items[i] == latest[symbol] else symbols[i]
    return symbols
