"""Measures of a trace that tell whether adapting to it can pay."""

from typing import Any

import numpy as np

from adaptbst.arrays import Ints, compiled
from adaptbst.trace import Trace

_MOST_MEASURED = 4_000_000
_LEAST_BITS = 0.25


def measure(trace: Trace) -> dict[str, Any]:
    """docs/traces.md explains each field. For pairs, an item is an unordered pair."""
    items = trace.space.vocabulary().encode(trace.requests)
    counts = np.sort(np.bincount(items))[::-1]
    counts = counts[counts > 0]
    history, scored = items[: trace.m // 2], items[trace.m // 2 :]
    seen = np.bincount(history, minlength=items.max() + 1) > 0
    middle = items[max(0, (trace.m - _MOST_MEASURED) // 2) :][:_MOST_MEASURED]
    shuffled = np.random.default_rng(0).permutation(middle)
    distances = reuse_distances(middle)
    windows = [4**k for k in range(2, 11) if 2 * 4**k <= len(middle)]
    locality = {w: _window_entropy(shuffled, w) - _window_entropy(middle, w) for w in windows}
    return {
        "model": trace.model,
        "n": trace.n,
        "m": trace.m,
        "distinct": len(counts),
        "entropy": entropy(counts),
        "top_tenth_share": float(counts[: -(-len(counts) // 10)].sum() / trace.m),
        "reuse_distance": {
            name: int(np.quantile(distances, share, method="lower")) if len(distances) else None
            for name, share in (("p10", 0.1), ("median", 0.5), ("p90", 0.9))
        },
        "new_share": float(1 - seen[scored].mean()),
        "drift": max(0.0, _distance_of_halves(middle) - _distance_of_halves(shuffled)),
        "locality": {str(window): bits for window, bits in locality.items()},
        "pays_below": max((int(w * b) for w, b in locality.items() if b > _LEAST_BITS), default=0),
    }


def entropy(weights: Any) -> float:
    shares = weights[weights > 0] / weights.sum()
    return float((shares * np.log2(1 / shares)).sum())


def _distance_of_halves(items: Ints) -> float:
    half, size = len(items) // 2, items.max() + 1
    first, second = (np.bincount(part, minlength=size) for part in (items[:half], items[half:]))
    return float(np.abs(first - second).sum() / len(items))


@compiled
def _window_entropy(items: Ints, window: int) -> float:
    counts, total, whole = np.zeros(items.max() + 1, np.int64), 0.0, len(items) // window * window
    for start in range(0, whole, window):
        for item in items[start : start + window]:
            counts[item] += 1
        for item in items[start : start + window]:
            if counts[item]:
                total += counts[item] * np.log2(window / counts[item])
                counts[item] = 0
    return total / whole


@compiled
def reuse_distances(items: Ints) -> Ints:
    """For each repeat, how many distinct other items came since that item's last request."""
    last = np.zeros(items.max() + 1, np.int64)
    stale = np.zeros(len(items) + 1, np.int32)  # A Fenwick tree of requests that were repeated.
    distances, repeats = np.empty(len(items), np.int64), 0
    for now in range(1, len(items) + 1):
        then, last[items[now - 1]] = last[items[now - 1]], now
        if then:
            stale_since, place = repeats, then
            while place:
                stale_since -= stale[place]
                place &= place - 1
            distances[repeats] = now - then - 1 - stale_since
            repeats += 1
            while then <= len(items):
                stale[then] += 1
                then += then & -then
    return distances[:repeats]
