"""Rotate along the path to a key, where the demand says that it pays.

A tree costs the demand on the edge above each subtree, summed. A rotation changes the keys of just
one subtree, so it saves the demand on the edge above the old keys, less that above the new. That
holds in both request models, since a look-up is a pair whose other end is outside every subtree.
"""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.tree.mutable import LEFT, rotate_up
from adaptbst.kernels.tree.paths import count_below
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined, wide

_DEEPEST = 96
_LOW, _HIGH, _LOW_SHARE, _HIGH_SHARE, _NODE, _BELOW, _UP_TO, _DEMAND = range(8)
_ROUNDS = 3


class Spread(NamedTuple):
    """Shares of keys: a `floor` for each, some listed ones, and two dense layers."""

    keys: Ints
    listed_before: Floats
    floor: float
    layers: tuple[Floats, Floats]
    """Running sums, which may be empty."""
    scales: tuple[float, float]


class Flow(NamedTuple):
    """Expected requests: `weights` between `us` and `vs`, and `rest` more as `spread` says."""

    us: Ints
    vs: Ints
    weights: Ints
    """Whole numbers of a `unit`. Their sums vectorize, and are the same on every machine."""
    unit: float
    rest: float
    spread: Spread
    is_pairs: bool


@compiled
def new_path() -> Floats:
    """Scratch for `lift`. A row tells of a node on the path, and of the keys around its subtree."""
    return np.empty((_DEEPEST, 8))


@inlined
def _shares(spread: Spread, key: int) -> tuple[float, float]:
    """Below the key, and up to it."""
    place = count_below(spread.keys, key)
    listed = place < len(spread.keys) and spread.keys[place] == key
    below = spread.listed_before[place] + spread.floor * key
    up_to = spread.listed_before[place + listed] + spread.floor * (key + 1)
    for layer in range(2):
        if spread.scales[layer]:
            below += spread.scales[layer] * spread.layers[layer][key]
            up_to += spread.scales[layer] * spread.layers[layer][key + 1]
    return below, up_to


@inlined
def _leaving(flow: Flow, low: float, high: float, share: float) -> float:
    """The demand with just one end strictly between the keys `low` and `high`."""
    first = np.int32(low + 1)
    size = np.uint32(high - low - 1)
    total = np.int32(0)
    us = flow.us
    vs = flow.vs
    weights = flow.weights
    for i in range(len(us)):
        crosses = (np.uint32(us[i] - first) < size) != (np.uint32(vs[i] - first) < size)
        total = np.int32(total + (weights[i] if crosses else np.int32(0)))
    return total * flow.unit + flow.rest * (2 * share * (1 - share) if flow.is_pairs else share)


@inlined
def _descend(nodes: Ints, keys: Ints, n: int, node: int, flow: Flow, path: Floats) -> int:
    """Fill `path` down to the node, or as far as there is room. Returns the last level."""
    low = -1.0
    high = float(n)
    low_share = 0.0
    high_share = 1.0
    here = wide(nodes[-1, LEFT])
    for level in range(_DEEPEST):
        below, up_to = _shares(flow.spread, wide(keys[here]))
        demand = _leaving(flow, low, high, high_share - low_share) if level else 0.0
        facts = low, high, low_share, high_share, float(here), below, up_to, demand
        for column in range(len(facts)):
            path[level, column] = facts[column]
        if here == node:
            break
        if node > here:
            low = float(keys[here])
            low_share = up_to
        else:
            high = float(keys[here])
            high_share = below
        here = wide(nodes[here, wide(node > here)])
    return level


@inlined
def _saving(keys: Ints, flow: Flow, path: Floats, level: int, rising: int) -> float:
    """Of the rotation in which the node at `level` sinks below the one from the level `rising`."""
    key = float(keys[wide(path[rising, _NODE])])
    if path[level, _NODE] < path[rising, _NODE]:
        share = path[rising, _BELOW] - path[level, _LOW_SHARE]
        after = _leaving(flow, path[level, _LOW], key, share)
    else:
        share = path[level, _HIGH_SHARE] - path[rising, _UP_TO]
        after = _leaving(flow, key, path[level, _HIGH], share)
    return path[level + 1, _DEMAND] - after


