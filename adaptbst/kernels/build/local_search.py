"""Improve a search tree by the rotations that lower its cost."""

import numpy as np

from adaptbst.kernels.tree.shape import NONE, link
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled
from adaptbst.utils.jit import inlined
from adaptbst.utils.jit import wide


@inlined
def _best_on_top(left: Ints, right: Ints, edges: Ints, top: int, lo: int, hi: int) -> int:
    """Lift a child or an inner grandchild over `top` if that pays. Returns the node now on top.

    What rises is always one run of keys, and so is what sinks, so `edges` gives both weights.
    """
    start = edges[2 * lo]
    stop = edges[2 * hi + 1]
    best = top
    gain = 0
    child = left[top]
    if child != NONE:
        sinks = stop - edges[2 * top + 1]
        if edges[2 * child + 2] - start - sinks > gain:
            best = child
            gain = edges[2 * child + 2] - start - sinks
        inner = right[child]
        if inner != NONE:
            rises = edges[2 * top + 1] - edges[2 * child + 2]
            rises += edges[2 * inner + 2] - edges[2 * inner + 1]
            if rises - sinks > gain:
                best = inner
                gain = rises - sinks
    child = right[top]
    if child != NONE:
        sinks = edges[2 * top + 2] - start
        if stop - edges[2 * child + 1] - sinks > gain:
            best = child
            gain = stop - edges[2 * child + 1] - sinks
        inner = left[child]
        if inner != NONE:
            rises = edges[2 * child + 1] - edges[2 * top + 2]
            rises += edges[2 * inner + 2] - edges[2 * inner + 1]
            if rises - sinks > gain:
                best = inner
                gain = rises - sinks
    if best < top:
        child = left[top]
        if best != child:
            right[child] = left[best]
            left[best] = child
        left[top] = right[best]
        right[best] = top
    elif best > top:
        child = right[top]
        if best != child:
            left[child] = right[best]
            right[best] = child
        right[top] = left[best]
        left[best] = top
    return best


@compiled
def rotate(levels: Ints, edges: Ints) -> None:
    """Rewrite `levels` after one pass from the top down. `edges` is as `split` gives it."""
    if not len(levels):
        return
    root, left, right = link(levels)
    queue = np.empty((len(levels) + 1, 4), np.int32)  # Subtrees: root, span and depth.
    queue[0, 0] = root
    queue[0, 1] = 0
    queue[0, 2] = len(levels)
    queue[0, 3] = 0
    end = 1
    for head in range(len(levels)):
        node = wide(queue[head, 0])
        depth = queue[head, 3]
        lo = wide(queue[head, 1])
        hi = wide(queue[head, 2])
        if hi - lo > 1:
            node = _best_on_top(left, right, edges, node, lo, hi)
        levels[node] = depth
        for child, first, last in ((left[node], lo, node), (right[node], node + 1, hi)):
            queue[end, 0] = child
            queue[end, 1] = first
            queue[end, 2] = last
            queue[end, 3] = depth + 1
            end += first < last
