"""Which items followed the latest requests, the previous time that each of those was made."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled
from training.features.activity import at
from training.features.group import SMALL, FeatureGroup

# Votes are counted apart by how soon the item followed. The last band bounds the time of a vote.
_BANDS = (8, 64, 512)

# How many of the last requests vote. The one `lag` requests back has 1 / (1 + lag) of a vote.
_ANCHORS = 8

# What followed a request longer ago than this says little of the present.
_OLDEST = 1 << 17

# The last request nominates half a reach, the one before a quarter, and so on down to this.
_LEAST_NOMINATED = 16


class Followers(FeatureGroup):
    """How often an item came next after the same last requests."""

    columns = tuple(f"followed within {band}" for band in _BANDS)

    def describe(self, items: Ints, out: Floats) -> None:
        activity = self.activity
        _vote(activity.log, activity.earlier, activity.now, activity.rows, out)

    def nominate(self, reach: int) -> Ints:
        return _followers(self.activity.log, self.activity.earlier, self.activity.now, reach)


@compiled
def _vote(log: Ints, earlier: Ints, now: int, rows: Ints, out: Floats) -> None:
    """Count how often each item followed the previous occurrences of the last few requests.

    `rows` has each item's row in `out`, or -1 if the item is not being described.
    """
    for row in range(len(out)):
        for column in range(len(_BANDS)):
            out[row, column] = SMALL
    for lag in range(min(_ANCHORS, now)):
        then = at(earlier, now - lag)
        if then and now - then < _OLDEST:
            # The first `lag` requests after that time stand for those that have come already.
            band = 0
            for step in range(1, min(_BANDS[-1], now - then - lag) + 1):
                band += step > _BANDS[band]
                voted = rows[at(log, then + lag + step)]
                if voted >= 0:
                    out[voted, band] += 1 / (1 + lag)


@compiled
def _followers(log: Ints, earlier: Ints, now: int, reach: int) -> Ints:
    """List the items that followed the previous occurrences of the last requests, with repeats."""
    found = np.empty(reach + _ANCHORS * _LEAST_NOMINATED, np.int32)
    size = 0
    for lag in range(min(_ANCHORS, now)):
        then = at(earlier, now - lag)
        if then and now - then < _OLDEST:
            most = max(min(reach, _BANDS[-1]) >> (1 + lag), _LEAST_NOMINATED)
            for step in range(1, min(most, now - then - lag) + 1):
                found[size] = at(log, then + lag + step)
                size += 1
    return found[:size]
