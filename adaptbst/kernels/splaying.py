"""The splay tree and SplayNet."""

import numpy as np

from adaptbst.arrays import Ints, compiled, inlined, wide
from adaptbst.kernels.shape import NONE


@inlined
def _splay(children: Ints, top: int, key: int, path: Ints) -> int:
    """Splay `key` bottom-up to the place of `top`. Returns the rotations, which equal its depth."""
    depth, node = 0, top
    while node != key:
        path[depth] = node
        node = children[node, wide(key > node)]
        depth += 1
    for level in range(depth, 1, -2):
        parent, grandparent = path[level - 1], path[level - 2]
        side, upper_side = wide(key > parent), wide(key > grandparent)
        if side == upper_side:
            children[grandparent, side] = children[parent, 1 - side]
            children[parent, 1 - side] = grandparent
        else:
            children[grandparent, upper_side] = children[key, side]
            children[key, side] = grandparent
        children[parent, side] = children[key, 1 - side]
        children[key, 1 - side] = parent
    if depth % 2:
        side = wide(key > top)
        children[top, side] = children[key, 1 - side]
        children[key, 1 - side] = top
    return depth


@inlined
def _depth_below(children: Ints, top: int, key: int) -> int:
    depth = 0
    while top != key:
        top = children[top, wide(key > top)]
        depth += 1
    return depth


@compiled
def serve(children: Ints, root: int, requests: Ints) -> tuple[int, int, int]:
    """Serve `requests`, changing `children` (n, 2). Returns the root, hops and rotations."""
    path = np.empty(len(children), np.int32)
    hops = rotations = 0
    for i in range(len(requests)):
        if requests.ndim == 1:
            depth = _splay(children, root, wide(requests[i]), path)
            root, hops, rotations = wide(requests[i]), hops + depth, rotations + depth
        else:
            source, destination = wide(requests[i, 0]), wide(requests[i, 1])
            if source == destination:
                continue
            above, meeting = NONE, root
            while not min(source, destination) <= meeting <= max(source, destination):
                above, meeting = meeting, wide(children[meeting, wide(source > meeting)])
            hops += _depth_below(children, meeting, destination)
            depth = _splay(children, meeting, source, path)
            if above == NONE:
                root = source
            else:
                children[above, wide(source > above)] = source
            side = wide(destination > source)
            rotations += depth + _splay(children, wide(children[source, side]), destination, path)
            children[source, side] = destination
            hops += depth
    return root, hops, rotations
