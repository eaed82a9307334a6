"""Convert between the depths of a tree and its links.

The depths of the keys, in key order, determine a search tree: the root of any range of keys is its
shallowest one. That is the Cartesian tree of the depths (Vuillemin, 1980).
"""

import numpy as np

from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, wide

NONE = -1
"""Stands for a node that is not there."""

# The two sides of a node are numbered so that a comparison such as `key > node` picks one.
LEFT = 0
RIGHT = 1


@compiled
def cartesian_tree(priorities: Ints | Floats) -> tuple[int, Ints, Ints]:
    """Build the search tree with low priorities on top. Returns its root, left and right children.

    The keys are the indices of `priorities`, and a missing child is NONE.
    """
    size = len(priorities)
    left = np.full(size, NONE, np.int32)
    right = np.full(size, NONE, np.int32)
    spine = np.full(size + 1, NONE, np.int32)
    height = 0
    for key in range(size):
        # The part of the spine that belongs below the new key becomes its left subtree.
        while height and priorities[spine[height - 1]] > priorities[key]:
            height -= 1
            left[key] = spine[height]
        if height:
            right[spine[height - 1]] = key
        spine[height] = key
        height += 1
    return wide(spine[0]), left, right


@compiled
def depths_from_links(root: int, left: Ints, right: Ints) -> Ints:
    """Return the depth of every key, given the root and each key's left and right child."""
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
    """Return the range of keys [lo, hi) in each key's subtree, given the depths of all keys."""
    size = len(depths)
    lo = np.empty(size, np.int32)
    hi = np.full(size, size, np.int32)
    for key in range(size):
        # Every deeper subtree just before this key ends here, and lies below it.
        before = key - 1
        while before >= 0 and depths[before] > depths[key]:
            hi[before] = key
            before = lo[before] - 1
        lo[key] = before + 1
    return lo, hi
