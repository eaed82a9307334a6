"""Measures of a trace that tell whether adapting to it can pay."""

import lzma
from typing import Any, NamedTuple

import numpy as np

from adaptbst.analysis.key_order import is_numbered_by_arrival
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled

# Of a longer trace only the middle is measured, to keep `inspect` within seconds.
_MOST_MEASURED = 4_000_000
_MOST_COMPRESSED = 200_000
_LZMA = [{"id": lzma.FILTER_LZMA2, "preset": 6}]

# The lengths of window in which locality is measured, from 16 to about a million.
_WINDOWS = [4**power for power in range(2, 11)]

# A smaller saving for each request is lost to the error of any real forecast.
_LEAST_BITS = 0.25


def measure(trace: Trace) -> dict[str, Any]:
    """Compute the statistics of a trace that `adaptbst inspect` shows, such as entropy and drift.

    docs/traces.md explains each field. In a trace of pairs, (u, v) and (v, u) count as one request.
    """
    items = trace.space.vocabulary().encode(trace.requests)
    counts = np.sort(np.bincount(items))[::-1]
    counts = counts[counts > 0]
    middle = middle_of(items)
    shuffled = np.random.default_rng(0).permutation(middle)
    distances = reuse_distances(middle)
    saved, pays_below = locality(middle)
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
        "new_share": new_share(items),
        "drift": max(0.0, _distance_of_halves(middle) - _distance_of_halves(shuffled)),
        "locality": {str(window): bits for window, bits in saved.items()},
        "pays_below": pays_below,
        "numbered_by_arrival": is_numbered_by_arrival(trace),
        "complexity": complexity(trace),
    }


def new_share(items: Ints) -> float:
    """Return the share of a trace's second half that asks for items unseen in the first half."""
    seen = np.bincount(items[: len(items) // 2], minlength=items.max() + 1) > 0
    return float(1 - seen[items[len(items) // 2 :]].mean())


def middle_of(requests: Ints, most: int = _MOST_MEASURED) -> Ints:
    """Return at most `most` consecutive requests, taken from the middle of `requests`."""
    return requests[max(0, (len(requests) - most) // 2) :][:most]


def complexity(trace: Trace) -> dict[str, float]:
    """Place a trace on the complexity map of Avin et al. (2020), by how well it compresses.

    `temporal` is its compressed size over that of a shuffled copy, and `non_temporal` is the size
    of that copy over that of uniform requests.
    """
    random = np.random.default_rng(0)
    requests = middle_of(trace.requests, _MOST_COMPRESSED)
    keys, ranks = np.unique(requests, return_inverse=True)
    shuffled_keys = random.permutation(len(keys))  # Key order is no part of it.
    ranks = shuffled_keys[ranks].reshape(requests.shape)
    uniform = random.integers(len(keys), size=ranks.shape)
    kind = np.min_scalar_type(len(keys) - 1)
    ordered, shuffled, even = (
        len(lzma.compress(each.astype(kind).tobytes(), lzma.FORMAT_RAW, filters=_LZMA))
        for each in (ranks, random.permutation(ranks), uniform)
    )
    return {"temporal": ordered / shuffled, "non_temporal": shuffled / even}


class Locality(NamedTuple):
    """A trace's temporal locality: how much more predictable it is than a shuffled copy."""

    saved: dict[int, float]
    """For some lengths of window, the bits a request that their order saves over a shuffle."""
    pays_below: int
    """Roughly the greatest C at which a perfect forecast could gain."""


def locality(items: Ints) -> Locality:
    """Measure how much more predictable short windows of a trace are than those of a shuffled copy.

    The gain is how far a window's entropy lies below that of a shuffled window. A loop over many
    keys has no such gain, yet is predictable, so requests that replay earlier ones count as a gain
    too.
    """
    windows = [window for window in _WINDOWS if 2 * window <= len(items)]
    if not windows:
        return Locality({}, 0)
    shuffled = np.random.default_rng(0).permutation(items)
    whole = entropy(np.bincount(items))
    by_chance = {w: _window_entropy(shuffled, w) for w in windows}
    saved = {w: by_chance[w] - _window_entropy(items, w) for w in windows}
    replays = max(0.0, _replays(items) - _replays(shuffled))
    gains = {w: saved[w] + replays * (whole - by_chance[w]) for w in windows}

    # A tree for one window saves about a hop for each bit, on each of its requests.
    paying = (int(w * bits) for w, bits in gains.items() if bits > _LEAST_BITS)
    return Locality(saved, max(paying, default=0))


@compiled
def _replays(items: Ints) -> float:
    """The share of requests that follow the same item as they did last time, as in a loop.

    An item that follows itself does not count.
    """
    follower = np.full(items.max() + 1, -1)
    count = 0
    for i in range(1, len(items)):
        count += follower[items[i - 1]] == items[i] != items[i - 1]
        follower[items[i - 1]] = items[i]
    return count / len(items)


def entropy(weights: Any) -> float:
    """The entropy, in bits, of the distribution that is proportional to `weights`."""
    shares = weights[weights > 0] / weights.sum()
    return float((shares * np.log2(1 / shares)).sum())


def _distance_of_halves(items: Ints) -> float:
    """Return the total variation distance between the item frequencies of a trace's two halves."""
    half = len(items) // 2
    size = items.max() + 1
    first, second = (np.bincount(part, minlength=size) for part in (items[:half], items[half:]))
    return float(np.abs(first - second).sum() / len(items))


@compiled
def _window_entropy(items: Ints, window: int) -> float:
    """Cut `items` into windows of this length, and return their mean entropy in bits."""
    counts = np.zeros(items.max() + 1, np.int64)
    total = 0.0
    whole = len(items) // window * window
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
    """For each repeated request, count the distinct other items since its item last came."""
    last = np.zeros(items.max() + 1, np.int64)
    stale = np.zeros(len(items) + 1, np.int32)  # A Fenwick tree of requests that were repeated.
    distances = np.empty(len(items), np.int64)
    repeats = 0
    for now in range(1, len(items) + 1):
        then = last[items[now - 1]]
        last[items[now - 1]] = now
        if then:
            # Of the requests since then, leave out those that were repeated in the meantime.
            stale_since = repeats
            place = then
            while place:
                stale_since -= stale[place]
                place &= place - 1
            distances[repeats] = now - then - 1 - stale_since
            repeats += 1
            while then <= len(items):
                stale[then] += 1
                then += then & -then
    return distances[:repeats]


def ages_of(trace: Trace) -> Ints:
    """For each request, tell how many requests ago its key or pair last came, or 0 if never."""
    vocabulary = trace.space.vocabulary()
    items = vocabulary.encode(trace.requests)
    return _ages(items, vocabulary.size)


@compiled
def _ages(items: Ints, size: int) -> Ints:
    last_times = np.full(size, -1, np.int64)
    ages = np.zeros(len(items), np.int32)
    for time, item in enumerate(items):
        if last_times[item] >= 0:
            ages[time] = time - last_times[item]
        last_times[item] = time
    return ages
