"""Features of the trace as a whole, such as how often new items come, and of an item's kind."""

import numpy as np

from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled
from training.features.activity import MEMORY, NEVER, Activity, Arrivals, at
from training.features.group import SMALL, FeatureGroup

# The last burst, the last phase, and the trace as a whole.
_HALF_LIVES = np.array([8.0, 128, 2048])
_PACES = 1 - np.exp2(-1 / _HALF_LIVES)

_EVENTS = ("new items", "log age", "replays", "steps to an adjacent key")
# The row and the column of the long-run rate of new items.
_NEW_ITEMS = 0
_SLOWEST = -1

# Keeps a mean of zeros from decaying into denormal numbers, which are slow.
_TINY = 1e-30

# An unseen key's share is the rate of new items over the unseen keys. These keep it positive when
# nothing is new, and small when few keys are left.
_LEAST_NEW_RATE = 1e-4
_SHARE_NEVER_SEEN = 1 / 8


class Rates(FeatureGroup):
    """Running means that describe the trace, and the item's kind.

    One such mean is the rate of new items. The kind says whether the item is a pair, and whether
    its two ends are one key.
    """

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
    """Update the trace's running means, such as its rate of new items, with the latest requests.

    Those are the requests after the time `start`, up to `end`.
    """
    for now in range(start + 1, end + 1):
        item = at(log, now)
        last = at(earlier, now)
        replayed = at(earlier, now - 1)

        # A replay is a request that also followed the one before it last time.
        events = (
            1.0 * (last == 0),
            np.log2(min(now - last, NEVER) if last else NEVER),
            1.0 * (max(0, now - MEMORY) < replayed and at(log, replayed + 1) == item),
            1.0 * (abs(ends[item, LOW] - ends[at(log, now - 1), LOW]) == 1),
        )
        for k in range(len(_PACES)):
            pace = max(_PACES[k], 1 / now)  # Early on, this is the plain mean.
            for event in range(len(events)):
                rates[event, k] += pace * (events[event] + _TINY - rates[event, k])


@compiled
def _describe(rates: Floats, unseen: int, n: int, ends: Ints, items: Ints, out: Floats) -> None:
    """Write the features of `Rates`: whether each item is a pair, and the trace's running means."""
    new_rate = rates[_NEW_ITEMS, _SLOWEST] + _LEAST_NEW_RATE
    unseen_share = new_rate / (unseen + 1 + n * _SHARE_NEVER_SEEN)
    means = (rates.ravel() + SMALL).astype(np.float32)
    for row in range(len(items)):
        item = items[row]
        own = unseen_share, float(n), 1.0 + (item >= n), 1.0 + (ends[item, LOW] == ends[item, HIGH])
        for column in range(len(own)):
            out[row, column] = own[column]
        for column in range(len(means)):
            out[row, len(own) + column] = means[column]
