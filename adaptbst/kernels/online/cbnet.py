"""CBNet (Souza, Goussevskaia and Schmid, 2021): the tree changes under a message as it walks.

    until the message is at its target:
        if the next node is the target, or the way turns down there:  move to it
        otherwise the next two edges go both up or both down:
            make their semi-splay step if it lowers the `potential` enough, or else move two on
    count the request at both its ends

The weights are kept exact under rotations, which the authors' simulator does not do.
"""

from adaptbst.kernels.online.potential import count, step_if_it_pays
from adaptbst.kernels.tree.mutable import PARENT, meeting_point
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import inlined, wide


@inlined
def _toward(nodes: Ints, node: int, target: int) -> int:
    """The child of `node` on the way down to `target`."""
    return wide(nodes[node, wide(target > node)])


@inlined
def _climb(nodes: Ints, weights: Ints, node: int, turn: int) -> tuple[int, int]:
    """Move a message up from `node` to `turn`, the top of its route, rotating as CBNet does.

    Returns the node that is then at the top, and the number of rotations.
    """
    rotations = 0
    while node != turn:
        parent = wide(nodes[node, PARENT])
        if parent == turn:
            break
        top = wide(nodes[parent, PARENT])
        made = step_if_it_pays(nodes, weights, node, parent, top)
        rotations += made
        node = wide(nodes[top, PARENT]) if made else top
        turn = node if top == turn else turn
    return turn, rotations


@inlined
def _descend(nodes: Ints, weights: Ints, top: int, target: int) -> int:
    """Move a message down from `top` to `target`, rotating where CBNet's request counts justify it.

    Returns the number of rotations.
    """
    rotations = 0
    while top != target and _toward(nodes, top, target) != target:
        parent = _toward(nodes, top, target)
        node = _toward(nodes, parent, target)
        after_node = node if node == target else _toward(nodes, node, target)
        made = step_if_it_pays(nodes, weights, node, parent, top)
        rotations += made
        top = after_node if made == 2 else node
    return rotations


@inlined
def adjust(nodes: Ints, weights: Ints, u: int, v: int) -> int:
    """Adjust the tree as CBNet does for the request (u, v). Returns the number of rotations."""
    turn, rotations = _climb(nodes, weights, u, meeting_point(nodes, u, v))
    rotations += _descend(nodes, weights, turn, v)
    count(nodes, weights, u)
    count(nodes, weights, v)
    return rotations
