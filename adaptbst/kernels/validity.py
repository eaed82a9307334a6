"""Compiled code trusts its indexes, so what comes from outside is checked here first."""

import numpy as np
from numpy.typing import ArrayLike

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Floats, Ints, Requests
from adaptbst.utils.jit import compiled


def as_ranks(requests: ArrayLike, n: int, ndim: int | None = None) -> Requests:
    """Check that `requests` are ranks below n, or pairs of them, and return them as int32.

    An `ndim` of 1 allows only look-ups, and one of 2 only pairs.
    """
    array = np.asarray(requests)
    if not array.size:
        return np.empty((0, 2)[: ndim or array.ndim], np.int32)
    are_keys_or_pairs = array.ndim > 0 and array.shape[1:] in ((), (2,))
    is_shaped = are_keys_or_pairs and ndim in (None, array.ndim)
    if not is_shaped or array.dtype.kind not in "iu" or not all_below(array.ravel(), n):
        wanted = {None: "(m,) or (m, 2)", 1: "(m,)", 2: "(m, 2)"}[ndim]
        span = f" from {array.min()} to {array.max()}" if array.dtype.kind in "iuf" else ""
        raise InputError(
            f"Requests must be ranks: whole numbers from 0 to {n - 1}, in shape {wanted}. "
            f"Got {array.dtype}{span}, in shape {array.shape}."
        )
    return array.astype(np.int32, copy=False)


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
    """Whether `codes` and `weights` form a valid sparse vector.

    The codes must increase strictly within [0, limit), and each must have a finite weight of at
    least `least`.
    """
    valid = len(codes) == len(weights)
    last = -1
    for i in range(len(codes) if valid else 0):
        valid &= (last < codes[i]) & (least <= weights[i]) & (weights[i] < np.inf)
        last = codes[i]
    return valid and last < limit


@compiled
def is_skeleton(n: int, keys: Ints, levels: Ints) -> bool:
    """Whether `keys` increase within [0, n), and `levels` are their depths in some search tree.

    They are if each key lies one level below the deeper of the nearest shallower keys on its two
    sides.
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
