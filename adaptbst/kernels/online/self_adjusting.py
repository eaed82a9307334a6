"""The splay tree and SplayNet, served eagerly or lazily, and the counting-based tree."""

import numpy as np

from adaptbst.kernels.tree.mutable import (
    LEFT,
    PARENT,
    RIGHT,
    meeting_point,
    rotate_up,
    settle,
    settled_hops,
)
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, inlined, wide

_LEAST_FALL = 2.0**1.5  # The product of the weights, whose logs must fall by 1.5.


@inlined
def _splay(nodes: Ints, key: int, below: int) -> int:
    """Splay `key` bottom-up until its parent is `below`. Returns the rotations."""
    rotations = 0
    while nodes[key, PARENT] != below:
        parent = wide(nodes[key, PARENT])
        if nodes[parent, PARENT] != below:
            rotate_up(nodes, parent if (key < parent) == (parent < nodes[parent, PARENT]) else key)
            rotations += 1
        rotate_up(nodes, key)
        rotations += 1
    return rotations


@inlined
def _weight(nodes: Ints, weights: Ints, node: int, side: int) -> int:
    return weights[nodes[node, side]] if nodes[node, side] != NONE else 0


@inlined
def _rotate_weighed(nodes: Ints, weights: Ints, node: int) -> None:
    parent = nodes[node, PARENT]
    inner = _weight(nodes, weights, node, wide(parent > node))
    weights[node], weights[parent] = weights[parent], weights[parent] - weights[node] + inner
    rotate_up(nodes, node)


@inlined
def _count(nodes: Ints, weights: Ints, key: int) -> None:
    while key != len(nodes) - 1:
        weights[key] += 1
        key = wide(nodes[key, PARENT])


@inlined
def _semi_splay(nodes: Ints, weights: Ints, node: int) -> int:
    """Each step changes the weights of two subtrees at most. An empty one counts as 1."""
    rotations = 0
    source = len(nodes) - 1
    while nodes[node, PARENT] != source:
        parent = wide(nodes[node, PARENT])
        top = parent if nodes[parent, PARENT] == source else wide(nodes[parent, PARENT])
        if top != parent and (node < parent) != (parent < top):
            inner = _weight(nodes, weights, node, RIGHT if parent > node else LEFT)
            outer = _weight(nodes, weights, node, LEFT if parent > node else RIGHT)
            before = float(weights[node]) * weights[parent]
            after = float(max(weights[parent] - weights[node] + inner, 1))
            after *= max(weights[top] - weights[parent] + outer, 1)
            rising = node
            steps = 2
        else:
            rising = node if top == parent else parent
            steps = 1
            inner = _weight(nodes, weights, rising, wide(top > rising))
            before = float(weights[rising])
            after = float(max(weights[top] - weights[rising] + inner, 1))
        node = top
        if before > _LEAST_FALL * after:
            for _ in range(steps):
                _rotate_weighed(nodes, weights, rising)
            node = rising
            rotations = rotations + steps
    return rotations


@compiled
def serve(nodes: Ints, weights: Ints, requests: Ints, patience: float) -> Ints:
    """Serve requests in shape (m, 1) or (m, 2). Gives hops, rotations, changes and links.

    With `weights`, the tree is counting-based; with none, it splays. Requests are routed on the
    settled shape. That catches up before a request once `patience` hops were routed on it, or,
    if that is negative, after every request.
    """
    hops = rotations = changes = links = unsettled = 0
    for i in range(len(requests)):
        u = wide(requests[i, 0])
        v = wide(requests[i, 1]) if requests.shape[1] > 1 else NONE
        paid = settled_hops(nodes, u, v)
        hops = hops + paid
        unsettled = unsettled + paid
        if len(weights):
            for step in range(2):
                for end in (u, NONE if v == u else v):
                    if end != NONE and step:
                        rotations += _semi_splay(nodes, weights, end)
                    elif end != NONE:
                        _count(nodes, weights, end)
        elif v == NONE:
            rotations += _splay(nodes, u, len(nodes) - 1)
        elif u != v:
            rotations += _splay(nodes, u, wide(nodes[meeting_point(nodes, u, v), PARENT]))
            rotations += _splay(nodes, v, u)
        if patience < 0 or (unsettled >= patience and i + 1 < len(requests)):
            changed, new = settle(nodes, v == NONE)
            changes = changes + changed
            links = links + new
            unsettled = 0
    return np.array([hops, rotations, changes, links])
