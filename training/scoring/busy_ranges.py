"""Find the wide ranges of keys that have become busy since the last full scoring.

Candidates are single keys, and a few hundred cannot cover a range of thousands. So a range is
sampled, as a curve is:

    the features put a few outposts at random distances around the recent requests
    score them along with the candidates
    between two neighbouring outposts, give every key the lesser of their excesses

An outpost's excess is what its score has over the background. Taking the lesser of two keeps one
key that is hot by itself from passing for a range.
"""

import numpy as np

from adaptbst.demand import KeyDemand
from adaptbst.demand.intervals import Intervals
from adaptbst.utils.arrays import Floats, Ints

# Two outposts that are further apart say nothing of the keys between them.
_WIDEST_INTERVAL = 4096

# Intervals with less than this share of a forecast are left out, which spares the builder's time.
_LEAST_SHARE = 0.02


def busy_ranges(
    n: int, outposts: Ints, excesses: Floats, candidates: Ints, other_weight: float
) -> KeyDemand | None:
    """The weight between the outposts, if it counts beside the forecast's `other_weight`.

    The `candidates` have scores of their own, so negative weights take them out of it.
    """
    widths = np.diff(outposts)
    densities = np.maximum(np.minimum(excesses[:-1], excesses[1:]), 0)
    weights = np.where(widths <= _WIDEST_INTERVAL, densities * widths, 0)
    total = float(weights.sum())
    if total <= _LEAST_SHARE * other_weight:
        return None
    intervals = Intervals(n, outposts, weights)
    keys = candidates[: np.searchsorted(candidates, n)]  # The others are pairs.
    return KeyDemand(n, keys, -total * intervals.shares_of(keys), layers=((total, intervals),))
