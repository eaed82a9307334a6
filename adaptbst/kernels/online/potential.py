"""The potential that `counting` and `cbnet` lower (Afek et al., 2012).

A node weighs the requests that ended in its subtree. The potential is the sum of log2(weight) over
all nodes, where an empty subtree counts as 1. A semi-splay step is made only if it lowers that by
more than 1.5. It changes the weights of two subtrees at most, so the test compares two products.
"""

from adaptbst.kernels.tree.mutable import PARENT, rotate_up, source_of
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import inlined, wide

# The factor by which the product of the weights must fall, for their logs to fall by 1.5.
_LEAST_FALL = 2.0**1.5


@inlined
def _weight_toward(nodes: Ints, weights: Ints, node: int, other: int) -> int:
    """Return the weight of the left or right subtree of `node`, whichever faces the key `other`."""
    child = nodes[node, wide(other > node)]
    return weights[child] if child != NONE else 0


@inlined
def _rotate_up(nodes: Ints, weights: Ints, node: int) -> None:
    """Rotate `node` above its parent, and update `weights`, the request count of each subtree."""
    parent = wide(nodes[node, PARENT])
    whole = weights[parent]
    weights[parent] = whole - weights[node] + _weight_toward(nodes, weights, node, parent)
    weights[node] = whole
    rotate_up(nodes, node)


@inlined
def count(nodes: Ints, weights: Ints, key: int) -> None:
    """Add 1 to the weight of `key` and of each of its ancestors."""
    while key != source_of(nodes):
        weights[key] += 1
        key = wide(nodes[key, PARENT])


@inlined
def step_if_it_pays(nodes: Ints, weights: Ints, node: int, parent: int, top: int) -> int:
    """Make a semi-splay step on `node`, if it lowers the sum of log2(weight) by more than 1.5.

    A node's weight is the request count of its subtree. `top` is the grandparent of `node` if it
    has one, and else its parent. Returns the number of rotations: 2 if `node` rose to the place of
    `top`, 1 if a child of `top` did, and else 0.
    """
    is_zig_zag = top != parent and (node < parent) != (parent < top)
    if is_zig_zag:
        # The node rises twice. Its parent and the top each get one of its subtrees.
        rising = node
        rotations = 2
        to_parent = _weight_toward(nodes, weights, node, parent)
        to_top = _weight_toward(nodes, weights, node, top)
        before = float(max(weights[node], 1)) * max(weights[parent], 1)
        after = float(max(weights[parent] - weights[node] + to_parent, 1))
        after *= max(weights[top] - weights[parent] + to_top, 1)
    else:
        # The child of the top rises once, and gives the top its inner subtree.
        rising = node if top == parent else parent
        rotations = 1
        to_top = _weight_toward(nodes, weights, rising, top)
        before = float(max(weights[rising], 1))
        after = float(max(weights[top] - weights[rising] + to_top, 1))

    if before <= _LEAST_FALL * after:
        return 0
    for _ in range(rotations):
        _rotate_up(nodes, weights, rising)
    return rotations
