"""Keep a weight for each item, and list the items that have any without a pass over all weights."""

import numpy as np

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.utils.arrays import Floats, Ints, Requests, grown
from adaptbst.utils.jit import compiled, trailing_zeros, unsigned, wide

# One bit marks each item that may have weight, so a listing skips 64 blank items at a time.
_WORD_BITS = 6
_WORD = 1 << _WORD_BITS


class Tally:
    """Accumulates a weight for each key or pair, such as a count or a decayed count."""

    def __init__(self, space: Space) -> None:
        self.vocabulary = space.vocabulary()
        self.weights = np.zeros(space.n)
        self._marks = np.zeros(space.n // _WORD + 1, np.uint64)

    def encode(self, requests: Requests) -> Ints:
        """Turn requests into item numbers, and make room for new items, at a weight of 0."""
        items = self.vocabulary.encode(requests)
        self.weights = grown(self.weights, self.vocabulary.size)
        self._marks = grown(self._marks, self.vocabulary.size // _WORD + 1)
        return items

    def add(self, items: Ints, weight: float = 1.0, growth: float = 1.0) -> float:
        """Add `weight` to each item in turn, and return the last weight that was added.

        The weight is multiplied by `growth` before each item, which makes older requests count
        less.
        """
        return _add(self.weights, self._marks, items, weight, growth)

    def listed(self, unit: float = 1.0, least: float = 0.0) -> tuple[Ints, Floats]:
        """List the items that weigh more than `least`, and their weights, in `unit`s."""
        return _listed(self.weights, self._marks, unit, least)

    def smoothed(self, unit: float = 1.0, least: float = 0.0) -> Demand:
        """Make a forecast from the weights, with some left over for items that have none.

        The more distinct items there are, the more is left over, as in Witten-Bell smoothing.
        """
        items, weights = self.listed(unit, least)
        return self.vocabulary.demand(weights, 1 + _capped_sum(weights) / 2, items)


@compiled
def _add(weights: Floats, marks: Ints, items: Ints, weight: float, growth: float) -> float:
    """Add a weight to each item in turn, multiplying that weight by `growth` before each.

    It also sets each item's bit in `marks`, the set of items in use. Returns the last weight.
    """
    for item in items:
        weight *= growth
        weights[item] += weight
        marks[item >> _WORD_BITS] |= unsigned(1) << unsigned(item & (_WORD - 1))
    return weight


@compiled
def _listed(weights: Floats, marks: Ints, unit: float, least: float) -> tuple[Ints, Floats]:
    """List the items in the bit set `marks` whose weight over `unit` exceeds `least`.

    Returns those items and their scaled weights. The bits of the lighter ones are cleared.
    """
    room = 0
    for word in marks:
        room += _WORD if word else 0
    items = np.empty(room, np.int32)
    kept = np.empty(room)
    size = 0
    scale = 1 / unit
    for place in range(len(marks)):
        word = marks[place]
        while word:
            bit = word & (~word + unsigned(1))  # The lowest one that is set.
            item = _WORD * place + wide(trailing_zeros(word))
            word ^= bit
            items[size] = item
            kept[size] = weights[item] * scale
            if kept[size] > least:
                size += 1
            else:
                marks[place] ^= bit
    return items[:size], kept[:size]


@compiled
def _capped_sum(weights: Floats) -> float:
    """The number of distinct items, where one that weighs under 1 counts only in part."""
    total = 0.0
    for weight in weights:
        total += min(weight, 1.0)
    return total
