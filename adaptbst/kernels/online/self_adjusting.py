"""Serve requests on a tree that rotates as it goes, and keep its accounts."""

from adaptbst.kernels.online import cbnet, counting, move_to_root, semi_splay, splay
from adaptbst.kernels.tree.mutable import commit, committed_hops, rotate_up
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Bools, Ints, U, V
from adaptbst.utils.jit import compiled, wide

SPLAY, SEMI_SPLAY, MOVE_TO_ROOT, COUNTING, CBNET = range(5)
"""The schemes of rotations. Each has a file of its name."""

AT_ONCE = -1.0
"""The `patience` of a tree whose rotations take effect after every request."""


Counted = tuple[int, int, int, int]
"""The hops, rotations, changes of tree and new links of some requests."""


@compiled
def serve(
    scheme: int,
    nodes: Ints,
    weights: Ints,
    requests: Ints,
    adjusts: Bools,
    patience: float,
    waited: int,
) -> tuple[Counted, int]:
    """Serve requests in shape (m, 1) or (m, 2) with the self-adjusting algorithm `scheme`.

    It rotates the tree `nodes` after the requests that `adjusts` marks. Requests are routed on the
    last committed shape, which catches up with the rotations once `patience` hops were routed on
    it. `waited` is how many were so far. Returns the counts of hops, rotations, changes of tree and
    new edges, and `waited` for the next call.
    """
    is_pairs = requests.shape[1] == 2
    hops = rotations = changes = links = 0
    for i in range(len(requests)):
        if patience != AT_ONCE and waited >= patience:
            changed, new_links = commit(nodes, not is_pairs)
            changes += changed
            links += new_links
            waited = 0

        u = wide(requests[i, U])
        v = wide(requests[i, V]) if is_pairs else NONE
        paid = committed_hops(nodes, u, v)
        hops += paid
        waited += paid
        if not adjusts[i]:
            continue
        if scheme == SPLAY:
            rotations += splay.adjust(nodes, u, v)
        elif scheme == SEMI_SPLAY:
            rotations += semi_splay.adjust(nodes, u, v)
        elif scheme == MOVE_TO_ROOT:
            rotations += move_to_root.adjust(nodes, u, v)
        elif scheme == COUNTING:
            rotations += counting.adjust(nodes, weights, u, v)
        else:
            rotations += cbnet.adjust(nodes, weights, u, v)

        if patience == AT_ONCE:
            changed, new_links = commit(nodes, not is_pairs)
            changes += changed
            links += new_links
            waited = 0
    return (hops, rotations, changes, links), waited


@compiled
def replay(nodes: Ints, requests: Ints, rotated: Ints, ends: Ints) -> Counted:
    """Serve requests on a tree, making a recorded list of rotations, and count the costs.

    `rotated` lists the nodes to rotate up, and those that follow the request i end at `ends[i]`.
    Returns the hops, rotations, changes of tree and new edges.
    """
    is_pairs = requests.shape[1] == 2
    hops = rotations = changes = links = 0
    for i in range(len(requests)):
        v = wide(requests[i, V]) if is_pairs else NONE
        hops += committed_hops(nodes, wide(requests[i, U]), v)
        while rotations < ends[i]:
            rotate_up(nodes, wide(rotated[rotations]))
            rotations += 1
        changed, new_links = commit(nodes, not is_pairs)
        changes += changed
        links += new_links
    return hops, rotations, changes, links
