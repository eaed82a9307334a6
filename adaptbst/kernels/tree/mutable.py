"""A tree that is rotated in place, and that knows how it differs from its last committed shape.

Links are paid for between shapes, and not for each rotation, since a later rotation can undo an
earlier one. So rotations pile up until `commit`, which counts the links that are really new.

The tree is one array, `nodes`, with a row for each node and the columns below. The last row is the
source, whose left child is the root. The nodes that got a parent since the last commit form a
linked list, which starts at the source. A commit therefore takes no longer than the rotations did.
"""

import numpy as np

from adaptbst.kernels.tree.shape import LEFT, NONE, RIGHT, cartesian_tree
from adaptbst.utils.arrays import Bools, Ints, record_type
from adaptbst.utils.jit import compiled, inlined, wide

# The first two columns are the children, LEFT and RIGHT.
PARENT, COMMITTED_PARENT, _NEXT_MOVED, _COLUMNS = range(2, 6)

# The _NEXT_MOVED of a node that is not in the list. NONE ends the list.
_UNMOVED = -2

_ANCESTOR = record_type(np.int32, "node", "depth")


@compiled
def from_depths(depths: Ints) -> Ints:
    """Make the array `nodes` of a tree that can be rotated, from the depths of its keys."""
    source = len(depths)
    root, left, right = cartesian_tree(depths)
    nodes = np.full((source + 1, _COLUMNS), NONE, np.int32)
    for key in range(source):
        nodes[key, LEFT] = left[key]
        nodes[key, RIGHT] = right[key]
        nodes[key, _NEXT_MOVED] = _UNMOVED
        for child in (left[key], right[key]):
            if child != NONE:
                nodes[child, PARENT] = nodes[child, COMMITTED_PARENT] = key
    nodes[source, LEFT] = root
    nodes[root, PARENT] = nodes[root, COMMITTED_PARENT] = source
    return nodes


@inlined
def source_of(nodes: Ints) -> int:
    """Return the index of the sentinel node above the root, which is greater than every key."""
    return len(nodes) - 1


@inlined
def root_of(nodes: Ints) -> int:
    """Return the root of the tree `nodes`, after all rotations so far, committed or not."""
    return wide(nodes[source_of(nodes), LEFT])


@inlined
def attach(nodes: Ints, parent: int, side: int, child: int) -> None:
    """Make `child` the left or right child of `parent`, and record that it has moved."""
    nodes[parent, side] = child
    if child != NONE:
        nodes[child, PARENT] = parent
        if nodes[child, _NEXT_MOVED] == _UNMOVED:
            nodes[child, _NEXT_MOVED] = nodes[source_of(nodes), _NEXT_MOVED]
            nodes[source_of(nodes), _NEXT_MOVED] = child


@inlined
def rotate_up(nodes: Ints, node: int) -> None:
    """Rotate `node` into the place of its parent, which takes over the node's inner subtree."""
    parent = wide(nodes[node, PARENT])
    grandparent = wide(nodes[parent, PARENT])
    side = wide(node > parent)
    attach(nodes, parent, side, wide(nodes[node, 1 - side]))
    attach(nodes, node, 1 - side, parent)
    attach(nodes, grandparent, wide(node > grandparent), node)


@inlined
def commit(nodes: Ints, with_source: bool) -> tuple[bool, int]:
    """Make the rotations since the last commit take effect, so that requests use the new shape.

    Returns whether the shape changed, and the number of new edges. With `with_source`, the edge
    from the sentinel node above the root counts too.
    """
    source = source_of(nodes)
    first_moved = wide(nodes[source, _NEXT_MOVED])

    changed = False
    links = 0
    node = first_moved
    while node != NONE:
        parent = nodes[node, PARENT]
        if parent != nodes[node, COMMITTED_PARENT]:
            changed = True
            is_reversed = nodes[parent, COMMITTED_PARENT] == node  # Edges have no direction.
            links += not is_reversed and (with_source or parent != source)
        node = wide(nodes[node, _NEXT_MOVED])

    nodes[source, _NEXT_MOVED] = NONE
    node = first_moved
    while node != NONE:
        following = wide(nodes[node, _NEXT_MOVED])
        nodes[node, COMMITTED_PARENT] = nodes[node, PARENT]
        nodes[node, _NEXT_MOVED] = _UNMOVED
        node = following
    return changed, links


@inlined
def depth_of(nodes: Ints, node: int, parents: int) -> int:
    """Return the depth of `node`, following the parent pointers in the column `parents` of `nodes`.

    PARENT gives the present shape, and COMMITTED_PARENT the shape at the last `commit`.
    """
    depth = -1
    while node != source_of(nodes):
        depth += 1
        node = wide(nodes[node, parents])
    return depth


@inlined
def committed_hops(nodes: Ints, u: int, v: int) -> int:
    """Return the distance between the nodes u and v, in the tree as it was at the last `commit`.

    If v is NONE, it returns the depth of u.
    """
    depth_u = depth_of(nodes, u, COMMITTED_PARENT)
    if v == NONE:
        return depth_u
    depth_v = depth_of(nodes, v, COMMITTED_PARENT)
    hops = 0
    while u != v:
        if depth_u >= depth_v:
            u = wide(nodes[u, COMMITTED_PARENT])
            depth_u -= 1
        else:
            v = wide(nodes[v, COMMITTED_PARENT])
            depth_v -= 1
        hops += 1
    return hops


@inlined
def meeting_point(nodes: Ints, u: int, v: int) -> int:
    """The lowest common ancestor of two nodes."""
    node = root_of(nodes)
    while not min(u, v) <= node <= max(u, v):
        node = wide(nodes[node, wide(u > node)])
    return node


@inlined
def mark_moved(nodes: Ints, marked: Bools) -> int:
    """Set `marked` for the nodes that moved since the last `commit`, and for their ancestors.

    Returns how many were not marked before.
    """
    count = 0
    moved = wide(nodes[source_of(nodes), _NEXT_MOVED])
    while moved != NONE:
        node = moved
        while node != source_of(nodes) and not marked[node]:
            marked[node] = True
            count += 1
            node = wide(nodes[node, PARENT])
        moved = wide(nodes[moved, _NEXT_MOVED])
    return count


@compiled
def skeleton_of(nodes: Ints, marked: Bools, count: int) -> tuple[Ints, Ints]:
    """List the `count` marked nodes in key order, with their depths.

    The ancestors of a marked node must be marked too.
    """
    found = np.empty(count, np.int32)
    levels = np.empty(count, np.int32)
    stack = np.empty(count, _ANCESTOR)
    top = 0
    node = root_of(nodes)
    depth = 0
    for place in range(count):
        while node != NONE and marked[node]:
            stack[top].node = node
            stack[top].depth = depth
            top += 1
            node = wide(nodes[node, LEFT])
            depth += 1
        top -= 1
        found[place] = stack[top].node
        levels[place] = stack[top].depth
        node = wide(nodes[found[place], RIGHT])
        depth = levels[place] + 1
    return found, levels


def depths_of(nodes: Ints) -> Ints:
    """Return the depth of every node of a tree, after all rotations so far, committed or not."""
    count = len(nodes) - 1
    _, depths = skeleton_of(nodes, np.ones(count, bool), count)
    return depths
