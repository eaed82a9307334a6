"""Path lengths in a tree that is stored as a skeleton.

A skeleton lists some `keys`, in order and with all their ancestors, and their `levels`. Each run
of unlisted keys is a gap: a balanced subtree that hangs below the deeper of its two neighbours.
"""

import numpy as np

from adaptbst.arrays import Ints, compiled, inlined, leading_zeros, wide


@inlined
def _gap(n: int, keys: Ints, levels: Ints, index: int) -> tuple[int, int, int]:
    """The ranks [lo, hi) of the gap before keys[index], and the depth of its root."""
    lo, hi, above = 0, n, -1
    if index > 0:
        lo, above = keys[index - 1] + 1, levels[index - 1]
    if index < len(keys):
        hi, above = keys[index], max(above, levels[index])
    return lo, hi, above + 1


@inlined
def _meeting_depth(lo: int, hi: int, depth: int, u: int, v: int) -> int:
    """The depth of the common ancestor of u <= v in the balanced subtree on [lo, hi)."""
    while lo < hi:
        middle = (lo + hi) >> 1
        if u <= middle <= v:
            break
        lo = middle + 1 if u > middle else lo
        hi = middle if v < middle else hi
        depth += 1
    return depth


@inlined
def _locate(n: int, keys: Ints, levels: Ints, key: int) -> tuple[int, int]:
    """How many listed keys are smaller than `key`, and its depth."""
    if len(keys) == n:
        return key, levels[key]
    index, size = 0, len(keys)
    while size > 1:
        half = size >> 1
        index += half if keys[index + half - 1] < key else 0
        size -= half
    if size and keys[index] < key:
        index += 1
    if index < len(keys) and keys[index] == key:
        return index, levels[index]
    lo, hi, depth = _gap(n, keys, levels, index)
    return index, _meeting_depth(lo, hi, depth, key, key)


@compiled
def depths_of(n: int, keys: Ints, levels: Ints, wanted: Ints) -> Ints:
    depths = np.empty(len(wanted), np.int32)
    for i in range(len(wanted)):
        depths[i] = _locate(n, keys, levels, wide(wanted[i]))[1]
    return depths


@compiled
def all_depths(n: int, keys: Ints, levels: Ints) -> Ints:
    depths = np.empty(n, np.int32)
    waiting = np.empty((64, 3), np.int64)
    for index in range(len(keys) + 1):
        if index < len(keys):
            depths[keys[index]] = levels[index]
        lo, hi, depth = _gap(n, keys, levels, index)
        top = 0
        while lo < hi:
            middle = (lo + hi) >> 1
            depths[middle] = depth
            depth += 1
            waiting[top, 0], waiting[top, 1], waiting[top, 2] = middle + 1, hi, depth
            top += middle + 1 < hi
            hi = middle
            if lo == hi and top:
                top -= 1
                lo, hi, depth = waiting[top, 0], waiting[top, 1], waiting[top, 2]
    return depths


@compiled
def agrees(n: int, keys: Ints, levels: Ints, other_keys: Ints, other_levels: Ints) -> bool:
    """Whether the first tree has each listed key of the second at the same depth."""
    for i in range(len(other_keys)):
        if _locate(n, keys, levels, wide(other_keys[i]))[1] != other_levels[i]:
            return False
    return True


@compiled
def minimum_table(levels: Ints) -> Ints:
    """table[k, i] = min(levels[i : i + 2**k]), so that any range takes two look-ups."""
    size = len(levels)
    table = np.empty((65 - leading_zeros(wide(size)), size), np.int32)
    for i in range(size):
        table[0, i] = levels[i]
    for k in range(1, len(table)):
        left, right, row = table[k - 1], table[k - 1, 1 << (k - 1) :], table[k]
        for i in range(size - (1 << k) + 1):
            row[i] = min(left[i], right[i])
    return table


@compiled
def distances(n: int, keys: Ints, levels: Ints, table: Ints, pairs: Ints) -> Ints:
    """depth[u] + depth[v] - 2 * min(depth[u..v]) for each pair."""
    hops = np.empty(len(pairs), np.int32)
    for i in range(len(pairs)):
        u, v = wide(min(pairs[i, 0], pairs[i, 1])), wide(max(pairs[i, 0], pairs[i, 1]))
        if len(keys) == n:
            first, end, both = u, v + 1, levels[u] + levels[v]
        else:
            first, depth_u = _locate(n, keys, levels, u)
            end, depth_v = _locate(n, keys, levels, v)
            end += end < len(keys) and keys[end] == v
            both = depth_u + depth_v
        if first < end:
            k = 63 - leading_zeros(wide(end - first))
            meeting = min(table[k, first], table[k, end - (1 << k)])
        else:
            lo, hi, depth = _gap(n, keys, levels, first)
            meeting = _meeting_depth(lo, hi, depth, u, v)
        hops[i] = both - 2 * meeting
    return hops
