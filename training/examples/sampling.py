"""Choose the items of an example, in time that does not grow with the number of items.

Nearly all items have a share of 0 in any window, so an even sample would teach little. This is
importance sampling: it favours the items that will be requested, and the candidates, which seem
about to be. Each sampled item then stands for 1 over its chance, which keeps the loss unbiased
(Horvitz and Thompson, 1952). Sampling is systematic, so one random number decides all.
"""

import numpy as np

from adaptbst.demand.vocabulary import HIGH, LOW
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined

# How the sample is divided: among all items alike, the candidates, and the coming requests. The
# first two show the model what is not requested, and the last what is.
_EVEN_SHARE = 0.25
_CANDIDATE_SHARE = 0.25
_FUTURE_SHARE = 0.5

# Chances are capped at 1, and the excess is handed on to the others this often.
_RESCALINGS = 3


@compiled
def sample_items(
    appeal: Floats,
    candidates: Ints,
    future: Ints,
    ends: Ints,
    lengths: Ints,
    most: int,
    luck: float,
) -> tuple[Ints, Floats]:
    """Sample at most `most` distinct items for an example, favouring those likely to be requested.

    Returns the items, and for each the inverse of its chance of being sampled. The favoured items
    are the `candidates`, and the requests of `future` within each of the window `lengths`. `luck`
    is a uniform random number from 0 to 1. `appeal` is scratch space: it has a zero for each item,
    and is left so.
    """
    size = len(appeal)
    if size <= most:
        return np.arange(size, dtype=np.int32), np.ones(size, np.float32)

    # List the favoured items. A request counts in each window that holds it, by 1 / its length.
    listed = np.empty(len(candidates) + 2 * lengths[-1], np.int32)
    count = 0
    for item in candidates:
        count = _favour(appeal, listed, count, item, _CANDIDATE_SHARE / len(candidates))
    for k in range(len(lengths)):
        weight = _FUTURE_SHARE * (1 / lengths[k:]).sum() / len(lengths)
        for item in future[lengths[k - 1] if k else 0 : lengths[k]]:
            if item < size:
                count = _favour(appeal, listed, count, item, weight)
            else:  # A new pair counts for its keys.
                count = _favour(appeal, listed, count, ends[item, LOW], weight / 2)
                count = _favour(appeal, listed, count, ends[item, HIGH], weight / 2)

    # Take evenly spaced ones among the others.
    items = np.empty(most, np.int32)
    stands_for = np.empty(most, np.float32)
    taken = 0
    spacing = size / (_EVEN_SHARE * most)
    for draw in range(int(_EVEN_SHARE * most)):
        items[taken] = min(int((draw + luck) * spacing), size - 1)
        stands_for[taken] = spacing
        taken += appeal[items[taken]] == 0

    # Fill the room that is left with favoured ones: one wherever their chances sum past a whole
    # number.
    chances = appeal[listed[:count]] + _EVEN_SHARE / size
    for _ in range(_RESCALINGS):
        chances = np.minimum(chances * ((most - taken) / chances.sum()), 1.0)
    offset = luck * size % 1
    for i in range(count):
        appeal[listed[i]] = 0
        offset += chances[i]
        if offset >= 1 and taken < most:
            items[taken] = listed[i]
            stands_for[taken] = 1 / chances[i]
            offset = offset - 1
            taken = taken + 1
    return items[:taken], stands_for[:taken]


@inlined
def _favour(appeal: Floats, listed: Ints, count: int, item: int, weight: float) -> int:
    """Raise an item's sampling weight, and list it if it had none. Returns how many are listed."""
    listed[count] = item
    count += appeal[item] == 0
    appeal[item] += weight
    return count
