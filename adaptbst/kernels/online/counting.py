"""A counting-based tree, in the manner of CBTree (Afek et al., 2012).

A node weighs the requests that ended in its subtree. The potential is the sum of log2(weight) over
all nodes, where an empty subtree counts as 1.

    count the request at each of its ends
    from each end up to the root, two levels at a time:
        make the semi-splay step only if it lowers the potential by more than 1.5

A step changes the weights of two subtrees at most, so the test compares two small products.
"""

from adaptbst.kernels.tree.mutable import PARENT, rotate_up, source_of
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import inlined, wide

# The factor by which the product of the weights must fall, for their logs to fall by 1.5.
_LEAST_FALL = 2.0**1.5


@inlined
def _weight_toward(nodes: Ints, weights: Ints, node: int, other: int) -> int:
    """The weight of the subtree of `node` that lies on the side of `other`."""
    child = nodes[node, wide(other > node)]
    return weights[child] if child != NONE else 0


@inlined
def _rotate_up(nodes: Ints, weights: Ints, node: int) -> None:
    """Rotate, and keep the weights right."""
    parent = wide(nodes[node, PARENT])
    whole = weights[parent]
    weights[parent] = whole - weights[node] + _weight_toward(nodes, weights, node, parent)
    weights[node] = whole
    rotate_up(nodes, node)


@inlined
def _count(nodes: Ints, weights: Ints, key: int) -> None:
    """Add a request that ends at `key` to the weights of all its ancestors."""
    while key != source_of(nodes):
        weights[key] += 1
        key = wide(nodes[key, PARENT])


@inlined
def _semi_splay(nodes: Ints, weights: Ints, node: int) -> int:
    """Walk from `node` to the root, and make the steps that pay. Returns the rotations."""
    rotations = 0
    source = source_of(nodes)
    while nodes[node, PARENT] != source:
        parent = wide(nodes[node, PARENT])
        top = parent if nodes[parent, PARENT] == source else wide(nodes[parent, PARENT])
        is_zig_zag = top != parent and (node < parent) != (parent < top)
        if is_zig_zag:
            # The node rises twice. Its parent and the top each get one of its subtrees.
            rising = node
            steps = 2
            to_parent = _weight_toward(nodes, weights, node, parent)
            to_top = _weight_toward(nodes, weights, node, top)
            before = float(weights[node]) * weights[parent]
            after = float(max(weights[parent] - weights[node] + to_parent, 1))
            after *= max(weights[top] - weights[parent] + to_top, 1)
        else:
            # The child of the top rises once, and gives the top its inner subtree.
            rising = node if top == parent else parent
            steps = 1
            to_top = _weight_toward(nodes, weights, rising, top)
            before = float(weights[rising])
            after = float(max(weights[top] - weights[rising] + to_top, 1))

        node = top
        if before > _LEAST_FALL * after:
            for _ in range(steps):
                _rotate_up(nodes, weights, rising)
            node = rising
            rotations += steps
    return rotations


@inlined
def adjust(nodes: Ints, weights: Ints, u: int, v: int) -> int:
    """Answer the request (u, v), where v is NONE for a look-up. Returns the rotations."""
    has_two_ends = v != NONE and v != u
    _count(nodes, weights, u)
    if has_two_ends:
        _count(nodes, weights, v)
    rotations = _semi_splay(nodes, weights, u)
    if has_two_ends:
        rotations += _semi_splay(nodes, weights, v)
    return rotations
