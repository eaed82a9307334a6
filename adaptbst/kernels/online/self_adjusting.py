"""Serve requests on a tree that rotates as it goes, and keep its accounts."""

from typing import NamedTuple

from adaptbst.kernels.online import counting, splay
from adaptbst.kernels.tree.mutable import commit, committed_hops
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints, U, V
from adaptbst.utils.jit import compiled, wide

AT_ONCE = -1.0
"""The `patience` of a tree whose rotations take effect after every request."""


class Accounts(NamedTuple):
    hops: int
    rotations: int
    changes: int
    links: int


@compiled
def serve(nodes: Ints, weights: Ints, requests: Ints, patience: float) -> Accounts:
    """Serve requests in shape (m, 1) or (m, 2) on a `mutable` tree.

    With `weights`, the tree is counting-based; with none, it splays. Requests are routed on the
    committed shape, which catches up before a request once `patience` hops were routed on it.
    """
    is_pairs = requests.shape[1] == 2
    hops = rotations = changes = links = 0
    hops_since_commit = 0
    for i in range(len(requests)):
        u = wide(requests[i, U])
        v = wide(requests[i, V]) if is_pairs else NONE
        paid = committed_hops(nodes, u, v)
        hops += paid
        hops_since_commit += paid

        if len(weights):
            rotations += counting.adjust(nodes, weights, u, v)
        else:
            rotations += splay.adjust(nodes, u, v)

        is_last = i + 1 == len(requests)
        if patience == AT_ONCE or (hops_since_commit >= patience and not is_last):
            changed, new_links = commit(nodes, not is_pairs)
            changes += changed
            links += new_links
            hops_since_commit = 0
    return Accounts(hops, rotations, changes, links)
