"""Improve a tree for pairs by solving small connected parts of it exactly."""

import numpy as np

from adaptbst.kernels.build import pair_dp
from adaptbst.kernels.tree.shape import NONE, link
from adaptbst.utils.arrays import Floats
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled
from adaptbst.utils.jit import inlined
from adaptbst.utils.jit import wide


@compiled
def adjacency(n: int, pairs: Ints, weights: Ints) -> tuple[Ints, Ints, Ints]:
    """Key u's partners and their weights stand at [starts[u], starts[u + 1])."""
    starts = np.zeros(n + 2, np.int64)
    for key in pairs.ravel():
        starts[key + 2] += 1
    starts = np.cumsum(starts)
    partners = np.empty(2 * len(pairs), np.int32)
    loads = np.empty(2 * len(pairs), np.int64)
    for i in range(len(pairs)):
        for side in range(2):
            slot = starts[pairs[i, side] + 1]
            partners[slot] = pairs[i, 1 - side]
            loads[slot] = weights[i]
            starts[pairs[i, side] + 1] += 1
    return starts[:-1], partners, loads


@inlined
def _grow(
    left: Ints, right: Ints, mass: Floats, part: tuple[int, int, int], nodes: Ints, below: Ints
) -> int:
    """Take nodes from the top of a subtree, always entering the heaviest subtree that is left.

    `nodes` gets them in key order, and `below` the roots of the subtrees between them.
    """
    below[0], lo, hi = part
    for size in range(len(nodes)):
        heaviest = -1
        most = -1.0
        for gap in range(size + 1):
            if below[gap] != NONE:
                first = nodes[gap - 1] + 1 if gap else lo
                weight = mass[2 * (nodes[gap] if gap < size else hi) + 1] - mass[2 * first]
                if weight > most:
                    heaviest = gap
                    most = weight
        if heaviest < 0:
            return size
        node = below[heaviest]
        for gap in range(size, heaviest, -1):
            nodes[gap] = nodes[gap - 1]
            below[gap + 1] = below[gap]
        nodes[heaviest] = node
        below[heaviest] = left[node]
        below[heaviest + 1] = right[node]
    return len(nodes)


@compiled
def _fill_leaving(table: Ints, graph: tuple[Ints, Ints, Ints], cuts: Ints, cells: Ints) -> None:
    """table[i, j] becomes the listed demand that leaves the gaps i..j and the nodes between.

    Cell c is the keys [cuts[c], cuts[c + 1]): gaps are the even cells and nodes the odd ones.
    """
    starts, partners, loads = graph
    count = len(cuts) - 1
    lo = cuts[0]
    hi = cuts[-1]
    for cell in range(count):
        cells[cuts[cell] : cuts[cell + 1]] = cell
    leaving = np.zeros(count, np.int64)
    between = np.zeros(count + 1, np.int64)
    for cell in range(count - 1, -1, -1):
        between[cell:] = 0
        added = 0
        for slot in range(starts[cuts[cell]], starts[cuts[cell + 1]]):
            partner = partners[slot]
            added += loads[slot]
            between[cells[partner] if lo <= partner < hi else count] += loads[slot]
        added += between[cell]  # A pair within the cell was met from both ends already.
        for last in range(cell, count):
            added -= 2 * between[last]
            leaving[last] += added
        if cell % 2 == 0:
            for j in range(cell // 2 + 1, count // 2 + 1):
                table[cell // 2, j] = leaving[2 * j]


@compiled
def improve(
    depths: Ints, graph: tuple[Ints, Ints, Ints], mass: Floats, ends: Floats, rest: float, most: int
) -> None:
    """One pass over `depths`, from the top down, in treelets of at most `most` nodes.

    The keys are those of a skeleton. `mass` and `ends` are edges, as `KeyDemand.edges` gives them:
    of each key's frequency, and of its share of the background.
    """
    root, left, right = link(depths)
    nodes = np.empty(most, np.int64)
    below = np.empty(most + 1, np.int64)
    table = np.zeros((most + 1, most + 1), np.int64)
    cells = np.empty(len(depths), np.int32)
    waiting = [(root, 0, len(depths), 0)]
    while waiting:
        root, lo, hi, depth = waiting.pop()
        if hi - lo == 1:
            depths[root] = depth
            continue
        size = _grow(left, right, mass, (root, lo, hi), nodes, below)
        cuts = np.empty(2 * size + 2, np.int64)
        cuts[0] = lo
        cuts[-1] = hi
        for i in range(size):
            cuts[2 * i + 1] = nodes[i]
            cuts[2 * i + 2] = nodes[i] + 1
        _fill_leaving(table, graph, cuts, cells)
        for i in range(size):
            for j in range(i + 1, size + 1):
                inside = ends[2 * cuts[2 * j + 1] + 1] - ends[2 * cuts[2 * i]]
                table[i, j] += wide(2 * rest * inside * (ends[-1] - inside))
        levels = pair_dp.best_depths(table, size)
        for gap in range(size + 1):
            if gap < size:
                depths[nodes[gap]] = depth + levels[gap]
            if below[gap] != NONE:
                above = max(levels[max(gap - 1, 0)], levels[min(gap, size - 1)])
                waiting.append((below[gap], cuts[2 * gap], cuts[2 * gap + 1], depth + above + 1))
