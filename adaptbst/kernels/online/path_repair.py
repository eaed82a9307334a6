"""Rotate along the path to a key, where the expected traffic says that it pays.

A rotation changes the keys of just one subtree. So it saves the cut weight of the old keys, less
that of the new ones (see `traffic`). The gain of a move is that saving, less its links' price.

    repair(key):
        up to three times:
            find the move of the greatest gain, among these:
                the key rises by any number of levels
                another node on its path rises by one level
                for pairs: the key and then its sibling rise above their parent
            make it, or stop if it gains nothing
"""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.online.traffic import Traffic, cut_weight, shares_around
from adaptbst.kernels.tree.mutable import root_of, rotate_up
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Ints, Records
from adaptbst.utils.jit import compiled, inlined, wide

# Only so many levels of a path are looked at, which bounds the work on a degenerate tree.
_DEEPEST = 96

# A move can make another worth while. More rounds cost time, and seldom find one.
_ROUNDS = 3

# A smaller gain may be rounding alone, and could let two moves undo each other for ever.
_LEAST_GAIN = 1e-6

# A node on the path. Its subtree holds the keys strictly between `low` and `high`. The four shares
# are prefix sums of the marginal: at the two ends of the subtree, and on the two sides of the key.
_STEP = np.dtype(
    [
        ("node", np.int64),
        ("key", np.int64),
        ("low", np.int64),
        ("high", np.int64),
        ("start", np.float64),
        ("stop", np.float64),
        ("below", np.float64),
        ("up_to", np.float64),
        ("cut_weight", np.float64),
    ]
)


class _Move(NamedTuple):
    """A series of rotations that lifts one node of a search path, and the gain expected of it.

    The gain is the hops that it saves, less the price of its new edges.
    """

    gain: float
    from_level: int
    to_level: int


@compiled
def new_path() -> Records:
    """Allocate the scratch space that `repair_path` needs, with a record for each level."""
    return np.empty(_DEEPEST, _STEP)


@inlined
def _descend(nodes: Ints, keys: Ints, n: int, target: int, traffic: Traffic, path: Records) -> int:
    """Record in `path` each node from the root down to `target`, and return the last level.

    On a very deep path it stops where `path` is full.
    """
    node = root_of(nodes)
    low = -1
    high = n
    start = 0.0
    stop = 1.0
    for level in range(_DEEPEST):
        key = wide(keys[node])
        below, up_to = shares_around(traffic.marginal, key)
        step = path[level]
        step.node = node
        step.key = key
        step.low = low
        step.high = high
        step.start = start
        step.stop = stop
        step.below = below
        step.up_to = up_to
        step.cut_weight = cut_weight(traffic, low, high, stop - start) if level else 0.0
        if node == target:
            break
        if target > node:
            low = key
            start = up_to
        else:
            high = key
            stop = below
        node = wide(nodes[node, wide(target > node)])
    return level


@inlined
def _saving(traffic: Traffic, path: Records, level: int, rising_level: int) -> float:
    """Return the expected hops saved when the path's node at `rising_level` rotates above another.

    That other node is the one at `level`, and `traffic` has the expected requests.
    """
    sinking = path[level]
    rising = path[rising_level]
    if sinking.key < rising.key:
        after = cut_weight(traffic, sinking.low, rising.key, rising.below - sinking.start)
    else:
        after = cut_weight(traffic, rising.key, sinking.high, sinking.stop - rising.up_to)
    return path[level + 1].cut_weight - after


@inlined
def _has_subtree_toward(path: Records, level: int, other_level: int) -> bool:
    """Whether the path's node at `level` has a child on the side facing that at `other_level`."""
    step = path[level]
    bound = step.low if path[other_level].key < step.key else step.high
    return abs(bound - step.key) > 1


