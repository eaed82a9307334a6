"""Cut a sequence into segments so that their optimal static costs, plus C a cut, are least.

With S(a, b) the cost of the requests [a, b) in their own optimal tree,

    opening[b] = C + min over starts a of (opening[a] + S(a, b))

is the least cost of all that comes before a segment that starts at b. S is dear to compute, but it
is superadditive, which saves most of the work:

- The last known S of a start bounds its present one from below. So S is computed anew only for a
  start that seems the best.
- A start that is already dearer than a fresh cut can never win again, and is dropped. That is
  PELT (Killick, Fearnhead and Eckley, 2012).

docs/optimum.md has the proofs.
"""

import numpy as np

from adaptbst.kernels.construction import knuth, pair_dp
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, inlined

TOO_LARGE = -1
"""What `static_cost` returns in place of a cost, if the requests have too many keys to solve."""

# At these sizes one table takes 1 GB, or for pairs 128 MB and over a second.
_MOST_KEYS = 16_000
_MOST_KEYS_FOR_PAIRS = 4_000

# Work is counted and not timed, so that runs repeat. A step is roughly a nanosecond.
_STEPS_PER_CALL = 500.0
_STEPS_PER_END = 4
_STEPS_PER_KEY = 30


@compiled
def static_cost(requests: Ints, scratch: Ints) -> tuple[int, float]:
    """Return the cost of `requests` in their optimal fixed tree, and the steps of work this took.

    The cost is TOO_LARGE if they have too many distinct keys. `scratch` must have a zero for each
    key, and is left so.
    """
    ends = requests.ravel()
    used = np.empty(len(ends), np.int32)
    size = 0
    for key in ends:
        used[size] = key
        size += scratch[key] == 0
        scratch[key] += 1
    used = np.sort(used[:size])
    counts = scratch[used]
    scratch[used] = 0
    steps = _STEPS_PER_CALL + _STEPS_PER_END * len(ends) + _STEPS_PER_KEY * size

    if requests.ndim == 1:
        if size > _MOST_KEYS:
            return TOO_LARGE, steps
        return knuth.least_cost(counts), steps + knuth.steps(size)

    keys = pair_dp.keys_that_matter(used)
    size = len(keys)
    if size > _MOST_KEYS_FOR_PAIRS:
        return TOO_LARGE, steps
    scratch[keys] = np.arange(size)
    pairs = scratch[ends].reshape(len(requests), 2)
    scratch[keys] = 0
    table = np.zeros((size + 1, size + 1), np.int64)
    pair_dp.fill_cut_weights(table, pairs, np.ones(len(pairs), np.int64))
    pair_dp.solve(table, size)
    return table[0, size], steps + pair_dp.steps(size)


@inlined
def _cheapest(starts: Ints, opening: Floats, known: Floats) -> int:
    """Among `starts`, choose where the last segment of requests seems cheapest to begin.

    A start costs `opening[start]` for all that comes before it, plus `known[start]`, the part of
    its own segment's cost that is computed so far. Of equals it takes the last.
    """
    best = starts[0]
    for start in starts:
        if opening[start] + known[start] <= opening[best] + known[best]:
            best = start
    return best


@compiled
def segment(
    requests: Ints, n: int, cost: float, grid: int, free_cells: int, allowed: float
) -> tuple[float, Ints, float]:
    """Find the cheapest way to cut the requests into segments, each served on its optimal tree.

    A cut costs `cost`, and must fall on a multiple of `grid`. Returns the total cost, where each
    segment starts, and the steps of work that it took. With `free_cells` = 1, the `grid` requests
    at a cut are free, which makes the total a lower bound for cuts at any times. The total is
    infinite if the steps exceed `allowed`.
    """
    cells = -(-len(requests) // grid)

    # Each of these has an entry for each start, counted in cells.
    opening = np.full(cells + 2, np.inf)
    known = np.zeros(cells + 2)  # S from the start up to `known_until`.
    known_until = np.zeros(cells + 2, np.int64)
    previous = np.zeros(cells + 2, np.int64)  # The start of the best segment before it.
    opening[0] = 0.0

    live = np.zeros(cells + 2, np.int64)  # The first `count` are the starts that may still win.
    count = 1
    scratch = np.zeros(n, np.int64)
    steps = 0.0
    best = 0
    for end in range(cells + 1):
        # Bring the start that seems the best up to date, until it stays the best.
        best = _cheapest(live[:count], opening, known)
        while known_until[best] != end:
            hops, taken = static_cost(requests[best * grid : end * grid], scratch)
            known[best] = hops
            known_until[best] = end
            steps += taken + count
            if hops == TOO_LARGE or steps > allowed:
                return np.inf, live[:0], steps
            best = _cheapest(live[:count], opening, known)

        fresh = end + free_cells
        if 0 < fresh <= cells:
            opening[fresh] = opening[best] + known[best] + cost
            previous[fresh] = best
            known_until[fresh] = fresh

        # Prune, and add the fresh start.
        kept = 0
        for start in live[:count]:
            if start >= end or opening[start] + known[start] <= opening[end]:
                live[kept] = start
                kept += 1
        live[kept] = fresh
        count = kept + (fresh > 0)

    starts = [best]
    while starts[-1]:
        starts.append(previous[starts[-1]])
    return opening[best] + known[best], np.array(starts[::-1]) * grid, steps
