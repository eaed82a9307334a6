"""A small alphabet for models that keep parameters for each symbol."""

import numpy as np

from adaptbst.arrays import Ints
from adaptbst.demand import PairDemand
from adaptbst.vocabulary import Vocabulary


def commonest(vocabulary: Vocabulary, items: Ints, most: int) -> Ints:
    """The ends of the `most` commonest items. Their positions are their symbols."""
    counts = np.bincount(items)
    order = np.argsort(-counts, kind="stable")[:most]
    return vocabulary.ends()[order[counts[order] > 0]]


class Symbols:
    """Gives each item its symbol. Items outside `ranks` share the last symbol, `other`."""

    def __init__(self, vocabulary: Vocabulary, ranks: Ints) -> None:
        self.other = len(ranks)
        self._vocabulary = vocabulary
        codes = np.append(PairDemand.encode(vocabulary.n, ranks), np.iinfo(np.int64).max)
        self._order = np.argsort(codes, kind="stable")
        self._codes = codes[self._order]
        self._symbols = np.empty(0, np.int64)

    def of_items(self) -> Ints:
        """The symbol of every item in the vocabulary so far."""
        if len(self._symbols) < self._vocabulary.size:
            new = self._vocabulary.ends()[len(self._symbols) :]
            codes = PairDemand.encode(self._vocabulary.n, new)
            places = np.searchsorted(self._codes, codes)
            found = np.where(self._codes[places] == codes, self._order[places], self.other)
            self._symbols = np.concatenate([self._symbols, found])
        return self._symbols

    def with_padding(self) -> Ints:
        """`of_items`, and then `other`, which the item -1 before the first request picks."""
        return np.append(self.of_items(), self.other)