@inlined
def _best_rise(traffic: Traffic, path: Records, last: int, link_cost: float) -> _Move:
    """Find the best rotations on a search path: its `last` node up any distance, or another by one.

    The best save the most hops on `traffic`, less `link_cost` for each new edge. The nodes that the
    last one passes end up in two chains, one on each of its sides. Within a chain, an edge is new
    only where the path had turned to the other side.
    """
    best = _Move(0.0, 0, 0)
    saved = 0.0
    links_in_chains = 0
    top_of_left = top_of_right = NONE  # The levels that the top nodes of the chains came from.
    parent_level = last - 1
    for level in range(parent_level, -1, -1):
        # Whatever takes the place of this node needs a link from above. For pairs the root has
        # none.
        link_from_above = wide(level > 0 or not traffic.is_pairs)

        # The last node rises to this level, so the node here becomes the top of its chain.
        goes_right = path[level].key > path[last].key
        former_top = top_of_right if goes_right else top_of_left
        other_top = top_of_left if goes_right else top_of_right
        if former_top == NONE:
            links_in_chains += _has_subtree_toward(path, last, level)
        else:
            links_in_chains += former_top != level + 1
        top_of_right = level if goes_right else top_of_right
        top_of_left = top_of_left if goes_right else level

        # It links to the tops of both chains. Only the link to its old parent exists already.
        links_to_tops = (level != parent_level) + (other_top != NONE and other_top != parent_level)
        saved += _saving(traffic, path, level, last)
        gain = saved - link_cost * (links_in_chains + link_from_above + links_to_tops)
        if gain > best.gain:
            best = _Move(gain, last, level)

        # Or the next node on the path rises to this level. It can save its cut weight at most.
        child_level = level + 1
        could_win = path[child_level].cut_weight > best.gain + link_cost * link_from_above
        if child_level < last and could_win:
            links = link_from_above + _has_subtree_toward(path, child_level, level)
            gain = _saving(traffic, path, level, child_level) - link_cost * links
            if gain > best.gain:
                best = _Move(gain, child_level, level)
    return best


@inlined
def _join_gain(
    traffic: Traffic, path: Records, last: int, sibling_key: int, link_cost: float
) -> float:
    """Return the gain of rotating up a path's last node and then its sibling, to join the two.

    The gain is the hops saved on `traffic`, less the price of the new edges. The first rotation
    alone saves that pair nothing, so a search of single rotations would miss this.
    """
    own = path[last]
    parent = path[last - 1]
    below, up_to = shares_around(traffic.marginal, sibling_key)

    # The second rotation replaces the sibling's subtree by the keys between the two.
    if own.key < sibling_key:
        before = cut_weight(traffic, parent.key, parent.high, parent.stop - parent.up_to)
        after = cut_weight(traffic, own.key, sibling_key, below - own.up_to)
    else:
        before = cut_weight(traffic, parent.low, parent.key, parent.below - parent.start)
        after = cut_weight(traffic, sibling_key, own.key, own.below - up_to)

    # One link joins the two, one comes from above, and the parent takes their inner subtrees.
    inner_subtrees = (abs(own.key - parent.key) > 1) + (abs(sibling_key - parent.key) > 1)
    links = 1 + (last > 1) + inner_subtrees
    return _saving(traffic, path, last - 1, last) + before - after - link_cost * links


@compiled
def repair_path(
    nodes: Ints,
    keys: Ints,
    n: int,
    target: int,
    traffic: Traffic,
    path: Records,
    fee: float,
    link_cost: float,
) -> float:
    """Rotate nodes on the path to `target`, where the hops saved outweigh the price of new edges.

    It makes up to three moves, each of one or more rotations, for the expected requests `traffic`.
    The first must gain more than `fee`. `nodes` is a `mutable` tree, and `keys` has the key of each
    node. Returns the hops saved, less the price of the edges.
    """
    gained = 0.0
    for _ in range(_ROUNDS):
        last = _descend(nodes, keys, n, target, traffic, path)
        move = _best_rise(traffic, path, last, link_cost)

        is_join = False
        sibling = NONE
        if traffic.is_pairs and last:
            parent = path[last - 1].node
            sibling = wide(nodes[parent, wide(parent > path[last].node)])
        if sibling != NONE:
            gain = _join_gain(traffic, path, last, wide(keys[sibling]), link_cost)
            is_join = gain > move.gain
            if is_join:
                move = _Move(gain, last, last - 1)

        if move.gain <= (0.0 if gained else fee) + _LEAST_GAIN:
            break
        for _ in range(move.from_level - move.to_level):
            rotate_up(nodes, path[move.from_level].node)
        if is_join:
            rotate_up(nodes, sibling)
        gained += move.gain
    return gained


@compiled
def repair_paths(
    nodes: Ints, keys: Ints, n: int, targets: Ints, traffic: Traffic, link_cost: float
) -> float:
    """Rotate nodes on the path to each of `targets`, where that pays for the expected `traffic`.

    It makes up to three passes. Returns the hops saved, less `link_cost` for each new edge.
    """
    path = new_path()
    gained = 0.0
    for _ in range(_ROUNDS):
        before = gained
        for target in targets:
            gained += repair_path(nodes, keys, n, wide(target), traffic, path, 0.0, link_cost)
        if gained == before:
            break
    return gained
