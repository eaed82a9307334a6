"""Path lengths in a tree that is stored as a skeleton.

A skeleton lists some `keys`, in order and with all their ancestors, and their depths, `levels`.
Each run of unlisted keys is a gap: a subtree that hangs below the deeper of its two neighbours. It
is the subtree that a base tree has on those keys, where there is one, and is balanced otherwise.

A base is given by its depths, `base`, and by its `children`, whose last row names the root. Both
are empty where there is none. docs/internals.md works through an example.
"""

import numpy as np

from adaptbst.kernels.sparse import count_below
from adaptbst.kernels.tree.ancestors import root_of
from adaptbst.utils.arrays import Ints, U, V, record_type
from adaptbst.utils.jit import compiled, inlined, leading_zeros, unsigned, wide

# Comparing this many keys in a row vectorizes, and so beats a binary search.
_NEARBY = 16

# No balanced tree whose size fits in a machine word is higher.
_MOST_LEVELS = 64

_RANGE = record_type(np.int64, "lo", "hi", "depth")


@inlined
def _gap(n: int, keys: Ints, levels: Ints, index: int) -> tuple[int, int, int]:
    """Describe the subtree of the unstored keys between keys[index - 1] and keys[index].

    The tree stores only `keys`, at the depths `levels`. Returns the subtree's range of keys as lo
    and hi (exclusive), and the depth of its root.
    """
    lo = 0
    hi = n
    parent_depth = -1
    if index > 0:
        lo = keys[index - 1] + 1
        parent_depth = levels[index - 1]
    if index < len(keys):
        hi = keys[index]
        parent_depth = max(parent_depth, levels[index])
    return lo, hi, parent_depth + 1


@inlined
def _meeting_depth(lo: int, hi: int, depth: int, u: int, v: int) -> int:
    """Return the depth of the lowest common ancestor of the keys u <= v in a balanced subtree.

    That subtree has the keys [lo, hi), and its root is at `depth`.
    """
    while lo < hi:
        middle = (lo + hi) >> 1
        if u <= middle <= v:
            break
        lo = middle + 1 if u > middle else lo
        hi = middle if v < middle else hi
        depth += 1
    return depth


@inlined
def _depth_shift(keys: Ints, levels: Ints, base: Ints, index: int) -> int:
    """Return how much deeper the keys between keys[index - 1] and keys[index] lie than in `base`.

    The tree stores only `keys`, at the depths `levels`. It copies the subtrees between them from
    another tree, whose depths are `base`.
    """
    left = max(index - 1, 0)
    right = min(index, len(keys) - 1)
    return max(levels[left], levels[right]) - max(base[keys[left]], base[keys[right]])


@inlined
def _common_ancestor(children: Ints, u: int, v: int) -> int:
    """Return the lowest common ancestor of the keys u <= v, in the tree with these `children`."""
    node = root_of(children)
    while not u <= node <= v:
        node = wide(children[node, wide(u > node)])
    return node


@inlined
def _depth_at(n: int, keys: Ints, levels: Ints, base: Ints, index: int, key: int) -> int:
    """Return the depth of `key` in a tree that stores only `keys`, of which `index` are smaller.

    `levels` are their depths. Other keys hang below as in the tree with the depths `base`, or
    balanced if that is empty.
    """
    if index < len(keys) and keys[index] == key:
        return levels[index]
    if len(base):
        return base[key] + _depth_shift(keys, levels, base, index)
    lo, hi, depth = _gap(n, keys, levels, index)
    return _meeting_depth(lo, hi, depth, key, key)


@inlined
def _locate(n: int, keys: Ints, levels: Ints, base: Ints, key: int) -> tuple[int, int]:
    """Return how many of the `keys` that a tree stores are less than `key`, and its depth."""
    index = key if len(keys) == n else count_below(keys, key)
    return index, _depth_at(n, keys, levels, base, index, key)


@compiled
def depths_of(n: int, keys: Ints, levels: Ints, base: Ints, wanted: Ints) -> Ints:
    """Return the depth of each `wanted` key, in a tree that stores only `keys` at depths `levels`.

    Other keys hang below as in the tree with the depths `base`, or balanced if that is empty.
    """
    depths = np.empty(len(wanted), np.int32)
    index = 0
    for i in range(len(wanted)):
        # Forecasts list their keys in order, so first look just after the last place.
        key = wide(wanted[i])
        end = index + _NEARBY
        if end < len(keys) and (index == 0 or keys[index - 1] < key) and key <= keys[end]:
            for place in range(unsigned(index), unsigned(end)):
                index += keys[place] < key
        else:
            index = count_below(keys, key)
        depths[i] = _depth_at(n, keys, levels, base, index, key)
    return depths


