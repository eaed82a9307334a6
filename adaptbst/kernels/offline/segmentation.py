"""Cut a sequence into segments so that their optimal static costs, plus C a cut, are least."""

import numpy as np

from adaptbst.kernels.build import knuth, pair_dp
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled

TOO_LARGE = -1
_MOST_KEYS = 16_000
_MOST_KEYS_FOR_PAIRS = 4_000


@compiled
def static_cost(requests: Ints, scratch: Ints) -> tuple[int, float]:
    """The cost of `requests` in their optimal tree, or TOO_LARGE; and the steps that this took.

    `scratch` has a zero for each key, and is left so. A step is roughly a nanosecond.
    """
    flat = requests.ravel()
    used = np.empty(len(flat), np.int32)
    size = 0
    for key in flat:
        used[size] = key
        size += scratch[key] == 0
        scratch[key] += 1
    used = np.sort(used[:size])
    counts = scratch[used]
    scratch[used] = 0
    steps = 500.0 + 4 * len(flat) + 30 * size
    if requests.ndim == 1:
        if size > _MOST_KEYS:
            return TOO_LARGE, steps
        return knuth.least_cost(counts), steps + 2.0 * size**2
    keys = pair_dp.keys_that_matter(used)
    size = len(keys)
    if size > _MOST_KEYS_FOR_PAIRS:
        return TOO_LARGE, steps
    scratch[keys] = np.arange(size)
    pairs = scratch[flat].reshape(len(requests), 2)
    scratch[keys] = 0
    table = np.zeros((size + 1, size + 1), np.int64)
    pair_dp.fill_leaving(table, pairs, np.ones(len(pairs), np.int64))
    pair_dp.solve(table, size)
    return table[0, size], steps + 5.0 * size**2 + size**3 / 40


@compiled
def segment(
    requests: Ints, n: int, cost: float, grid: int, skip: int, allowed: float
) -> tuple[float, Ints, float]:
    """The least total with cuts on multiples of `grid`, where its segments start, and the steps.

    With `skip` = 1, a cut makes the requests of its cell free, which bounds every schedule from
    below. The total is infinite if the steps exceed `allowed`.

    Static cost is superadditive. So a start's last known cost bounds its present one from below,
    and a start that is already dearer than a fresh cut can never win again (PELT).
    """
    cells = -(-len(requests) // grid)
    opening = np.full(cells + 2, np.inf)  # The least cost before a segment that starts here.
    known = np.zeros(cells + 2)
    known_until = np.zeros(cells + 2, np.int64)
    previous = np.zeros(cells + 2, np.int64)
    live = np.zeros(cells + 2, np.int64)
    count = 1
    scratch = np.zeros(n, np.int64)
    steps = 0.0
    best = 0
    opening[0] = 0.0
    for end in range(cells + 1):
        while True:
            best = live[0]
            for start in live[:count]:
                if opening[start] + known[start] <= opening[best] + known[best]:
                    best = start
            if known_until[best] == end:
                break
            hops, taken = static_cost(requests[best * grid : end * grid], scratch)
            known[best] = hops
            known_until[best] = end
            steps += taken + count
            if hops == TOO_LARGE or steps > allowed:
                return np.inf, live[:0], steps
        fresh = end + skip
        if 0 < fresh <= cells:
            opening[fresh] = opening[best] + known[best] + cost
            previous[fresh] = best
            known_until[fresh] = fresh
        kept = 0
        for start in live[:count]:
            if start >= end or opening[start] + known[start] <= opening[end]:
                live[kept] = start
                kept += 1
        live[kept] = fresh
        count = kept + (fresh > 0)
    total = opening[best] + known[best]
    starts = [best]
    while starts[-1]:
        starts.append(previous[starts[-1]])
    return total, np.array(starts[::-1]) * grid, steps
