"""Improve a tree for look-ups by the rotations that lower its cost.

    for each subtree, from the top down:
        of the single and double rotations at its root, make the one that gains most, if any

A rotation raises one run of keys by a level and lowers another, so its gain is a difference of
prefix sums (see `sparse`). Nodes are numbered by their places in the skeleton.
"""

import numpy as np

from adaptbst.kernels.sparse import below, up_to
from adaptbst.kernels.tree.shape import NONE, cartesian_tree
from adaptbst.utils.arrays import Ints, record_type
from adaptbst.utils.jit import compiled, inlined, wide

_SUBTREE = record_type(np.int32, "root", "lo", "hi", "depth")


@inlined
def _best_root(left: Ints, right: Ints, sums: Ints, root: int, lo: int, hi: int) -> int:
    """Find the node that lowers a subtree's cost most if rotated to its top, or keep `root`.

    The subtree has the nodes [lo, hi), and `sums` are the prefix sums of their weights. A child
    takes its outer subtree up with it. An inner grandchild rises two levels and its subtrees one,
    so its own weight counts twice. In both cases the root sinks with its other subtree.
    """
    start = up_to(sums, lo - 1)
    stop = below(sums, hi)
    best = root
    most = 0

    child = left[root]
    if child != NONE:
        sinks = stop - below(sums, root)
        rises = up_to(sums, child) - start
        if rises - sinks > most:
            best = child
            most = rises - sinks
        inner = right[child]
        if inner != NONE:
            rises = below(sums, root) - up_to(sums, child)
            rises += up_to(sums, inner) - below(sums, inner)
            if rises - sinks > most:
                best = inner
                most = rises - sinks

    child = right[root]
    if child != NONE:
        sinks = up_to(sums, root) - start
        rises = stop - below(sums, child)
        if rises - sinks > most:
            best = child
            most = rises - sinks
        inner = left[child]
        if inner != NONE:
            rises = below(sums, child) - up_to(sums, root)
            rises += up_to(sums, inner) - below(sums, inner)
            if rises - sinks > most:
                best = inner
    return best


@inlined
def _raise(outward: Ints, inward: Ints, root: int, node: int) -> None:
    """Rotate `node`, a child or an inner grandchild of `root`, into the root's place.

    If `node` is left of the root, `outward` has each node's left child and `inward` its right
    child. Otherwise they are swapped.
    """
    child = outward[root]
    if node != child:
        inward[child] = outward[node]
        outward[node] = child
    outward[root] = inward[node]
    inward[node] = root


@compiled
def improve(levels: Ints, sums: Ints) -> None:
    """Lower a tree's look-up cost by one top-down pass of rotations, rewriting its depths `levels`.

    `sums` are the prefix sums of the request weights, at the keys that `levels` describes.
    """
    if not len(levels):
        return
    root, left, right = cartesian_tree(levels)
    queue = np.zeros(len(levels) + 1, _SUBTREE)
    queue[0].root = root
    queue[0].hi = len(levels)
    end = 1
    for head in range(len(levels)):
        subtree = queue[head]
        root = wide(subtree.root)
        lo = wide(subtree.lo)
        hi = wide(subtree.hi)
        best = _best_root(left, right, sums, root, lo, hi) if hi - lo > 1 else root
        if best < root:
            _raise(left, right, root, best)
        elif best > root:
            _raise(right, left, root, best)
        levels[best] = subtree.depth

        for child, child_lo, child_hi in ((left[best], lo, best), (right[best], best + 1, hi)):
            queue[end].root = child
            queue[end].lo = child_lo
            queue[end].hi = child_hi
            queue[end].depth = subtree.depth + 1
            end += child_lo < child_hi
