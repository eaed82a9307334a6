"""Count the edges that two trees share, in time that follows where they differ.

Both are skeletons over one base, or over none (see `paths`). A subtree is a row of four numbers:
its keys [lo, hi), its root's place in the skeleton or NONE, and the root of [lo, hi) in the base.
"""

import numpy as np

from adaptbst.kernels.tree.shape import NONE, link
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined, wide

SMALL = 128
Subtree = tuple[int, int, int, int]
Skeleton = tuple[Ints, Ints, Ints]


@inlined
def _root(keys: Ints, base: Ints, part: Subtree) -> int:
    lo, hi, place, in_base = part
    return wide(keys[place]) if place != NONE else in_base if len(base) else (lo + hi) >> 1


@inlined
def _child(tree: Skeleton, base: Ints, part: Subtree, side: int) -> Subtree:
    lo, hi, place, in_base = part
    root = _root(tree[0], base, part)
    lo, hi = (root + 1, hi) if side else (lo, root)
    if place != NONE:
        place = wide(tree[2][place] if side else tree[1][place])
    while len(base) and lo < hi and not lo <= in_base < hi:
        in_base = wide(base[in_base, wide(in_base < lo)])
    return lo, hi, place, in_base


@inlined
def _narrowed(tree: Skeleton, base: Ints, part: Subtree, lo: int, hi: int) -> Subtree:
    """The least subtree of `part` that has all its keys in [lo, hi)."""
    while part[0] < part[1] and not lo <= _root(tree[0], base, part) < hi:
        part = _child(tree, base, part, wide(_root(tree[0], base, part) < lo))
    return part


@inlined
def _has_edge(tree: Skeleton, base: Ints, part: Subtree, u: int, v: int) -> bool:
    if min(u, v) < part[0] or max(u, v) >= part[1]:
        return False
    part = _narrowed(tree, base, part, min(u, v), max(u, v) + 1)
    top = _root(tree[0], base, part)
    if top != u and top != v:
        return False
    return _root(tree[0], base, _child(tree, base, part, wide(u + v - top > top))) == u + v - top


@compiled
def shared_edges(
    n: int, keys: Ints, levels: Ints, others: Ints, other_levels: Ints, base: Ints, known: Ints
) -> int:
    """`known` remembers the answers for SMALL balanced subtrees, by their sizes and offset."""
    (top, left, right) = link(levels)
    (other_top, other_left, other_right) = link(other_levels)
    trees = (keys, left, right), (others, other_left, other_right)
    in_base = wide(base[n, 0]) if len(base) else 0
    waiting = [((wide(0), n, top, in_base), (wide(0), n, other_top, in_base))]
    shared = 0
    start = 0
    noted = (0, 0, 0, NONE)
    while waiting:
        ours, theirs = waiting.pop()
        ours = _narrowed(trees[0], base, ours, theirs[0], theirs[1])
        theirs = _narrowed(trees[1], base, theirs, ours[0], ours[1])
        sizes = ours[1] - ours[0], theirs[1] - theirs[0]
        are_gaps = ours[2] == theirs[2] == NONE
        is_small = are_gaps and not len(base) and max(sizes) < SMALL
        offset = theirs[0] - ours[0] + SMALL
        if min(ours[1], theirs[1]) - max(ours[0], theirs[0]) < 2:
            pass
        elif are_gaps and ours[:2] == theirs[:2]:
            shared += sizes[0] - 1
        elif is_small and known[sizes[0], sizes[1], offset]:
            shared += known[sizes[0], sizes[1], offset] - 1
        else:
            if is_small and noted[3] == NONE:
                start = shared
                noted = (sizes[0], sizes[1], offset, len(waiting))
            larger = wide(sizes[1] > sizes[0])
            part, other = (theirs, ours) if larger else (ours, theirs)
            root = _root(trees[larger][0], base, part)
            for side in range(2):
                child = _child(trees[larger], base, part, side)
                if child[0] < child[1]:
                    below = _root(trees[larger][0], base, child)
                    shared += _has_edge(trees[1 - larger], base, other, root, below)
                    waiting.append((other, child) if larger else (child, other))
        if len(waiting) == noted[3]:
            known[noted[0], noted[1], noted[2]] = shared - start + 1
            noted = (0, 0, 0, NONE)
    return shared


@compiled
def parents_of(depths: Ints) -> Ints:
    """The root's parent is n, which stands for the source."""
    _, left, right = link(depths)
    parents = np.full(len(depths) + 1, len(depths), np.int32)
    for key in range(len(depths)):
        parents[left[key]] = parents[right[key]] = key
    parents[-1] = NONE  # It took the writes for missing children.
    return parents


@compiled
def shared_parents(parents: Ints, others: Ints) -> int:
    """`shared_edges`, for whole trees."""
    n = len(parents) - 1
    shared = 0
    for key in range(n):
        shared += (parents[key] < n) & (
            (others[key] == parents[key]) | (others[parents[key]] == key)
        )
    return shared
