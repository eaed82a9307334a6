"""A tree that is rotated in place, and that knows how it differs from its last settled shape.

It is one array, with a row for each node. The last row is the source, whose left child is the root.
"""

import numpy as np

from adaptbst.kernels.tree.shape import NONE, link
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined, wide

LEFT, RIGHT, PARENT, SETTLED_PARENT, _NEXT_MOVED = range(5)
_UNMOVED = -2  # Otherwise a node is in a list of moved ones, which starts at the source.


@compiled
def movable(depths: Ints) -> Ints:
    source = len(depths)
    (root, left, right) = link(depths)
    nodes = np.full((source + 1, 5), NONE, np.int32)
    for key in range(source):
        nodes[key, LEFT] = left[key]
        nodes[key, RIGHT] = right[key]
        nodes[key, _NEXT_MOVED] = _UNMOVED
        for child in (left[key], right[key]):
            if child != NONE:
                nodes[child, PARENT] = nodes[child, SETTLED_PARENT] = key
    nodes[source, LEFT] = root
    nodes[root, PARENT] = nodes[root, SETTLED_PARENT] = source
    return nodes


@inlined
def _attach(nodes: Ints, parent: int, side: int, child: int) -> None:
    nodes[parent, side] = child
    if child != NONE:
        nodes[child, PARENT] = parent
        if nodes[child, _NEXT_MOVED] == _UNMOVED:
            nodes[child, _NEXT_MOVED] = nodes[-1, _NEXT_MOVED]
            nodes[-1, _NEXT_MOVED] = child


@inlined
def rotate_up(nodes: Ints, node: int) -> None:
    parent = wide(nodes[node, PARENT])
    above = wide(nodes[parent, PARENT])
    side = wide(node > parent)
    _attach(nodes, parent, side, wide(nodes[node, 1 - side]))
    _attach(nodes, node, 1 - side, parent)
    _attach(nodes, above, wide(node > above), node)


@inlined
def settle(nodes: Ints, with_source: bool) -> tuple[bool, int]:
    """Whether the tree has changed since it last settled, and how many of its links are new."""
    changed = False
    links = 0
    node = wide(nodes[-1, _NEXT_MOVED])
    while node != NONE:
        parent = nodes[node, PARENT]
        if parent != nodes[node, SETTLED_PARENT]:
            changed = True
            links += nodes[parent, SETTLED_PARENT] != node and (
                with_source or parent < len(nodes) - 1
            )
        node = wide(nodes[node, _NEXT_MOVED])
    node = wide(nodes[-1, _NEXT_MOVED])
    nodes[-1, _NEXT_MOVED] = NONE
    while node != NONE:
        following = wide(nodes[node, _NEXT_MOVED])
        nodes[node, SETTLED_PARENT] = nodes[node, PARENT]
        nodes[node, _NEXT_MOVED] = _UNMOVED
        node = following
    return changed, links


@inlined
def settled_hops(nodes: Ints, u: int, v: int) -> int:
    """The edges between two nodes in the settled shape. With v = NONE, the depth of u."""
    depth = 0
    node = u
    while node != len(nodes) - 1:
        depth = depth + 1
        node = wide(nodes[node, SETTLED_PARENT])
    if v == NONE:
        return depth - 1
    other = 0
    node = v
    hops = 0
    while node != len(nodes) - 1:
        other = other + 1
        node = wide(nodes[node, SETTLED_PARENT])
    while u != v:
        if depth >= other:
            u = wide(nodes[u, SETTLED_PARENT])
            depth = depth - 1
        else:
            v = wide(nodes[v, SETTLED_PARENT])
            other = other - 1
        hops += 1
    return hops


@inlined
def meeting_point(nodes: Ints, u: int, v: int) -> int:
    node = wide(nodes[-1, LEFT])
    while not min(u, v) <= node <= max(u, v):
        node = wide(nodes[node, wide(u > node)])
    return node


@inlined
def mark_moved(nodes: Ints, marked: Ints) -> None:
    """Mark the nodes that are not settled, and their ancestors. The last entry counts the marks."""
    moved = wide(nodes[-1, _NEXT_MOVED])
    while moved != NONE:
        node = moved
        moved = wide(nodes[moved, _NEXT_MOVED])
        while node != len(nodes) - 1 and not marked[node]:
            marked[node], marked[-1] = 1, marked[-1] + 1
            node = wide(nodes[node, PARENT])


@compiled
def marked_top(nodes: Ints, marked: Ints, count: int) -> tuple[Ints, Ints]:
    """The `count` marked nodes, which include their ancestors, in order and with their depths."""
    found = np.empty(count, np.int32)
    levels = np.empty(count, np.int32)
    above = np.empty((count, 2), np.int32)
    top = 0
    size = 0
    node = wide(nodes[-1, LEFT])
    depth = 0
    while size < count:
        while node != NONE and marked[node]:
            above[top, 0] = node
            above[top, 1] = depth
            node = wide(nodes[node, LEFT])
            depth = depth + 1
            top = top + 1
        top -= 1
        found[size] = above[top, 0]
        levels[size] = above[top, 1]
        node = wide(nodes[found[size], RIGHT])
        depth = levels[size] + 1
        size = size + 1
    return found, levels
