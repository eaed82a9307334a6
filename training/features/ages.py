"""When an item was requested, and at what intervals."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints, grown
from adaptbst.utils.jit import compiled
from training.features.activity import NEVER, Activity, Arrivals, age_of
from training.features.group import FeatureGroup

# The columns of an item's record: its last two gaps, its first time, and its count.
_GAP, _EARLIER_GAP, _FIRST, _COUNT, _COLUMNS = range(5)

# This count only tells a new item from a known one. The group `counts` has the rest.
_MOST_COUNTED = 8

# Keeps the log of a count of 0 finite, and two steps below that of 1.
_LEAST_COUNT = 0.25


class Ages(FeatureGroup):
    """How long ago an item was last and first requested, and its gaps."""

    columns = ("age", "gap", "earlier gap", "age in gaps", "due in", "first seen", "times seen")

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._records = np.zeros((activity.n, _COLUMNS), np.int64)

    def observe(self, arrivals: Arrivals) -> None:
        self._records = grown(self._records, self.activity.vocabulary.size)
        _observe(self._records, *arrivals.touches)

    def describe(self, items: Ints, out: Floats) -> None:
        _describe(self._records, self.activity.item_times, self.activity.now, items, out)

    def nominate(self, reach: int) -> Ints:
        return self.activity.latest(reach)


@compiled
def _observe(records: Ints, items: Ints, times: Ints, previous: Ints) -> None:
    """Update each requested item's record: its last two gaps in time, first time and count."""
    for i in range(len(items)):
        record = records[items[i]]
        if record[_COUNT]:
            record[_EARLIER_GAP] = record[_GAP]
            record[_GAP] = times[i] - previous[i]
        else:
            record[_FIRST] = times[i]
        record[_COUNT] += 1


@compiled
def _describe(records: Ints, times: Ints, now: int, items: Ints, out: Floats) -> None:
    """Write the features of `Ages`: how long ago each item was requested, and at what gaps.

    A gap between requests that has not occurred yet counts as the large number NEVER.
    """
    for row in range(len(items)):
        item = items[row]
        age = age_of(times[item], now)
        gap = min(records[item, _GAP], NEVER) or NEVER
        values = (
            float(age),
            float(gap),
            float(min(records[item, _EARLIER_GAP], NEVER) or NEVER),
            age / gap,
            max(gap - age, 0) + 1.0,
            float(age_of(records[item, _FIRST], now)),
            min(records[item, _COUNT], _MOST_COUNTED) + _LEAST_COUNT,
        )
        for column in range(len(values)):
            out[row, column] = values[column]
