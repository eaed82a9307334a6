"""Where an item lies in key order, relative to the latest request and to the newest key."""

import numpy as np

from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled
from training.features.activity import age_of, at
from training.features.group import FeatureGroup

# The keys just above the newest one come next where keys are numbered by arrival. Elsewhere they
# are wasted, so they get a small part of the reach.
_REACH_PER_CANDIDATE = 8


class Position(FeatureGroup):
    """Where an item lies in key order, and when its neighbours came.

    They give its distance from the last key requested, and from the latest key to appear for the
    first time. A distance above a key is 2n for an item that lies below it, and vice versa.
    """

    columns = (
        "above the last key",
        "below the last key",
        "above the newest key",
        "age of the key below",
        "age of the key above",
    )

    def describe(self, items: Ints, out: Floats) -> None:
        activity = self.activity
        ends = self.activity.vocabulary.ends()
        state = activity.key_times, activity.log, activity.now, activity.newest_key
        _describe(*state, ends, items, out)

    def nominate(self, reach: int) -> Ints:
        first = self.activity.newest_key + 1
        end = min(first + reach // _REACH_PER_CANDIDATE, self.activity.n)
        return np.arange(first, end, dtype=np.int32)


@compiled
def _describe(
    times: Ints, log: Ints, now: int, newest: int, ends: Ints, items: Ints, out: Floats
) -> None:
    """Write the features of `Position`: where each item lies in key order, relative to recent keys.

    They also give the time since each of its two neighbouring keys was requested.
    """
    n = len(times)
    last = ends[at(log, now), LOW]
    for row in range(len(items)):
        low = ends[items[row], LOW]
        high = ends[items[row], HIGH]
        values = (
            low - last + 1 if low >= last else 2 * n,
            last - low + 1 if low <= last else 2 * n,
            low - newest if low > newest else 2 * n,
            age_of(times[max(low - 1, 0)], now),
            age_of(times[min(high + 1, n - 1)], now),
        )
        for column in range(len(values)):
            out[row, column] = values[column]
