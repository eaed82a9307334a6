"""What kind of trace this is at the moment, and what kind of item."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled
from training.features.activity import MEMORY, NEVER, Activity, Arrivals, at
from training.features.group import SMALL, FeatureGroup

_HALF_LIVES = np.array([8.0, 128, 2048])
_PACES = 1 - np.exp2(-1 / _HALF_LIVES)
_EVENTS = ("new items", "log age", "replays", "steps to an adjacent key")
_NEW_ITEMS = 0
_SLOWEST = -1


class Rates(FeatureGroup):
    """Running means over all requests, the size of the key set, and the item's own kind."""

    columns = (
        "share of an unseen key",
        "keys",
        "is a pair",
        "has one key",
        *(f"{event} over {half_life:g}" for event in _EVENTS for half_life in _HALF_LIVES),
    )

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._rates = np.zeros((len(_EVENTS), len(_HALF_LIVES)))

    def observe(self, arrivals: Arrivals) -> None:
        activity = self.activity
        ends = self.activity.vocabulary.ends()
        start = activity.now - len(arrivals.items)
        _observe(self._rates, activity.log, activity.earlier, ends, start, activity.now)

    def describe(self, items: Ints, out: Floats) -> None:
        activity = self.activity
        _describe(
            self._rates, activity.unseen_keys, activity.n, activity.vocabulary.ends(), items, out
        )


@compiled
def _observe(rates: Floats, log: Ints, earlier: Ints, ends: Ints, start: int, end: int) -> None:
    for now in range(start + 1, end + 1):
        item = at(log, now)
        last = at(earlier, now)
        replayed = at(earlier, now - 1)
        events = (
            1.0 * (last == 0),
            np.log2(min(now - last, NEVER) if last else NEVER),
            1.0 * (max(0, now - MEMORY) < replayed and at(log, replayed + 1) == item),
            1.0 * (abs(ends[item, 0] - ends[at(log, now - 1), 0]) == 1),
        )
        for k in range(len(_PACES)):
            pace = max(_PACES[k], 1 / now)
            for event in range(len(events)):
                rates[event, k] += pace * (events[event] + 1e-30 - rates[event, k])  # No denormals.


@compiled
def _describe(rates: Floats, unseen: int, n: int, ends: Ints, items: Ints, out: Floats) -> None:
    unseen_share = (rates[_NEW_ITEMS, _SLOWEST] + 1e-4) / (unseen + 1 + n / 8)
    means = (rates.ravel() + SMALL).astype(np.float32)
    for row in range(len(items)):
        item = items[row]
        own = unseen_share, float(n), 1.0 + (item >= n), 1.0 + (ends[item, 0] == ends[item, 1])
        for column in range(len(own)):
            out[row, column] = own[column]
        for column in range(len(means)):
            out[row, len(own) + column] = means[column]
