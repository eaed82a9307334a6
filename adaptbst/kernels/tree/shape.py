"""Convert between the depths of a tree and its links."""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, wide

NONE = -1


@compiled
def link(priorities: Ints | Floats) -> tuple[int, Ints, Ints]:
    """The root and the left and right children of the tree that has low priorities on top.

    With depths as priorities, this is the tree that has those depths.
    """
    size = len(priorities)
    left = np.full(size, NONE, np.int32)
    right = np.full(size, NONE, np.int32)
    spine = np.full(size + 1, NONE, np.int32)
    top = 0
    for key in range(size):
        while top and priorities[spine[top - 1]] > priorities[key]:
            top -= 1
            left[key] = spine[top]
        if top:
            right[spine[top - 1]] = key
        spine[top] = key
        top += 1
    return wide(spine[0]), left, right


@compiled
def depths_from_links(root: int, left: Ints, right: Ints) -> Ints:
    depths = np.zeros(len(left), np.int32)
    queue = np.full(len(left) + 1, root, np.int32)
    end = 1
    for head in range(len(left)):
        node = queue[head]
        for child in (left[node], right[node]):
            if child != NONE:
                depths[child] = depths[node] + 1
                queue[end] = child
                end += 1
    return depths


@compiled
def spans(depths: Ints) -> tuple[Ints, Ints]:
    """The ranks [lo, hi) that the subtree of each key covers."""
    size = len(depths)
    lo = np.empty(size, np.int32)
    hi = np.full(size, size, np.int32)
    for key in range(size):
        before = key - 1
        while before >= 0 and depths[before] > depths[key]:
            hi[before] = key
            before = lo[before] - 1
        lo[key] = before + 1
    return lo, hi