@compiled
def looked_up(depths: Ints, wanted: Ints) -> Ints:
    """Return depths[wanted], faster than NumPy, which would widen the keys and check them again."""
    found = np.empty(len(wanted), depths.dtype)
    for i in range(len(wanted)):
        found[i] = depths[unsigned(wanted[i])]
    return found


@compiled
def all_depths(n: int, keys: Ints, levels: Ints, base: Ints) -> Ints:
    """Return the depths of all n keys in O(n), for a tree that stores only `keys` at `levels`.

    Other keys hang below as in the tree with the depths `base`, or balanced if that is empty.
    """
    depths = np.empty(n, np.int32)
    stack = np.empty(_MOST_LEVELS, _RANGE)
    for index in range(len(keys) + 1):
        if index < len(keys):
            depths[keys[index]] = levels[index]
        lo, hi, depth = _gap(n, keys, levels, index)
        if len(base):
            shift = _depth_shift(keys, levels, base, index)
            for key in range(lo, hi):
                depths[key] = base[key] + shift
            continue

        # A balanced gap: go down to the left, and keep each right half for later.
        top = 0
        while lo < hi:
            middle = (lo + hi) >> 1
            depths[middle] = depth
            depth += 1
            right_half = stack[top]
            right_half.lo = middle + 1
            right_half.hi = hi
            right_half.depth = depth
            top += middle + 1 < hi
            hi = middle
            if lo == hi and top:
                top -= 1
                lo = stack[top].lo
                hi = stack[top].hi
                depth = stack[top].depth
    return depths


@compiled
def agrees(n: int, keys: Ints, levels: Ints, base: Ints, others: Ints, other_levels: Ints) -> bool:
    """Whether each of the keys `others` has the depth that `other_levels` gives, in a given tree.

    The first four arguments describe that tree, as for `depths_of`.
    """
    for i in range(len(others)):
        _, depth = _locate(n, keys, levels, base, wide(others[i]))
        if depth != other_levels[i]:
            return False
    return True


@inlined
def _floor_log2(number: int) -> int:
    """Return floor(log2(number)), the position of the highest bit that is set."""
    return 63 - leading_zeros(wide(number))


@compiled
def minimum_table(levels: Ints) -> Ints:
    """The sparse table for range minima: table[k, i] = min(levels[i : i + 2**k]).

    Any range is the union of two such runs (Bender and Farach-Colton, 2000).
    """
    size = len(levels)
    table = np.empty((_floor_log2(size) + 2, size), np.int32)
    for i in range(size):
        table[0, i] = levels[i]
    for k in range(1, len(table)):
        first_halves = table[k - 1]
        second_halves = table[k - 1, 1 << (k - 1) :]
        row = table[k]
        for i in range(size - (1 << k) + 1):
            row[i] = min(first_halves[i], second_halves[i])
    return table


@compiled
def distances(
    n: int, keys: Ints, levels: Ints, base: Ints, children: Ints, table: Ints, pairs: Ints
) -> Ints:
    """Return the number of edges between the two keys of each pair, in a tree on n keys.

    That is depth[u] + depth[v] - 2 * min(depth[u..v]). The tree stores `keys` at the depths
    `levels`, and takes the others from a tree with the depths `base` and these `children`. `table`
    is the `minimum_table` of `levels`.
    """
    hops = np.empty(len(pairs), np.int32)
    for i in range(len(pairs)):
        u = wide(min(pairs[i, U], pairs[i, V]))
        v = wide(max(pairs[i, U], pairs[i, V]))

        # keys[first:end] are the listed keys from u to v.
        if len(keys) == n:
            first = u
            end = v + 1
            both_depths = levels[u] + levels[v]
        else:
            first, depth_u = _locate(n, keys, levels, base, u)
            end, depth_v = _locate(n, keys, levels, base, v)
            end += end < len(keys) and keys[end] == v
            both_depths = depth_u + depth_v

        # The two meet at the shallowest of those. If there is none, both lie in one gap.
        if first < end:
            k = _floor_log2(end - first)
            meeting = min(table[k, first], table[k, end - (1 << k)])
        elif len(base):
            shift = _depth_shift(keys, levels, base, first)
            meeting = base[_common_ancestor(children, u, v)] + shift
        else:
            lo, hi, depth = _gap(n, keys, levels, first)
            meeting = _meeting_depth(lo, hi, depth, u, v)
        hops[i] = both_depths - 2 * meeting
    return hops
