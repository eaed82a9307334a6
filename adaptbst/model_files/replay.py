"""Replay the requests that a model file keeps, so that its q has seen them before a history."""

from dataclasses import replace

import numpy as np

from adaptbst.side import joined_side, side_at
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints

# A replay misleads if it costs plain counts so many bits in all. Chance alone costs a few.
_MOST_BITS_LOST = 32

# The count that every key starts with.
_PRIOR = 0.5


def on_keys_of(history: Trace, kept: Trace, rank: Ints) -> Trace:
    """Translate `kept`, the requests in a model file, to the keys of `history`.

    The old key k becomes rank[k]. Requests with a key that the history lacks, marked -1, are
    dropped.
    """
    requests = rank[kept.requests]
    has_keys = (requests >= 0).all(axis=tuple(range(1, requests.ndim)))
    return replace(history, requests=requests[has_keys], side=side_at(kept.side, has_keys))


def followed_by(replayed: Trace, history: Trace) -> Trace:
    """Return one trace with the requests of `replayed`, and then those of `history`."""
    if not replayed.m:
        return history
    requests = np.concatenate([replayed.requests, history.requests])
    return replace(history, requests=requests, side=joined_side([replayed.side, history.side]))


def misleads(replayed: Trace, history: Trace) -> bool:
    """Whether `replayed` seems unrelated to `history`, and merely has the same key labels.

    That shows if adding its counts to those of the history's first half makes them a worse forecast
    of the second half.
    """
    earlier, later = history.split()

    def counts_in(trace: Trace) -> Ints:
        return np.bincount(trace.requests.ravel(), minlength=history.n)

    def bits_after(counts: Ints) -> float:
        return float(-counts_in(later) @ np.log2((counts + _PRIOR) / (counts + _PRIOR).sum()))

    own = counts_in(earlier)
    return bits_after(own + counts_in(replayed)) > bits_after(own) + _MOST_BITS_LOST
