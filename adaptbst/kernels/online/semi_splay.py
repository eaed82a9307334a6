"""Semi-splaying (Sleator and Tarjan, 1985), from each end of a request.

Where splay makes two rotations on a straight stretch of the path, it makes one, and goes on from
the parent. That about halves the depth of the whole path. It leaves out the published method's last
single rotation, at a child of the root, which makes it cheaper than that.
"""

from adaptbst.kernels.tree.mutable import PARENT, rotate_up, source_of
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import inlined, wide


@inlined
def halve_path(nodes: Ints, key: int) -> int:
    """Semi-splay `key`, which about halves its path's length. Returns the number of rotations."""
    source = source_of(nodes)
    node = key
    rotations = 0
    while nodes[node, PARENT] != source and nodes[nodes[node, PARENT], PARENT] != source:
        parent = wide(nodes[node, PARENT])
        is_zig_zig = (node < parent) == (parent < nodes[parent, PARENT])
        if is_zig_zig:
            node = parent
        else:
            rotate_up(nodes, node)
            rotations += 1
        rotate_up(nodes, node)
        rotations += 1
    return rotations


@inlined
def adjust(nodes: Ints, u: int, v: int) -> int:
    """Semi-splay each key of the request (u, v), and return the number of rotations.

    v is NONE for a look-up.
    """
    rotations = halve_path(nodes, u)
    if v != NONE:
        rotations += halve_path(nodes, v)
    return rotations
