"""Stretches of a trace that are copies, and the hashes of labels by which they are found."""

import hashlib
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adaptbst.trace import Trace
from adaptbst.utils.arrays import Bools, Ints


class Stretch(NamedTuple):
    """The requests [start, end) of a trace, which are a copy of some training requests."""

    start: int
    end: int
    place: int
    """Where in the training traces the request `start` stood."""


def covered(stretches: Sequence[Stretch], first: int) -> int:
    """Count the requests from the time `first` on that lie in any of the sorted `stretches`."""
    count = 0
    for start, end, _ in stretches:
        count = count + max(0, end - max(start, first))
        first = max(first, end)
    return count


def request_hashes(trace: Trace) -> Ints:
    """Hash each request by its key's label, so that the order of the keys does not matter.

    The pairs (u, v) and (v, u) get the same hash.
    """
    hashes = _label_hashes(trace)
    if hashes.ndim == 2:
        return hashes.min(1) << np.uint64(32) | hashes.max(1)
    return hashes


def digest_of(trace: Trace) -> str:
    """Return a SHA-256 of the requested labels, which ignores key order and unrequested keys."""
    return hashlib.sha256(_label_hashes(trace).astype("<u4").tobytes()).hexdigest()


def _label_hashes(trace: Trace) -> Ints:
    labels = (str(key).encode(errors="replace") for key in trace.keys.tolist())
    return np.fromiter(map(zlib.crc32, labels), np.uint64, trace.n)[trace.requests]


def goes_on_counting(trace: Trace, times: Ints) -> Bools:
    """Tell which requests continue a scan of numeric keys in equal steps, as 9 does after 7, 8.

    Each row of `times` is a sequence of requests, and gets an answer for all but its first two.
    Unrelated traces scan the same numbers alike, so such requests are no evidence of a copy.
    """
    if trace.keys.dtype.kind not in "iu":
        return np.zeros(times[:, 2:].shape, bool)
    change_of_step = np.diff(trace.keys[trace.requests[times]], 2, axis=1)
    return np.asarray(~change_of_step.any(axis=tuple(range(2, change_of_step.ndim))))
