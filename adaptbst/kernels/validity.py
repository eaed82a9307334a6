"""Compiled code trusts its indexes, so what comes from outside is checked here first."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled


@compiled
def all_below(numbers: Ints, limit: int) -> bool:
    """Whether the flat `numbers` are all from 0 to limit - 1."""
    least = most = numbers.dtype.type(0)
    for i in range(len(numbers)):
        least = min(least, numbers[i])
        most = max(most, numbers[i])
    return bool(least >= 0 and (most < limit or not len(numbers)))


@compiled
def is_sparse_vector(codes: Ints, weights: Floats, limit: int, least: float) -> bool:
    """Whether `codes` increase below `limit`, and each has a finite weight of at least `least`."""
    valid = len(codes) == len(weights)
    last = -1
    for i in range(len(codes) if valid else 0):
        valid &= (last < codes[i]) & (least <= weights[i]) & (weights[i] < np.inf)
        last = codes[i]
    return valid and last < limit


@compiled
def is_skeleton(n: int, keys: Ints, levels: Ints) -> bool:
    """Whether `keys` increase below n, and some search tree on them has the depths `levels`.

    It does if each key lies just below the deeper of the nearest higher keys on its two sides.
    """
    if len(keys) != len(levels):
        return False

    # The levels on the path from the root to the last key, as in `cartesian_tree`. A key is checked
    # when it leaves the spine. One more key, above the root, flushes it at the end.
    spine = np.full(len(keys) + 1, -1, np.int64)
    top = 0
    last = -1
    for i in range(len(keys) + 1):
        key, level = (keys[i], levels[i]) if i < len(keys) else (n, -1)
        if key <= last or (i < len(keys) and level < 0):
            return False
        while top and spine[top] >= level:
            if spine[top] != max(spine[top - 1], level) + 1:
                return False
            top -= 1
        if i < len(keys):
            top = top + 1
            last = key
            spine[top] = level
    return True
