"""Choose the items of an example, in time that does not grow with the number of items."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined

_EVEN_SHARE = 0.25
_FOCUS_SHARE = 0.25
_FUTURE_SHARE = 0.5
_RESCALINGS = 3


@compiled
def sample_items(
    appeal: Floats, focus: Ints, future: Ints, ends: Ints, lengths: Ints, most: int, luck: float
) -> tuple[Ints, Floats]:
    """Some distinct items, and for each 1 over its chance of being among them.

    Sampling is systematic. It favours the items that will be requested within `lengths`, and those
    in `focus`, which seem about to be. `appeal` has a zero for each item, and is left so.
    """
    size = len(appeal)
    if size <= most:
        return np.arange(size, dtype=np.int32), np.ones(size, np.float32)
    listed = np.empty(len(focus) + 2 * lengths[-1], np.int32)
    count = 0
    for item in focus:
        count = _favour(appeal, listed, count, item, _FOCUS_SHARE / len(focus))
    for k in range(len(lengths)):
        weight = _FUTURE_SHARE * (1 / lengths[k:]).sum() / len(lengths)
        for item in future[lengths[k - 1] if k else 0 : lengths[k]]:
            if item < size:
                count = _favour(appeal, listed, count, item, weight)
            else:  # A new pair counts for its keys.
                count = _favour(appeal, listed, count, ends[item, 0], weight / 2)
                count = _favour(appeal, listed, count, ends[item, 1], weight / 2)
    items = np.empty(most, np.int32)
    stands_for = np.empty(most, np.float32)
    taken = 0
    spacing = size / (_EVEN_SHARE * most)
    for draw in range(int(_EVEN_SHARE * most)):
        items[taken] = min(int((draw + luck) * spacing), size - 1)
        stands_for[taken] = spacing
        taken += appeal[items[taken]] == 0
    chances = appeal[listed[:count]] + _EVEN_SHARE / size
    for _ in range(_RESCALINGS):  # Chances are capped at 1, so hand on the excess.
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
    listed[count] = item
    count += appeal[item] == 0
    appeal[item] += weight
    return count
