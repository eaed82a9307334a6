"""Follow a trace with some groups of features, and describe its items at the present moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from adaptbst.components.registry import lookup
from adaptbst.demand.space import Space
from adaptbst.demand.vocabulary import LOW
from adaptbst.errors import InputError
from adaptbst.kernels.validity import as_ranks
from adaptbst.side import Side, feed, side_at
from adaptbst.utils.arrays import Floats, Ints, Requests, grown
from adaptbst.utils.jit import compiled
from training.features.activity import LONGEST_BATCH, Activity, Arrivals, age_of, at
from training.features.group import FeatureGroup

# A polynomial for log2(1 + x) / x on [0, 1), the highest power first.
_LOG2_SERIES = np.array([0.045241, -0.1934564, 0.4152005, -0.7088521, 1.4418787], np.float32)

# A float32 is a sign bit, 8 bits of exponent with this bias, and these bits of fraction.
_EXPONENT_BIAS = 127
_FRACTION_BITS = 23
_FRACTION_MASK = (1 << _FRACTION_BITS) - 1


TOKEN_COLUMNS = ("age", "step in key order", "is new", "popularity")
"""The numbers that describe each recent request to a sequence model. Together they are a token."""

# Dividing by this brings the logs in a token to about the size of an embedding's entries.
_LOG_SCALE = 8

# Popularity is a count in this many requests. Early on it is taken as if so many more had passed.
_POPULARITY_SPAN = 1024


@dataclass
class View:
    """A model's input at one moment: the features of some items, and the last requests."""

    items: Ints  # (item,)
    features: Floats  # (item, feature)
    recent: Ints  # (position,): the last items, oldest first, or -1 before the first
    tokens: Floats  # (position, token feature)
    now: int  # how many requests there have been


class FeatureTracker:
    """Observes a trace, and computes the features of any keys or pairs as of the latest request."""

    def __init__(self, space: Space, groups: Sequence[str], context: int) -> None:
        self._activity = Activity(space)
        self.vocabulary = self._activity.vocabulary
        self._groups: list[FeatureGroup] = [lookup("features", g)(self._activity) for g in groups]
        self._context = Context(self._activity, context)

        # The first column of each group, and then the end of the last.
        self._starts = [0, *accumulate(len(group.columns) for group in self._groups)]

    @property
    def now(self) -> int:
        """How many requests it has observed."""
        return self._activity.now

    def observe(self, requests: Requests, side: Side) -> None:
        for start in range(0, len(requests), LONGEST_BATCH):
            batch = slice(start, start + LONGEST_BATCH)
            arrivals = self._activity.observe(requests[batch])
            values = side_at(side, batch)
            self._context.observe(arrivals)
            for group in self._groups:
                feed(group, arrivals, values)

    def view(self, items: Ints) -> View:
        """Compute a model's input: the features of these distinct items, and the last requests."""
        features = self._numbers(items)
        if not _take_logs(features.ravel()):
            numbers = self._numbers(items)  # Once more, to find the group that is at fault.
            column = np.argmin(((numbers > 0) & (numbers < np.inf)).all(0))
            group = self._groups[np.searchsorted(self._starts, column, "right") - 1]
            raise InputError(
                f"The features {type(group).__name__} must fill `out` with positive, finite "
                "numbers, since their logs are taken. Add a little to those that may be 0."
            )
        return View(items, features, *self._context.tokens(), self.now)

    def _numbers(self, items: Ints) -> Floats:
        """Compute a row of raw features for each of these keys or pairs, not yet as logs."""
        features = np.zeros((len(items), self._starts[-1]), np.float32)
        rows = self._activity.rows
        rows[items] = np.arange(len(items), dtype=np.int32)
        try:
            for group, (first, end) in zip(self._groups, pairwise(self._starts), strict=True):
                group.describe(items, features[:, first:end])
        finally:  # A policy goes on after a forecast that has failed.
            rows[items] = -1
        return features

    def candidates(self, reach: int, *more: Ints) -> Ints:
        """List the keys or pairs that may be requested soon, with `more`, sorted and each once.

        Each group of features proposes some, and `reach` says about how many.
        """
        lists = [self._context.items(), *(group.nominate(reach) for group in self._groups), *more]
        return self.union(*lists)

    def outposts(self, reach: int) -> Ints:
        """List keys to score as a test of whether the wide ranges around them have become busy.

        They are sorted, and each comes once. `reach` sets about how many there are.
        """
        return self.union(*(group.outposts(reach) for group in self._groups))

    def union(self, *lists: Ints) -> Ints:
        """The items in these lists, in order and each once."""
        items = as_ranks(np.concatenate([np.empty(0, np.int32), *lists]), self.vocabulary.size, 1)
        items.sort()
        return _distinct(items)


@compiled
def _take_logs(numbers: Floats) -> bool:
    """Replace each number by its log2, and return whether all were positive and finite.

    The logs come from each float's bits, to within 2e-5. That vectorizes, and gives the same result
    on every machine.
    """
    bits = numbers.view(np.int32)
    faults = np.int32(0)
    for i in range(len(bits)):
        word = bits[i]

        # The first sets the sign bit for 0 or less, and the second for infinity or NaN.
        faults |= np.int32(word - 1) | np.int32(word + (1 << _FRACTION_BITS))

        # The number is (1 + fraction) * 2**exponent.
        exponent = np.float32(np.int32((word >> _FRACTION_BITS) - _EXPONENT_BIAS))
        fraction = np.float32(np.int32(word & _FRACTION_MASK)) * np.float32(2.0**-_FRACTION_BITS)
        series = np.float32(0)
        for k in range(len(_LOG2_SERIES)):
            series = (series + _LOG2_SERIES[k]) * fraction
        bits[i] = np.float32(exponent + series).view(np.int32)
    return bool(faults >= 0)


@compiled
def _distinct(items: Ints) -> Ints:
    """Remove the repeats from a sorted array."""
    kept = np.empty(len(items), np.int32)
    size = 0
    for i in range(len(items)):
        kept[size] = items[i]
        size += i == 0 or items[i] != items[i - 1]
    return kept[:size]


class Context:
    """Keeps the last `length` requests, each described by a few numbers, for a sequence model."""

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
        """Return the items of the last requests, oldest first, and a few numbers about each.

        TOKEN_COLUMNS names the numbers, such as the item's age and popularity. If there have been
        too few requests, the items are padded with -1 at the start.
        """
        activity = self._activity
        ends = self._activity.vocabulary.ends()
        return _tokens(
            activity.log, activity.earlier, self._counts, ends, activity.now, self.length
        )


@compiled
def _tokens(
    log: Ints, earlier: Ints, counts: Ints, ends: Ints, now: int, length: int
) -> tuple[Ints, Floats]:
    """Read the last `length` requests off the log, and describe each for a sequence model.

    Returns their items, and for each the numbers in TOKEN_COLUMNS, such as its age and popularity.
    """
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
