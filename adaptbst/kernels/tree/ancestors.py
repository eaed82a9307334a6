"""The crown of a tree: some of its keys with all their ancestors."""

import numpy as np

from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, wide

_LEAST_PUSH = 0.5
_IGNORED_SHARE = 0.05


@compiled
def misplaced(depths: Ints, keys: Ints, shares: Floats) -> Ints:
    """The `keys` whose further `shares` could lift them. A key at depth d has about 2**-d below it.

    Keys that are too light to matter, even all together, are left where they are.
    """
    found = np.empty(len(keys), np.int32)
    size = 0
    least = _IGNORED_SHARE / max(len(keys), 1)
    for i in range(len(keys)):
        found[size] = keys[i]
        size += shares[i] > least and shares[i] * (1 << min(depths[keys[i]], 60)) > _LEAST_PUSH
    return found[:size]


@compiled
def crown(children: Ints, height: int, wanted: Ints, levels: int) -> Ints:
    """In order: the top `levels`, the increasing `wanted` keys, and all their ancestors."""
    n = len(children) - 1
    keys = np.empty(min(n, (1 << levels) + (height + 1) * len(wanted)), np.int32)
    above = np.empty((height + 1, 3), np.int64)
    # The subtree to enter holds keys below `end`.
    node = wide(children[n, 0])
    end = n
    depth = 0
    size = top = met = 0
    while True:
        while node != NONE and (depth < levels or (met < len(wanted) and wanted[met] < end)):
            above[top, 0] = node
            above[top, 1] = end
            above[top, 2] = depth
            node, end, depth, top = wide(children[node, 0]), node, depth + 1, top + 1
        if top == 0:
            return keys[:size].copy()
        top -= 1
        node = above[top, 0]
        end = above[top, 1]
        depth = above[top, 2] + 1
        keys[size] = node
        size += 1
        met += met < len(wanted) and wanted[met] == node
        node = wide(children[node, 1])


@compiled
def rising(edges: Floats) -> Ints:
    """Running shares as whole numbers that rise at every step, whatever rounding did to them."""
    sums = np.zeros(len(edges), np.int64)
    for i in range(1, len(edges)):
        sums[i] = max(wide(edges[i] * 2.0**48), sums[i - 1] + 1)
    return sums
