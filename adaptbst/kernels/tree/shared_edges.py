"""Count the edges that two trees share, or list the others, in time that follows where they differ.

Both are skeletons over one base, or over none (see `paths`). They are walked together:

    count(A, B):                    # A and B are subtrees, one from each tree
        descend in each to the least subtree that holds all the keys of both
        if they have under two keys in common:   return 0
        if both are the same gap:                return its size - 1
        take the root off the larger one, say A
        return the edges from that root which B has too
               + count(left subtree of A, B) + count(right subtree of A, B)

Two balanced gaps that overlap in part recur in the same few shapes, so their counts are cached.
"""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.tree.ancestors import root_of
from adaptbst.kernels.tree.shape import LEFT, NONE, RIGHT, cartesian_tree
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined, wide

# Gaps below this size are cached. The cache takes 4 * _SMALL**3 bytes, and few pages are touched.
_SMALL = 128


class _Skeleton(NamedTuple):
    """The stored top part of a tree: its `keys`, and their children as indices into those."""

    keys: Ints
    left: Ints
    right: Ints


class _Subtree(NamedTuple):
    """A subtree that holds the keys [lo, hi), with what is needed to find its root."""

    lo: int
    hi: int
    place: int
    """The index of its root among the stored keys, or NONE if that root is not stored."""
    base_root: int
    """The root of [lo, hi) in the base."""


class _Unfinished(NamedTuple):
    """A count, still under way, of the edges that two small balanced subtrees share.

    It is complete once the walk's stack is back to `stack_height`, and is then cached at `cell`.
    """

    cell: tuple[int, int, int]
    stack_height: int
    shared_before: int


def new_cache() -> Ints:
    """Allocate a cache of how many edges two small balanced subtrees share.

    It is indexed by their sizes and their offset, and holds that count + 1, or 0 if it is unknown.
    """
    return np.zeros((_SMALL, _SMALL, 2 * _SMALL), np.int16)


@inlined
def _root(tree: _Skeleton, base: Ints, part: _Subtree) -> int:
    """Return the key at the root of the subtree `part` of `tree`."""
    if part.place != NONE:
        return wide(tree.keys[part.place])
    return part.base_root if len(base) else (part.lo + part.hi) >> 1


@inlined
def _child(tree: _Skeleton, base: Ints, part: _Subtree, side: int) -> _Subtree:
    """Return the left or right subtree of the root of `part`. It may be empty."""
    root = _root(tree, base, part)
    lo = root + 1 if side == RIGHT else part.lo
    hi = part.hi if side == RIGHT else root
    place = part.place
    if place != NONE:
        place = wide(tree.right[place] if side == RIGHT else tree.left[place])
    base_root = part.base_root
    while len(base) and lo < hi and not lo <= base_root < hi:
        base_root = wide(base[base_root, wide(base_root < lo)])
    return _Subtree(lo, hi, place, base_root)


@inlined
def _narrowed(tree: _Skeleton, base: Ints, part: _Subtree, lo: int, hi: int) -> _Subtree:
    """Return the smallest subtree of `part` that holds all the keys that `part` has in [lo, hi)."""
    while part.lo < part.hi and not lo <= _root(tree, base, part) < hi:
        part = _child(tree, base, part, wide(_root(tree, base, part) < lo))
    return part


@inlined
def _has_edge(tree: _Skeleton, base: Ints, part: _Subtree, u: int, v: int) -> bool:
    """Whether the subtree `part` has an edge between the keys u and v, in either direction."""
    if min(u, v) < part.lo or max(u, v) >= part.hi:
        return False
    part = _narrowed(tree, base, part, min(u, v), max(u, v) + 1)
    upper = _root(tree, base, part)
    if upper != u and upper != v:
        return False
    lower = u + v - upper
    return _root(tree, base, _child(tree, base, part, wide(lower > upper))) == lower


@compiled
def _whole(n: int, keys: Ints, levels: Ints, base: Ints) -> tuple[_Skeleton, _Subtree]:
    """Prepare a tree that stores `keys` at the depths `levels` for a walk from its root.

    Returns those keys with their children, and the subtree that covers all n keys.
    """
    root, left, right = cartesian_tree(levels)
    base_root = root_of(base) if len(base) else 0
    return _Skeleton(keys, left, right), _Subtree(0, n, root, base_root)


