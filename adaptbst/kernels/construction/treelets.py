"""Improve a tree for pairs by solving small connected parts of it exactly.

A treelet is a few nodes at the top of a subtree. The subtrees that hang below it keep their shape,
so each acts as one heavy gap between two nodes, and `pair_dp` finds the best order of the nodes.

    improve(subtree):
        grow a treelet from its root, always into the heaviest subtree that is left
        rearrange the treelet optimally
        improve each subtree that hangs below it

Ray tracers improve their bounding hierarchies in the same way (Karras and Aila, 2013). Nodes are
numbered in the order of the skeleton.
"""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.construction import pair_dp
from adaptbst.kernels.sparse import count_below, weight_of
from adaptbst.kernels.tree.shape import NONE, cartesian_tree
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined, wide


class Graph(NamedTuple):
    """Weighted pairs of keys as adjacency lists, for a tree that stores only some of the keys.

    The tree's stored key number i is the vertex 2 i + 1, and all keys between two stored ones share
    the even vertex between theirs. The neighbours of u are at [starts[u], starts[u + 1]).
    """

    starts: Ints
    partners: Ints
    weights: Ints


class _Subtree(NamedTuple):
    """A subtree that covers the nodes [lo, hi), with its root and that root's depth."""

    root: int
    lo: int
    hi: int
    depth: int


@compiled
def graph_of(keys: Ints, n: int, pairs: Ints, weights: Ints) -> tuple[Ints, Ints, Ints]:
    """Turn weighted pairs into the adjacency lists of a `Graph`, for a tree that stores `keys`.

    Each pair is listed under both its ends. Returns the arrays starts, partners and weights.
    """
    places = np.empty((len(pairs), 2), np.int32)
    for i in range(len(pairs)):
        for end in range(2):
            key = pairs[i, end]
            index = key if len(keys) == n else count_below(keys, key)
            places[i, end] = 2 * index + (index < len(keys) and keys[index] == key)

    # While pairs are placed, starts[u + 1] is the next free slot of u. It ends as the end of u.
    starts = np.zeros(2 * len(keys) + 3, np.int64)
    for place in places.ravel():
        starts[place + 2] += 1
    starts = np.cumsum(starts)

    partners = np.empty(2 * len(pairs), np.int32)
    partner_weights = np.empty(2 * len(pairs), np.int64)
    for i in range(len(pairs)):
        for end in range(2):
            place = places[i, end]
            slot = starts[place + 1]
            partners[slot] = places[i, 1 - end]
            partner_weights[slot] = weights[i]
            starts[place + 1] += 1
    return starts[:-1], partners, partner_weights


@inlined
def _grow(left: Ints, right: Ints, sums: Floats, part: _Subtree, nodes: Ints, hanging: Ints) -> int:
    """Choose a few connected nodes at the top of the subtree `part`, and return how many.

    Each step adds the root of the heaviest subtree that is left. The chosen nodes are written to
    `nodes` in key order, and the roots of the subtrees that hang between them to `hanging`.
    """
    hanging[0] = part.root
    for size in range(len(nodes)):
        heaviest = NONE
        most = -1.0
        for gap in range(size + 1):
            if hanging[gap] != NONE:
                first = nodes[gap - 1] + 1 if gap else part.lo
                end = nodes[gap] if gap < size else part.hi
                weight = weight_of(sums, first, end)
                if weight > most:
                    heaviest = gap
                    most = weight
        if heaviest == NONE:
            return size

        # The root of that subtree joins the treelet, and its two subtrees take its place.
        node = hanging[heaviest]
        for gap in range(size, heaviest, -1):
            nodes[gap] = nodes[gap - 1]
            hanging[gap + 1] = hanging[gap]
        nodes[heaviest] = node
        hanging[heaviest] = left[node]
        hanging[heaviest + 1] = right[node]
    return len(nodes)


