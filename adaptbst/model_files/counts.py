"""The counts that a model file keeps of a q that learns nothing else, in place of its requests.

Such a q gives a table from `finished`, and takes it up again in `start`. The table has a row for
each distinct sequence of some length, sorted by rank, so it does not tell the order of requests.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adaptbst.predictor import Predictor
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests, nested, part_of

_PART = "counted"

# Older requests weigh under a thousandth of a new one, and are left out.
_HALF_LIVES_KEPT = 10

# An exact decayed weight would give away when a request was made. So ages are rounded to this
# share of the half-life, which changes a weight by at most 9%.
_AGE_STEP = 0.25


def table_of_counts(requests: Requests, length: int = 1, half_life: float = math.inf) -> Learned:
    """Count each sequence of `length` requests. Its weight halves every `half_life` requests."""
    requests = requests[-int(min(_HALF_LIVES_KEPT * half_life + length, len(requests))) :]
    if len(requests) < length:
        return {}
    sequences = np.moveaxis(sliding_window_view(requests, length, axis=0), -1, 1)
    ages = np.arange(len(sequences))[::-1] / half_life
    weights = np.exp2(-np.round(ages / _AGE_STEP) * _AGE_STEP)

    rows = sequences.reshape(len(sequences), -1)
    order = np.lexsort(rows.T)
    firsts = np.flatnonzero(np.diff(rows[order], axis=0, prepend=-1).any(axis=1))
    table = {"ranks": sequences[order[firsts]], "weights": np.add.reduceat(weights[order], firsts)}
    return nested({_PART: table})


def stored_counts(q: Predictor) -> tuple[Ints, Floats] | None:
    """Return the request sequences and their counts that q got from a model file, or None.

    The sequences have the shape (row, length) or (row, length, 2). Those with a key that the
    present trace lacks are left out.
    """
    if not (table := part_of(vars(q).get("learned_", {}), _PART)):
        return None
    ranks = table["ranks"]
    has_keys = (ranks.reshape(len(ranks), -1) >= 0).all(axis=1)
    return ranks[has_keys], table["weights"][has_keys]


def as_requests(sequences: Ints, weights: Floats) -> Requests:
    """Turn counted sequences into a shuffled list of requests with about the same counts.

    The last request of each sequence is repeated as often as its rounded weight says.
    """
    requests = np.repeat(sequences[:, -1], np.rint(weights).astype(int), axis=0)
    return np.random.default_rng(0).permutation(requests)  # So that no key is more recent.


def without_counts(learned: Learned) -> Learned:
    """Return a predictor's learned arrays without its, or its members', tables of counts."""
    return {name: array for name, array in learned.items() if _PART not in name.split(".")[:-1]}
