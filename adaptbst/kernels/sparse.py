"""Sparse vectors: increasing codes, and a weight for each."""

import numpy as np

from adaptbst.kernels.tree.paths import count_below
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled

_SWEEPS_PER_SORT = 32  # Sorting an entry takes about as long as sweeping over so many keys.


@compiled
def weights_at(codes: Ints, weights: Floats, wanted: Ints) -> Floats:
    found = np.zeros(len(wanted))
    for i in range(len(wanted)):
        place = count_below(codes, wanted[i])
        if place < len(codes) and codes[place] == wanted[i]:
            found[i] = weights[place]
    return found


@compiled
def dot(weights: Floats, hops: Ints) -> float:
    """Four running sums in a fixed order: quick, and unlike BLAS the same on every machine."""
    a = b = c = d = 0.0
    for i in range(len(hops) >> 2):
        a += weights[4 * i] * hops[4 * i]
        b += weights[4 * i + 1] * hops[4 * i + 1]
        c += weights[4 * i + 2] * hops[4 * i + 2]
        d += weights[4 * i + 3] * hops[4 * i + 3]
    for i in range(len(hops) & ~3, len(hops)):
        a += weights[i] * hops[i]
    return a + b + c + d


@compiled
def scaled(keys: Ints, weights: Floats, scale: float) -> tuple[Ints, Ints]:
    """The entries whose weight times `scale` is at least 1, and those products rounded down."""
    kept = np.empty(len(keys), np.int32)
    whole = np.empty(len(keys), np.int64)
    size = 0
    for i in range(len(keys)):
        kept[size] = keys[i]
        whole[size] = np.int64(weights[i] * scale)
        size += whole[size] > 0
    return kept[:size], whole[:size]


@compiled
def merged(codes: Ints, weights: Floats, more: Ints, more_weights: Floats) -> tuple[Ints, Floats]:
    """The sum of two vectors."""
    room = len(codes) + len(more)
    union = np.empty(room, codes.dtype)
    sums = np.zeros(room)
    i = j = size = 0
    while i < len(codes) or j < len(more):
        first = j == len(more) or (i < len(codes) and codes[i] <= more[j])
        if first:
            union[size] = codes[i]
            sums[size] = weights[i]
            i += 1
        if j < len(more) and (not first or more[j] == union[size]):
            union[size] = more[j]
            sums[size] += more_weights[j]
            j += 1
        size += 1
    return union[:size], sums[:size]


def summed(n: int, keys: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """The vector of entries below n that come in any order, and may repeat."""
    if n <= _SWEEPS_PER_SORT * len(keys):
        sums = np.bincount(keys, weights, n)
        listed = np.flatnonzero(sums).astype(np.int32)
        return listed, sums[listed].astype(np.float64, copy=False)
    tagged = keys.astype(np.int64) << 32 | np.arange(len(keys))  # Quicker than a stable argsort.
    tagged.sort()
    return _sum_runs(tagged, weights)


@compiled
def _sum_runs(tagged: Ints, weights: Floats) -> tuple[Ints, Floats]:
    keys = np.empty(len(tagged), np.int32)
    sums = np.zeros(len(tagged))
    size = 0
    for entry in tagged:
        size += size == 0 or keys[size - 1] != entry >> 32
        keys[size - 1] = entry >> 32
        sums[size - 1] += weights[entry & 0xFFFFFFFF]
    return keys[:size], sums[:size]


@compiled
def edges(n: int, keys: Ints, weights: Floats, floor: float, nodes: Ints) -> Floats:
    """0, then the weight below and up to each of the increasing `nodes`, then all the weight."""
    sums = np.zeros(2 * len(nodes) + 2)
    below = 0.0
    i = 0
    for place in range(1, len(sums)):
        end = nodes[(place - 1) >> 1] + 1 - (place & 1) if place < len(sums) - 1 else n
        while i < len(keys) and keys[i] < end:
            below += weights[i]
            i += 1
        sums[place] = below + floor * end
    return sums


@compiled
def add_edges(sums: Floats, before: Floats, weight: float, nodes: Ints) -> None:
    """Add to `edges` those of a dense vector, which is given by its running sums."""
    for i in range(len(nodes)):
        sums[2 * i + 1] += weight * before[nodes[i]]
        sums[2 * i + 2] += weight * before[nodes[i] + 1]
    sums[-1] += weight * before[-1]