@inlined
def _has_keys_toward(keys: Ints, path: Floats, level: int, other: int) -> bool:
    """Whether the node at `level` has a subtree on the side of the node at the level `other`."""
    side = _LOW if path[other, _NODE] < path[level, _NODE] else _HIGH
    return abs(path[level, side] - keys[wide(path[level, _NODE])]) > 1


@inlined
def _best_move(
    keys: Ints, flow: Flow, path: Floats, last: int, link_cost: float
) -> tuple[float, int, int]:
    """The greatest gain, the level of the node that rises for it, and the level that it reaches.

    The last node may rise any number of levels, and the others one. The nodes that it passes form
    a chain on each of its sides, so a link is new only where the path had turned.
    """
    best = (0.0, 0, 0)
    saved = 0.0
    in_chains = 0
    tops = (0, 0)
    for level in range(last - 1, -1, -1):
        above = wide(level > 0 or not flow.is_pairs)
        side = wide(path[level, _NODE] > path[last, _NODE])
        in_chains += (
            tops[side] != level + 1 if tops[side] else _has_keys_toward(keys, path, last, level)
        )
        tops = (tops[0], level) if side else (level, tops[1])
        other = tops[1 - side]
        links = in_chains + above + (level != last - 1) + (other != 0 and other != last - 1)
        saved += _saving(keys, flow, path, level, last)
        if saved - link_cost * links > best[0]:
            best = saved - link_cost * links, last, level
        if level + 1 < last and path[level + 1, _DEMAND] > best[0] + link_cost * above:
            links = above + _has_keys_toward(keys, path, level + 1, level)
            gain = _saving(keys, flow, path, level, level + 1) - link_cost * links
            if gain > best[0]:
                best = gain, level + 1, level
    return best


@inlined
def _join_gain(
    keys: Ints, flow: Flow, path: Floats, last: int, sibling: int, link_cost: float
) -> float:
    """The last node and then its sibling rise above their parent, which makes them adjacent.

    The first of those rotations saves that pair nothing, so no single move would find this.
    """
    above = path[last - 1]
    own = keys[wide(path[last, _NODE])]
    middle = keys[wide(above[_NODE])]
    far = keys[sibling]
    below, up_to = _shares(flow.spread, wide(far))
    if own < far:
        before = _leaving(flow, middle, above[_HIGH], above[_HIGH_SHARE] - above[_UP_TO])
        after = _leaving(flow, own, far, below - path[last, _UP_TO])
    else:
        before = _leaving(flow, above[_LOW], middle, above[_BELOW] - above[_LOW_SHARE])
        after = _leaving(flow, far, own, path[last, _BELOW] - up_to)
    links = 1 + (last > 1) + (abs(own - middle) > 1) + (abs(far - middle) > 1)
    return _saving(keys, flow, path, last - 1, last) + before - after - link_cost * links


@compiled
def lift(
    nodes: Ints,
    keys: Ints,
    n: int,
    node: int,
    flow: Flow,
    path: Floats,
    fee: float,
    link_cost: float,
) -> float:
    """Make the best few moves on the path to `node`. The first must also gain more than `fee`.

    `keys` has the key of each node. Returns the hops saved, less the price of the moves' links.
    """
    gained = 0.0
    for _ in range(_ROUNDS):
        last = _descend(nodes, keys, n, node, flow, path)
        gain, rising, level = _best_move(keys, flow, path, last, link_cost)
        parent = wide(path[max(last - 1, 0), _NODE])
        joined = 0.0
        sibling = wide(nodes[parent, wide(parent > path[last, _NODE])])
        if flow.is_pairs and last and sibling != NONE:
            joined = _join_gain(keys, flow, path, last, sibling, link_cost)
        is_join = joined > gain
        if is_join:
            gain = joined
            rising = last
            level = last - 1
        if gain <= (0.0 if gained else fee) + 1e-6:
            break
        for _ in range(rising - level):
            rotate_up(nodes, wide(path[rising, _NODE]))
        if is_join:
            rotate_up(nodes, sibling)
        gained += gain
    return gained


@compiled
def lift_all(nodes: Ints, keys: Ints, n: int, wanted: Ints, flow: Flow, link_cost: float) -> float:
    path = new_path()
    gained = 0.0
    for _ in range(_ROUNDS):
        before = gained
        for node in wanted:
            gained += lift(nodes, keys, n, wide(node), flow, path, 0.0, link_cost)
        if gained == before:
            break
    return gained
