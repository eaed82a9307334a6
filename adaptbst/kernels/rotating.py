"""Improve a search tree by the rotations that lower its cost."""

import numpy as np

from adaptbst.arrays import Ints, compiled
from adaptbst.kernels.shape import NONE, link


@compiled
def _best_on_top(left: Ints, right: Ints, edges: Ints, top: int, lo: int, hi: int) -> int:
    """Lift a child or an inner grandchild over `top` if that pays. Returns the node now on top.

    What rises is always one run of keys, and so is what sinks, so `edges` gives both weights.
    """
    start, stop = edges[2 * lo], edges[2 * hi + 1]
    best, gain = top, 0
    child = left[top]
    if child != NONE:
        sinks = stop - edges[2 * top + 1]
        if edges[2 * child + 2] - start - sinks > gain:
            best, gain = child, edges[2 * child + 2] - start - sinks
        inner = right[child]
        if inner != NONE:
            rises = edges[2 * top + 1] - edges[2 * child + 2]
            rises += edges[2 * inner + 2] - edges[2 * inner + 1]
            if rises - sinks > gain:
                best, gain = inner, rises - sinks
    child = right[top]
    if child != NONE:
        sinks = edges[2 * top + 2] - start
        if stop - edges[2 * child + 1] - sinks > gain:
            best, gain = child, stop - edges[2 * child + 1] - sinks
        inner = left[child]
        if inner != NONE:
            rises = edges[2 * child + 1] - edges[2 * top + 2]
            rises += edges[2 * inner + 2] - edges[2 * inner + 1]
            if rises - sinks > gain:
                best, gain = inner, rises - sinks
    if best < top:
        child = left[top]
        if best != child:
            right[child], left[best] = left[best], child
        left[top], right[best] = right[best], top
    elif best > top:
        child = right[top]
        if best != child:
            left[child], right[best] = right[best], child
        right[top], left[best] = left[best], top
    return best


@compiled
def rotate(levels: Ints, edges: Ints, passes: int) -> None:
    """Rewrite `levels` after some passes from the top down. `edges` is as `split` gives it."""
    if not len(levels):
        return
    root, left, right = link(levels)
    queue = np.empty((len(levels) + 2, 3), np.int32)
    for _ in range(passes):
        root = _best_on_top(left, right, edges, root, 0, len(levels))
        queue[0, 0], queue[0, 1], queue[0, 2], levels[root] = root, 0, len(levels), 0
        end = 1
        for head in range(len(levels)):
            node, lo, hi = queue[head, 0], queue[head, 1], queue[head, 2]
            for side in range(2):
                links = right if side else left
                first, last = (node + 1, np.int64(hi)) if side else (np.int64(lo), np.int64(node))
                if first < last:
                    child = np.int64(links[node])
                    if last - first > 1:
                        child = _best_on_top(left, right, edges, child, first, last)
                    links[node], levels[child] = child, levels[node] + 1
                    queue[end, 0], queue[end, 1], queue[end, 2] = child, first, last
                    end += 1
