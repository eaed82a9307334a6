"""GreedyFuture (Lucas, 1988; Munro, 2000), the usual stand-in for the best dynamic tree.

After each look-up it rearranges the nodes of that path, so that what is needed soonest is highest.
The subtrees that hang from the path stay as they are.

    the root of some of those nodes is the one that is requested next,
    or if the next request in their range falls into a subtree, the node just before that subtree

So a node is due at the first request for itself or for a subtree beside it, and the new shape is
the Cartesian tree of those times, with ties to the left. That takes time linear in the path.
"""

import numpy as np

from adaptbst.kernels.online.self_adjusting import Counted
from adaptbst.kernels.tree.mutable import attach, commit, root_of, source_of
from adaptbst.kernels.tree.shape import LEFT, NONE, RIGHT
from adaptbst.utils.arrays import Ints, Records, record_type
from adaptbst.utils.jit import compiled, inlined, wide

KEY = record_type(np.int32, "next_request", "soonest_below")
"""When a key is next requested, and when any key in its subtree is."""

PLACE = record_type(np.int32, "node", "subtree_before", "due")
"""The record of one node on a search path. The nodes of a path are listed in key order."""


@compiled
def next_requests(requests: Ints, keys: Records) -> Ints:
    """For each request, find the time at which its key is requested again.

    It also writes the time of each key's first request to `keys`.
    """
    never = len(requests)
    following = np.empty(len(requests), np.int32)
    for key in range(len(keys)):
        keys[key].next_request = never
    for time in range(len(requests) - 1, -1, -1):
        following[time] = keys[requests[time]].next_request
        keys[requests[time]].next_request = time
    return following


@compiled
def note_subtrees(nodes: Ints, keys: Records, deepest_first: Ints) -> None:
    """Record for each node the time at which any key in its subtree is next requested."""
    for node in deepest_first:
        soonest = keys[node].next_request
        for side in (LEFT, RIGHT):
            if nodes[node, side] != NONE:
                soonest = min(soonest, keys[nodes[node, side]].soonest_below)
        keys[node].soonest_below = soonest


@inlined
def _list_path(nodes: Ints, key: int, path: Records) -> int:
    """Write the nodes on the search path to `key` into `path`, in key order, and return how many.

    Each entry also names the subtree that hangs just before its node. One more entry names the
    subtree after the last node.
    """
    length = 1
    node = root_of(nodes)
    while node != key:
        node = wide(nodes[node, wide(key > node)])
        length += 1

    # The smaller nodes come in rising order on the way down, and the greater in falling order.
    low = 0
    high = length
    node = root_of(nodes)
    for _ in range(length):
        if node <= key:
            path[low].node = node
            path[low].subtree_before = nodes[node, LEFT]
            low += 1
        if node >= key:
            path[high].subtree_before = nodes[node, RIGHT]
            high -= 1
            path[high].node = node
        node = wide(nodes[node, wide(key > node)])
    return length


@inlined
def _rearrange(nodes: Ints, keys: Records, path: Records, length: int, spine: Ints) -> None:
    """Rebuild a search path so that the nodes that are needed soonest are highest.

    Nodes are added in key order. `spine` is scratch space for the way from the root to the last
    one.
    """
    height = 0
    for place in range(length):
        node = wide(path[place].node)
        left = wide(path[place].subtree_before)
        right = wide(path[place + 1].subtree_before)
        due = keys[node].next_request
        for subtree in (left, right):
            if subtree != NONE:
                due = min(due, keys[subtree].soonest_below)
        path[place].due = keys[node].soonest_below = due

        while height and path[spine[height - 1]].due > due:
            height -= 1
            left = wide(path[spine[height]].node)
        attach(nodes, node, LEFT, left)
        attach(nodes, node, RIGHT, right)
        if height:
            attach(nodes, wide(path[spine[height - 1]].node), RIGHT, node)
        spine[height] = place
        height += 1
    attach(nodes, source_of(nodes), LEFT, wide(path[spine[0]].node))


@compiled
def serve(
    nodes: Ints, keys: Records, requests: Ints, following: Ints, path: Records, spine: Ints
) -> Counted:
    """Serve look-ups with GreedyFuture, which rearranges each path for the requests to come.

    `following` has the time at which each request's key comes again. `path` and `spine` are scratch
    space for n + 1 entries. Returns the hops, 0 rotations, the changes of tree and the new edges.
    """
    hops = changes = links = 0
    for i in range(len(requests)):
        key = wide(requests[i])
        keys[key].next_request = following[i]
        length = _list_path(nodes, key, path)
        hops += length - 1
        _rearrange(nodes, keys, path, length, spine)
        changed, new_links = commit(nodes, True)
        changes += changed
        links += new_links
    return hops, 0, changes, links