@compiled
def between_skeletons(
    n: int, keys: Ints, levels: Ints, others: Ints, other_levels: Ints, base: Ints, cache: Ints
) -> int:
    """Count the edges that two trees have in common, given the keys and depths that each stores.

    Both must take their other keys from the same base tree, whose array of children is `base`.
    """
    our_tree, all_ours = _whole(n, keys, levels, base)
    their_tree, all_theirs = _whole(n, others, other_levels, base)
    stack = [(all_ours, all_theirs)]
    nothing = _Unfinished((0, 0, 0), NONE, 0)
    unfinished = nothing
    shared = 0
    while stack:
        ours, theirs = stack.pop()
        ours = _narrowed(our_tree, base, ours, theirs.lo, theirs.hi)
        theirs = _narrowed(their_tree, base, theirs, ours.lo, ours.hi)
        our_size = ours.hi - ours.lo
        their_size = theirs.hi - theirs.lo
        are_gaps = ours.place == theirs.place == NONE
        are_small_gaps = are_gaps and not len(base) and max(our_size, their_size) < _SMALL
        cell = (our_size, their_size, theirs.lo - ours.lo + _SMALL)

        if min(ours.hi, theirs.hi) - max(ours.lo, theirs.lo) < 2:
            pass
        elif are_gaps and ours.lo == theirs.lo and ours.hi == theirs.hi:
            shared += our_size - 1
        elif are_small_gaps and cache[cell]:
            shared += cache[cell] - 1
        else:
            if are_small_gaps and unfinished.stack_height == NONE:
                unfinished = _Unfinished(cell, len(stack), shared)
            splits_ours = our_size >= their_size
            tree, part = (our_tree, ours) if splits_ours else (their_tree, theirs)
            other_tree, other = (their_tree, theirs) if splits_ours else (our_tree, ours)
            root = _root(tree, base, part)
            for side in (LEFT, RIGHT):
                child = _child(tree, base, part, side)
                if child.lo < child.hi:
                    shared += _has_edge(other_tree, base, other, root, _root(tree, base, child))
                    stack.append((child, other) if splits_ours else (other, child))

        if len(stack) == unfinished.stack_height:
            cache[unfinished.cell] = shared - unfinished.shared_before + 1
            unfinished = nothing
    return shared


@compiled
def missing_between_skeletons(
    n: int, keys: Ints, levels: Ints, others: Ints, other_levels: Ints, base: Ints
) -> Ints:
    """List the edges of one tree that another lacks, as rows of parent and child.

    The first stores `keys` at the depths `levels`, and the second `others` at `other_levels`. Both
    take their other keys from the tree `base`, so whole subtrees that they share are skipped.
    """
    our_tree, all_ours = _whole(n, keys, levels, base)
    their_tree, all_theirs = _whole(n, others, other_levels, base)
    stack = [(all_ours, all_theirs)]
    ends = []
    while stack:
        ours, theirs = stack.pop()
        theirs = _narrowed(their_tree, base, theirs, ours.lo, ours.hi)
        if ours.place == theirs.place == NONE and ours.lo == theirs.lo and ours.hi == theirs.hi:
            continue
        parent = _root(our_tree, base, ours)
        for side in (LEFT, RIGHT):
            subtree = _child(our_tree, base, ours, side)
            if subtree.lo < subtree.hi:
                stack.append((subtree, theirs))
                child = _root(our_tree, base, subtree)
                if not _has_edge(their_tree, base, theirs, parent, child):
                    ends.append(parent)
                    ends.append(child)
    return np.array(ends, np.int64).reshape(-1, 2)


@compiled
def parents_of(depths: Ints) -> Ints:
    """Return the parent of each key, given the depths of all n keys. The root's parent is n."""
    _, left, right = cartesian_tree(depths)
    parents = np.full(len(depths) + 1, len(depths), np.int32)
    for key in range(len(depths)):
        parents[left[key]] = key
        parents[right[key]] = key
    parents[NONE] = NONE  # The last entry took the writes for missing children.
    return parents


@compiled
def between_whole_trees(parents: Ints, others: Ints) -> int:
    """Count the edges that two trees have in common, in O(n), from their arrays of parents."""
    n = len(parents) - 1
    shared = 0
    for key in range(n):
        parent = parents[key]
        shared += (parent < n) & ((others[key] == parent) | (others[parent] == key))
    return shared
