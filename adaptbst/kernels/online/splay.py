"""The splay tree (Sleator and Tarjan, 1985), and SplayNet for pairs (Schmid et al., 2016).

look-up of u:   splay u to the root
pair (u, v):    splay u to the place of the pair's lowest common ancestor,
                and then v to just below u
"""

from adaptbst.kernels.tree.mutable import PARENT, meeting_point, rotate_up, source_of
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import inlined, wide


@inlined
def _splay(nodes: Ints, key: int, new_parent: int) -> int:
    """Splay `key` bottom-up until it hangs below `new_parent`. Returns the rotations."""
    rotations = 0
    while nodes[key, PARENT] != new_parent:
        parent = wide(nodes[key, PARENT])
        grandparent = nodes[parent, PARENT]
        if grandparent != new_parent:
            is_zig_zig = (key < parent) == (parent < grandparent)
            rotate_up(nodes, parent if is_zig_zig else key)
            rotations += 1
        rotate_up(nodes, key)
        rotations += 1
    return rotations


@inlined
def adjust(nodes: Ints, u: int, v: int) -> int:
    """Splay the keys of the request (u, v), and return the number of rotations.

    v is NONE for a look-up.
    """
    if v == NONE:
        return _splay(nodes, u, source_of(nodes))
    if u == v:
        return 0
    rotations = _splay(nodes, u, wide(nodes[meeting_point(nodes, u, v), PARENT]))
    return rotations + _splay(nodes, v, u)
