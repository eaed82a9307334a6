"""Path lengths in a tree that is stored as a skeleton.

A skeleton lists some `keys`, in order and with all their ancestors, and their `levels`. Each run
of unlisted keys is a gap: a subtree that hangs below the deeper of its two neighbours. It is the
subtree that a base tree has on those keys, where there is one, and is balanced otherwise.

A base is given by its depths and by its `children`, whose last row names the root. Both are empty
where there is none.
"""

import numpy as np

from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined, leading_zeros, unsigned, wide

_NEARBY = 16


@inlined
def _gap(n: int, keys: Ints, levels: Ints, index: int) -> tuple[int, int, int]:
    """The ranks [lo, hi) of the gap before keys[index], and the depth of its root."""
    lo = 0
    hi = n
    above = -1
    if index > 0:
        lo = keys[index - 1] + 1
        above = levels[index - 1]
    if index < len(keys):
        hi = keys[index]
        above = max(above, levels[index])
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
def _sinking(keys: Ints, levels: Ints, base: Ints, index: int) -> int:
    """How much deeper the gap before keys[index] hangs than it does in the base."""
    left = max(index - 1, 0)
    right = min(index, len(keys) - 1)
    return max(levels[left], levels[right]) - max(base[keys[left]], base[keys[right]])


@inlined
def _ancestor(children: Ints, u: int, v: int) -> int:
    node = wide(children[-1, 0])
    while not u <= node <= v:
        node = wide(children[node, wide(u > node)])
    return node


@inlined
def count_below(keys: Ints, key: int) -> int:
    """How many listed keys are smaller than `key`."""
    index = 0
    size = len(keys)
    while size > 1:
        half = size >> 1
        index += half * (keys[unsigned(index + half - 1)] < key)
        size -= half
    return index + (size > 0 and keys[index] < key)


@inlined
def _depth_at(n: int, keys: Ints, levels: Ints, base: Ints, index: int, key: int) -> int:
    if index < len(keys) and keys[index] == key:
        return levels[index]
    if len(base):
        return base[key] + _sinking(keys, levels, base, index)
    lo, hi, depth = _gap(n, keys, levels, index)
    return _meeting_depth(lo, hi, depth, key, key)


@inlined
def _locate(n: int, keys: Ints, levels: Ints, base: Ints, key: int) -> tuple[int, int]:
    """How many listed keys are smaller than `key`, and its depth."""
    index = key if len(keys) == n else count_below(keys, key)
    return index, _depth_at(n, keys, levels, base, index, key)


@compiled
def depths_of(n: int, keys: Ints, levels: Ints, base: Ints, wanted: Ints) -> Ints:
    """Forecasts list their keys in order, so a search first tries just after the last place."""
    depths = np.empty(len(wanted), np.int32)
    index = 0
    for i in range(len(wanted)):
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
def all_depths(n: int, keys: Ints, levels: Ints, base: Ints) -> Ints:
    depths = np.empty(n, np.int32)
    waiting = np.empty((64, 3), np.int64)
    for index in range(len(keys) + 1):
        if index < len(keys):
            depths[keys[index]] = levels[index]
        lo, hi, depth = _gap(n, keys, levels, index)
        if len(base):
            sinking = _sinking(keys, levels, base, index)
            for key in range(lo, hi):
                depths[key] = base[key] + sinking
            continue
        top = 0
        while lo < hi:
            middle = (lo + hi) >> 1
            depths[middle] = depth
            depth += 1
            waiting[top, 0] = middle + 1
            waiting[top, 1] = hi
            waiting[top, 2] = depth
            top += middle + 1 < hi
            hi = middle
            if lo == hi and top:
                top -= 1
                lo = waiting[top, 0]
                hi = waiting[top, 1]
                depth = waiting[top, 2]
    return depths


@compiled
def agrees(n: int, keys: Ints, levels: Ints, base: Ints, others: Ints, other_levels: Ints) -> bool:
    """Whether the tree has each of the keys `others` at its level."""
    for i in range(len(others)):
        if _locate(n, keys, levels, base, wide(others[i]))[1] != other_levels[i]:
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
        left = table[k - 1]
        right = table[k - 1, 1 << (k - 1) :]
        row = table[k]
        for i in range(size - (1 << k) + 1):
            row[i] = min(left[i], right[i])
    return table


@compiled
def distances(
    n: int, keys: Ints, levels: Ints, base: Ints, children: Ints, table: Ints, pairs: Ints
) -> Ints:
    """depth[u] + depth[v] - 2 * min(depth[u..v]) for each pair."""
    hops = np.empty(len(pairs), np.int32)
    for i in range(len(pairs)):
        u = wide(min(pairs[i, 0], pairs[i, 1]))
        v = wide(max(pairs[i, 0], pairs[i, 1]))
        if len(keys) == n:
            first = u
            end = v + 1
            both = levels[u] + levels[v]
        else:
            first, depth_u = _locate(n, keys, levels, base, u)
            end, depth_v = _locate(n, keys, levels, base, v)
            end += end < len(keys) and keys[end] == v
            both = depth_u + depth_v
        if first < end:
            k = 63 - leading_zeros(wide(end - first))
            meeting = min(table[k, first], table[k, end - (1 << k)])
        elif len(base):
            meeting = base[_ancestor(children, u, v)] + _sinking(keys, levels, base, first)
        else:
            lo, hi, depth = _gap(n, keys, levels, first)
            meeting = _meeting_depth(lo, hi, depth, u, v)
        hops[i] = both - 2 * meeting
    return hops
