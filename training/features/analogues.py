"""What followed the past moments that were most like the present.

This is the method of analogues (Lorenz, 1969), or nearest neighbours in time. Two moments are alike
if the same items were requested just before them, in any order. For each window W:

    each of the last W requests votes for the lags to the last few requests for its item
        newer requests and rarer items have larger votes
    add the votes up in bins of W / 4 lags, and smooth those with their neighbours
    the highest peaks are the analogues, and each counts by the square of its height

The work is bounded by the constants below, so it grows with neither the keys nor the requests.
"""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined
from training.features.activity import MEMORY, Activity, at
from training.features.group import SMALL, FeatureGroup

# A short window finds the same spot in a loop, and a long one the same phase of a program.
_WINDOWS = (16, 128)

# How many earlier requests for its item a request votes for. More reach further back for busy
# items, which say the least.
_VOTES_PER_REQUEST = 12

# As far back as the log can be read, with a window before the voter and one before its analogue.
_LONGEST_LAG = MEMORY - 2 * max(_WINDOWS)

# The oldest request of a window has 1 / (1 + this) of the newest one's vote.
_FADING = 4

# An item that comes back within so many windows has half a vote.
_COMMON_WITHIN = 2

# Company is alike even if it has shifted by a few requests, so a bin is this part of a window.
_BINS_PER_WINDOW = 4

# More analogues average out more noise, and each takes a pass over what followed it.
_ANALOGUES = 16

# Counts are kept apart by how soon the item followed, so that each horizon has its own.
_BANDS = (16, 128, 1024)

# Each window nominates so many requests for each unit of reach. Keys that return after a long time
# are scored only if they are nominated, so more gain where such runs are long, and take more time.
_NOMINATED_PER_REACH = 4

_FACTS = (*(f"count within {band}" for band in _BANDS), "count before", "best score", "mean score")
_BEFORE, _BEST, _MEAN, _WIDTH = range(len(_BANDS), len(_FACTS) + 1)


