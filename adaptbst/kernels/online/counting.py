"""A counting-based tree, in the manner of CBTree (Afek et al., 2012).

    count the request at each of its ends
    from each end up to the root, two levels at a time:
        make the semi-splay step only if it lowers the `potential` enough

It shares that test with `cbnet`.
"""

from adaptbst.kernels.online.potential import count, step_if_it_pays
from adaptbst.kernels.tree.mutable import PARENT, source_of
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import inlined, wide


@inlined
def _semi_splay(nodes: Ints, weights: Ints, node: int) -> int:
    """Semi-splay `node` toward the root, making only the steps that the request counts justify.

    `weights` has the count of each subtree. Returns the number of rotations.
    """
    rotations = 0
    source = source_of(nodes)
    while nodes[node, PARENT] != source:
        parent = wide(nodes[node, PARENT])
        top = parent if nodes[parent, PARENT] == source else wide(nodes[parent, PARENT])
        made = step_if_it_pays(nodes, weights, node, parent, top)
        rotations += made

        # Go on from whichever node is now in the top's place.
        node = wide(nodes[top, PARENT]) if made else top
    return rotations


@inlined
def adjust(nodes: Ints, weights: Ints, u: int, v: int) -> int:
    """Add the request (u, v) to the subtrees' counts, and rotate where those counts justify it.

    v is NONE for a look-up. Returns the number of rotations.
    """
    has_two_ends = v != NONE and v != u
    count(nodes, weights, u)
    if has_two_ends:
        count(nodes, weights, v)
    rotations = _semi_splay(nodes, weights, u)
    if has_two_ends:
        rotations += _semi_splay(nodes, weights, v)
    return rotations
