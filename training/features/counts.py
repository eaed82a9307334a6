"""How often an item was requested, of late and in the long run."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints, grown
from adaptbst.utils.jit import compiled
from training.features.activity import (
    Activity,
    Arrivals,
    at,
    bias_correction,
    decay_factor,
    decay_table,
)
from training.features.group import SMALL, FeatureGroup

# A factor of 4 apart, so that every horizon has one near it, and one more for the long run.
_HALF_LIVES = np.array([2.0, 8, 32, 128, 512, 2048, 8192, 65536])
_DECAY = decay_table(_HALF_LIVES)

# An item is nominated if it was requested within some reaches, and its count at a half-life of some
# reaches shows more than two requests. `ages` nominates the most recent items anyway.
_HOT_HALF_LIFE = 4
_HOT_AGE = 6
_HOT_COUNT = 2.5


class Counts(FeatureGroup):
    """An item's counts of requests, decayed at several half-lives."""

    columns = tuple(f"count over {half_life:g}" for half_life in _HALF_LIVES)

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._counts = np.zeros((activity.n, len(_HALF_LIVES)), np.float32)  # As of its last time.

    def observe(self, arrivals: Arrivals) -> None:
        self._counts = grown(self._counts, self.activity.vocabulary.size)
        _observe(self._counts, _DECAY, *arrivals.touches)

    def describe(self, items: Ints, out: Floats) -> None:
        times = self.activity.item_times
        now = self.activity.now
        _describe(self._counts, _DECAY, bias_correction(_HALF_LIVES, now), times, now, items, out)

    def nominate(self, reach: int) -> Ints:
        activity = self.activity
        k = int(np.searchsorted(_HALF_LIVES[:-1], _HOT_HALF_LIFE * reach))
        return _hot(self._counts, _DECAY, k, activity.log, activity.item_times, activity.now, reach)


@compiled
def _observe(counts: Floats, decay: Floats, items: Ints, times: Ints, previous: Ints) -> None:
    """Decay the counts of each requested item up to the time of that request, and add 1."""
    for i in range(len(items)):
        item = items[i]
        age = times[i] - previous[i]
        for k in range(len(_HALF_LIVES)):
            counts[item, k] = 1 + counts[item, k] * decay_factor(decay, age, k)


@compiled
def _describe(
    counts: Floats,
    decay: Floats,
    correction: Floats,
    times: Ints,
    now: int,
    items: Ints,
    out: Floats,
) -> None:
    """Write each item's request counts to its row of `out`, decayed to the time `now`."""
    for row in range(len(items)):
        item = items[row]
        age = now - times[item]
        for k in range(len(_HALF_LIVES)):
            out[row, k] = counts[item, k] * decay_factor(decay, age, k) * correction[k] + SMALL


@compiled
def _hot(
    counts: Floats, decay: Floats, k: int, log: Ints, times: Ints, now: int, reach: int
) -> Ints:
    """List the recently requested items whose decayed count, at the `k`th half-life, is high."""
    hot = np.empty(_HOT_AGE * reach, np.int32)
    size = 0
    for age in range(min(len(hot), now)):
        hot[size] = item = at(log, now - age)
        is_its_last = times[item] == now - age
        size += is_its_last and counts[item, k] * decay_factor(decay, age, k) > _HOT_COUNT
    return hot[:size]