class Analogues(FeatureGroup):
    """What followed past moments with the same recent requests as now."""

    columns = tuple(f"{fact}, by the last {window}" for window in _WINDOWS for fact in _FACTS)

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._lags = np.zeros((len(_WINDOWS), _ANALOGUES), np.int64)
        self._scores = np.zeros((len(_WINDOWS), _ANALOGUES))
        self._found_at = 0

        # Room for the votes, which is all zeros between two searches.
        self._bins = np.zeros(_LONGEST_LAG * _BINS_PER_WINDOW // min(_WINDOWS) + 3)

    def describe(self, items: Ints, out: Floats) -> None:
        self._find()
        activity = self.activity
        _describe(self._lags, self._scores, activity.log, activity.now, activity.rows, out)

    def nominate(self, reach: int) -> Ints:
        self._find()
        count = _NOMINATED_PER_REACH * reach
        return _what_followed(self._lags, self._scores, self.activity.log, self.activity.now, count)

    def _find(self) -> None:
        """Search for the past moments most like the present, unless that is done already."""
        earlier = self.activity.earlier
        now = self.activity.now
        if self._found_at != now:
            for k, window in enumerate(_WINDOWS):
                _search(earlier, now, window, self._bins, self._lags[k], self._scores[k])
            self._found_at = now


@compiled
def _votes(earlier: Ints, now: int, window: int) -> tuple[Ints, Floats]:
    """Let each of the last `window` requests vote for the past moments at which its item came too.

    Returns each vote's lag, which is how many requests back that moment lies, and its weight.
    """
    lags = np.empty(window * _VOTES_PER_REQUEST, np.int64)
    weights = np.empty(window * _VOTES_PER_REQUEST)
    count = 0
    for age in range(min(window, now)):
        voter = later = now - age
        newness = 1 / (1 + _FADING * age / window)
        for _ in range(_VOTES_PER_REQUEST):
            then = at(earlier, later)
            if then == 0 or voter - then > _LONGEST_LAG:
                break
            if voter - then >= window:  # A nearer moment overlaps the present.
                gap = later - then
                lags[count] = voter - then
                weights[count] = newness * gap / (gap + _COMMON_WITHIN * window)
                count += 1
            later = then
    return lags[:count], weights[:count]


@inlined
def _smoothed(bins: Floats, place: int) -> float:
    """Return a histogram's value at `place`, plus half of the values in the two bins beside it."""
    return bins[place] + (bins[place - 1] + bins[place + 1]) / 2


@compiled
def _search(earlier: Ints, now: int, window: int, bins: Floats, lags: Ints, scores: Floats) -> None:
    """Find the past moments most like the last `window` requests.

    It writes how far back each lies to `lags`, and how alike it is to `scores`, the best first. A
    score of 0 marks an unused place.
    """
    voted, weights = _votes(earlier, now, window)
    places = voted // (window // _BINS_PER_WINDOW)
    for i in range(len(places)):
        bins[places[i]] += weights[i]

    # Keep the highest peaks among the bins that have a vote. Of equal ones, the first voted for.
    peaks = np.zeros(_ANALOGUES, np.int64)
    scores[:] = 0
    for place in places:
        score = _smoothed(bins, place)
        if score <= scores[-1] or place in peaks:
            continue
        if _smoothed(bins, place - 1) < score >= _smoothed(bins, place + 1):
            rank = _ANALOGUES - 1
            while rank and scores[rank - 1] < score:
                peaks[rank] = peaks[rank - 1]
                scores[rank] = scores[rank - 1]
                rank -= 1
            peaks[rank] = place
            scores[rank] = score

    # An analogue lies at the mean lag of the votes in its bin.
    for rank in range(_ANALOGUES):
        weighed = 0.0
        for i in range(len(places)):
            weighed += (places[i] == peaks[rank]) * weights[i] * voted[i]
        lags[rank] = round(weighed / bins[peaks[rank]]) if scores[rank] else 0
    for place in places:
        bins[place] = 0


@compiled
def _describe(lags: Ints, scores: Floats, log: Ints, now: int, rows: Ints, out: Floats) -> None:
    """Write the features of `Analogues`: how often each item came around the similar past moments.

    `rows` has each item's row in `out`, or -1 if the item is not being described.
    """
    for k in range(len(_WINDOWS)):
        first = k * _WIDTH
        best = scores[k, 0] + SMALL
        mean = scores[k].mean() + SMALL
        for row in range(len(out)):
            for column in range(_BEST):
                out[row, first + column] = SMALL
            out[row, first + _BEST] = best
            out[row, first + _MEAN] = mean

        total = (scores[k] ** 2).sum()
        for rank in range(np.count_nonzero(scores[k])):
            weight = scores[k, rank] ** 2 / total
            then = now - lags[k, rank]
            for time in range(max(then - _WINDOWS[k], 0) + 1, then + 1):
                counted = rows[at(log, time)]
                if counted >= 0:
                    out[counted, first + _BEFORE] += weight

            time = then
            step = 0
            for band in range(len(_BANDS)):
                while step < _BANDS[band]:
                    step += 1
                    time = time + 1 if time < now else then + 1  # A short loop goes round again.
                    counted = rows[at(log, time)]
                    if counted >= 0:
                        out[counted, first + band] += weight


@compiled
def _what_followed(lags: Ints, scores: Floats, log: Ints, now: int, count: int) -> Ints:
    """List the requests that followed past moments like the present, which lie `lags` back.

    Each row of `lags` gives up to `count` of them. The higher a moment's similarity in `scores`,
    the more of the list it fills.
    """
    items = np.empty(len(_WINDOWS) * count, np.int32)
    size = 0
    for k in range(len(_WINDOWS)):
        total = (scores[k] ** 2).sum()
        for rank in range(np.count_nonzero(scores[k])):
            lag = lags[k, rank]
            for ahead in range(1, min(int(count * scores[k, rank] ** 2 / total), lag) + 1):
                items[size] = at(log, now - lag + ahead)
                size += 1
    return items[:size]