@compiled
def _fill_cut_weights(table: Ints, graph: Graph, bounds: Ints, cell_of: Ints) -> None:
    """Tabulate the traffic that leaves each range of a treelet, a few connected nodes of a tree.

    table[i, j] becomes the weight of the pairs in `graph` with just one end in the treelet's
    hanging subtrees i to j or the nodes between them. Subtrees and nodes alternate as cells, and
    the cell c has the graph's vertices [bounds[c], bounds[c + 1]). `cell_of` is scratch space.
    """
    cells = len(bounds) - 1
    outside = cells
    lo = bounds[0]
    hi = bounds[-1]
    for cell in range(cells):
        cell_of[bounds[cell] : bounds[cell + 1]] = cell

    # cut[last] is the cut weight of the cells from `cell` to `last`, as `cell` moves left.
    cut = np.zeros(cells, np.int64)
    to_cell = np.zeros(cells + 1, np.int64)
    for cell in range(cells - 1, -1, -1):
        to_cell[cell:] = 0
        added = 0
        for slot in range(graph.starts[bounds[cell]], graph.starts[bounds[cell + 1]]):
            partner = graph.partners[slot]
            added += graph.weights[slot]
            to_cell[cell_of[partner] if lo <= partner < hi else outside] += graph.weights[slot]

        # A pair with a cell on the right is not added, and no longer leaves either: hence twice.
        added += to_cell[cell]  # A pair within the cell was met from both ends already.
        for last in range(cell, cells):
            added -= 2 * to_cell[last]
            cut[last] += added
        if cell % 2 == 0:
            for j in range(cell // 2 + 1, cells // 2 + 1):
                table[cell // 2, j] = cut[2 * j]


@compiled
def improve(
    depths: Ints, graph: Graph, key_sums: Floats, end_sums: Floats, rest: float, most: int
) -> None:
    """Improve a tree for pairs in place, by rearranging parts of at most `most` nodes optimally.

    It makes one pass, and rewrites `depths`, those of the tree's stored keys. `key_sums` are prefix
    sums of each key's frequency. The weight `rest` goes to pairs that are not listed, whose ends
    are drawn independently, with the prefix sums `end_sums`.
    """
    root, left, right = cartesian_tree(depths)
    nodes = np.empty(most, np.int64)
    hanging = np.empty(most + 1, np.int64)
    table = np.zeros((most + 1, most + 1), np.int64)
    cell_of = np.empty(2 * len(depths) + 1, np.int32)
    stack = [_Subtree(root, 0, len(depths), 0)]
    while stack:
        part = stack.pop()
        if part.hi - part.lo == 1:
            depths[part.root] = part.depth
            continue
        size = _grow(left, right, key_sums, part, nodes, hanging)

        # The gap g is the nodes [bounds[2 * g], bounds[2 * g + 1]).
        bounds = np.empty(2 * size + 2, np.int64)
        bounds[0] = part.lo
        bounds[-1] = part.hi
        for i in range(size):
            bounds[2 * i + 1] = nodes[i]
            bounds[2 * i + 2] = nodes[i] + 1

        # In places, a gap also takes in those just before and after its nodes.
        places = 2 * bounds
        places[1::2] += 1
        _fill_cut_weights(table, graph, places, cell_of)
        for i in range(size):
            for j in range(i + 1, size + 1):
                inside = weight_of(end_sums, bounds[2 * i], bounds[2 * j + 1])
                table[i, j] += wide(2 * rest * inside * (end_sums[-1] - inside))
        pair_dp.solve(table, size)
        levels = pair_dp.best_depths(table, size)

        # Each subtree now hangs below the deeper of the two nodes beside it.
        for gap in range(size + 1):
            if gap < size:
                depths[nodes[gap]] = part.depth + levels[gap]
            if hanging[gap] != NONE:
                depth = part.depth + max(levels[max(gap - 1, 0)], levels[min(gap, size - 1)]) + 1
                stack.append(_Subtree(hanging[gap], bounds[2 * gap], bounds[2 * gap + 1], depth))
