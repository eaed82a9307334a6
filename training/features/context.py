"""The latest requests, as sequence models read them."""

import numpy as np

from adaptbst.demand.vocabulary import LOW
from adaptbst.utils.arrays import Floats, Ints, grown
from adaptbst.utils.jit import compiled
from training.features.activity import Activity, Arrivals, age_of, at

TOKEN_COLUMNS = ("age", "step in key order", "is new", "popularity")

# Dividing by this brings the logs in a token to about the size of an embedding's entries.
_LOG_SCALE = 8

# Popularity is a count in this many requests. Early on it is taken as if so many more had passed.
_POPULARITY_SPAN = 1024


class Context:
    """The last `length` requests. A network reads each as its symbol, and a token of numbers."""

    def __init__(self, activity: Activity, length: int) -> None:
        self._activity = activity
        self.length = length
        self._counts = np.zeros(0, np.int64)

    def observe(self, arrivals: Arrivals) -> None:
        if self.length:
            self._counts = grown(self._counts, self._activity.vocabulary.size)
            np.add.at(self._counts, arrivals.touches.items, 1)

    def items(self) -> Ints:
        return self._activity.latest(self.length)

    def tokens(self) -> tuple[Ints, Floats]:
        """The last items, oldest first and -1 before the first, and TOKEN_COLUMNS for each."""
        activity = self._activity
        ends = self._activity.vocabulary.ends()
        return _tokens(
            activity.log, activity.earlier, self._counts, ends, activity.now, self.length
        )


@compiled
def _tokens(
    log: Ints, earlier: Ints, counts: Ints, ends: Ints, now: int, length: int
) -> tuple[Ints, Floats]:
    """`Context.tokens`, read off the log."""
    recent = np.full(length, -1, np.int64)
    tokens = np.zeros((length, len(TOKEN_COLUMNS)), np.float32)
    for position in range(max(0, length - now), length):
        time = now - length + 1 + position
        recent[position] = item = at(log, time)
        step = ends[item, LOW] - ends[at(log, time - 1), LOW]
        values = (
            np.log2(age_of(at(earlier, time), time)) / _LOG_SCALE - 1,
            np.sign(step) * np.log2(1 + abs(step)) / _LOG_SCALE,
            1.0 * (at(earlier, time) == 0),
            np.log2((counts[item] + 1) * _POPULARITY_SPAN / (now + _POPULARITY_SPAN)) / _LOG_SCALE,
        )
        for column in range(len(values)):
            tokens[position, column] = values[column]
    return recent, tokens
