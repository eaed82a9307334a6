"""Move-to-root (Allen and Munro, 1978): single rotations, with no zig-zig step.

    look-up of u:   rotate u to the root
    pair (u, v):    rotate u to the place of the pair's lowest common ancestor,
                    and then v to just below u

Unlike splay it has no amortized bound: repeated scans cost O(n) a request.
"""

from adaptbst.kernels.tree.mutable import PARENT, meeting_point, rotate_up, source_of
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import inlined, wide


@inlined
def _lift(nodes: Ints, key: int, new_parent: int) -> int:
    """Rotate `key` up until it hangs below `new_parent`. Returns the rotations."""
    rotations = 0
    while nodes[key, PARENT] != new_parent:
        rotate_up(nodes, key)
        rotations += 1
    return rotations


@inlined
def adjust(nodes: Ints, u: int, v: int) -> int:
    """Lift the keys of the request (u, v) by single rotations, and return how many it made.

    v is NONE for a look-up.
    """
    if v == NONE:
        return _lift(nodes, u, source_of(nodes))
    if u == v:
        return 0
    rotations = _lift(nodes, u, wide(nodes[meeting_point(nodes, u, v), PARENT]))
    return rotations + _lift(nodes, v, u)
