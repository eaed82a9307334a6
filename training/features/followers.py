"""What came next when the latest requests were last made."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled
from training.features.activity import at
from training.features.group import SMALL, FeatureGroup

_BANDS = (8, 64, 512)
_ANCHORS = 8
_OLDEST = 1 << 17
_LEAST_NOMINATED = 16


class Followers(FeatureGroup):
    """Each of the last few requests votes for what followed it before, soon or later."""

    columns = tuple(f"followed within {band}" for band in _BANDS)

    def describe(self, items: Ints, out: Floats) -> None:
        activity = self.activity
        _vote(activity.log, activity.earlier, activity.now, activity.rows, out)

    def nominate(self, reach: int) -> Ints:
        return _followers(self.activity.log, self.activity.earlier, self.activity.now, reach)


@compiled
def _vote(log: Ints, earlier: Ints, now: int, rows: Ints, out: Floats) -> None:
    for row in range(len(out)):
        for column in range(len(_BANDS)):
            out[row, column] = SMALL
    for lag in range(min(_ANCHORS, now)):
        then = at(earlier, now - lag)
        if then and now - then < _OLDEST:
            band = 0
            for step in range(1, min(_BANDS[-1], now - then - lag) + 1):
                band += step > _BANDS[band]
                voted = rows[at(log, then + lag + step)]
                if voted >= 0:
                    out[voted, band] += 1 / (1 + lag)


@compiled
def _followers(log: Ints, earlier: Ints, now: int, reach: int) -> Ints:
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
