"""How busy the keys of an item are. For a pair, that includes their other pairs."""

import numpy as np

from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled
from training.features.activity import (
    Activity,
    Arrivals,
    age_of,
    bias_correction,
    decay_factor,
    decay_table,
)
from training.features.group import SMALL, FeatureGroup

# Fewer than in the group `counts`, since each gives two columns.
_HALF_LIVES = np.array([16.0, 256, 4096, 65536])
_DECAY = decay_table(_HALF_LIVES)


class Ends(FeatureGroup):
    """How often and how lately a pair's two keys were in any request."""

    columns = (
        *(f"{end} end over {span:g}" for end in ("busier", "quieter") for span in _HALF_LIVES),
        "age of the younger end",
        "age of the older end",
    )

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._counts = np.zeros((activity.n, len(_HALF_LIVES)), np.float32)
        self._times = np.zeros(activity.n, np.int64)

    def observe(self, arrivals: Arrivals) -> None:
        ends = self.activity.vocabulary.ends()
        start = self.activity.now - len(arrivals.items)
        _observe(self._counts, self._times, _DECAY, ends, arrivals.items, start)

    def describe(self, items: Ints, out: Floats) -> None:
        ends = self.activity.vocabulary.ends()
        now = self.activity.now
        correction = bias_correction(_HALF_LIVES, now)
        _describe(self._counts, self._times, _DECAY, correction, ends, now, items, out)

    def nominate(self, reach: int) -> Ints:
        """Propose the keys of the last requests for scoring anew, since they may join new pairs."""
        return self.activity.vocabulary.decode(self.activity.latest(reach)).ravel()


@compiled
def _observe(counts: Floats, times: Ints, decay: Floats, ends: Ints, items: Ints, now: int) -> None:
    """Add each request to the decayed counts of its keys, half for each of its two ends."""
    for item in items:
        now += 1
        for side in (LOW, HIGH):
            key = ends[item, side]
            age = now - times[key]
            times[key] = now
            for k in range(len(_HALF_LIVES)):
                counts[key, k] = 0.5 + counts[key, k] * decay_factor(decay, age, k)


@compiled
def _describe(
    counts: Floats,
    times: Ints,
    decay: Floats,
    correction: Floats,
    ends: Ints,
    now: int,
    items: Ints,
    out: Floats,
) -> None:
    """Write the features of `Ends` for each item: the decayed counts and ages of its two keys."""
    width = len(_HALF_LIVES)
    for row in range(len(items)):
        low = ends[items[row], LOW]
        high = ends[items[row], HIGH]
        for k in range(width):
            one = counts[low, k] * decay_factor(decay, now - times[low], k) * correction[k]
            other = counts[high, k] * decay_factor(decay, now - times[high], k) * correction[k]
            out[row, k] = max(one, other) + SMALL
            out[row, width + k] = min(one, other) + SMALL
        ages = age_of(times[low], now), age_of(times[high], now)
        out[row, 2 * width] = min(ages)
        out[row, 2 * width + 1] = max(ages)
