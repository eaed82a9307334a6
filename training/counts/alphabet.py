"""Give the commonest items a number each, their symbol, for models that learn weights by item."""

import numpy as np

from adaptbst.demand import PairDemand
from adaptbst.demand.vocabulary import Vocabulary
from adaptbst.utils.arrays import Ints, grown
from adaptbst.utils.jit import compiled

NO_RANKS = np.empty((0, 2), np.int32)
"""The `ranks` of an alphabet in which no item has a symbol of its own."""

RECENT_SYMBOLS = 32
"""How many of the last distinct items get a symbol by recency, in an alphabet with NO_RANKS.

A context seldom holds more.
"""


def symbol_count(ranks: Ints, context: int) -> int:
    """Count the rows that a network's embedding needs, beside the one that all rare items share.

    `ranks` has the keys or pairs with rows of their own. If there are none, a network that reads
    the last `context` requests numbers their items by recency instead.
    """
    if len(ranks) or not context:
        return len(ranks)
    return RECENT_SYMBOLS


def commonest(vocabulary: Vocabulary, items: Ints, most: int) -> Ints:
    """Return the `most` commonest of `items`, commonest first, each as a row of its two keys.

    A model uses an item's row number here as its symbol, the index of its weights.
    """
    counts = np.bincount(items)
    order = np.argsort(-counts, kind="stable")[:most]
    return vocabulary.ends()[order[counts[order] > 0]]


class Alphabet:
    """Maps items to symbols, which are small numbers that index a model's weights.

    The item whose two keys are `ranks[s]` has the symbol s. All others share the last one, `other`.
    """

    def __init__(self, vocabulary: Vocabulary, ranks: Ints) -> None:
        self.other = len(ranks)
        self._vocabulary = vocabulary

        # The codes of `ranks` in order, for a binary search. A last one stops every search.
        codes = np.append(PairDemand.encode(vocabulary.n, ranks), np.iinfo(np.int64).max)
        self._order = np.argsort(codes, kind="stable")
        self._codes = codes[self._order]

        # The symbol of each of the first `_size` items. One more entry answers for the item -1.
        self._symbols = np.full(1, self.other, np.int32)
        self._size = 0
        self._named = np.empty(0, np.int32)

    def of(self, items: Ints) -> Ints:
        """Return each item's symbol, which is its index into a model's weights.

        The item -1, which pads a short context, gets `other`, the symbol that rare items share.
        """
        self._catch_up()
        return self._symbols.take(items)

    def _catch_up(self) -> None:
        """Extend the table from items to symbols, for the keys or pairs new since the last call."""
        size = self._vocabulary.size
        if size == self._size:
            return
        codes = PairDemand.encode(self._vocabulary.n, self._vocabulary.ends()[self._size :])
        places = np.searchsorted(self._codes, codes)
        symbols = np.where(self._codes[places] == codes, self._order[places], self.other)
        self._symbols = grown(self._symbols, size + 1, self.other)
        self._symbols[self._size : size] = symbols
        named = np.flatnonzero(symbols < self.other) + self._size
        self._named = np.append(self._named, named.astype(np.int32))
        self._size = size

    def named(self) -> Ints:
        """List, in order, the keys or pairs known so far that have model weights of their own."""
        self._catch_up()
        return self._named

    def of_view(self, items: Ints, recent: Ints) -> tuple[Ints, Ints]:
        """Return the embedding rows of the `items` to be scored, and of the `recent` requests.

        If no item has a row of its own, they are numbered by recency, with 0 for the last item.
        That lets a sequence model see patterns of repeats on a trace with other keys.
        """
        if self.other:
            return self.of(items), self.of(recent)
        return _by_recency(items, recent), _by_recency(recent, recent)


@compiled
def _by_recency(items: Ints, recent: Ints) -> Ints:
    """Number each item by how recently it came: 0 for the last item of `recent`, and so on.

    Items that did not come lately all get RECENT_SYMBOLS.
    """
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
