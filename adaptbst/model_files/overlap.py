"""Find the stretches that a trace shares with what a model was trained on, even after edits.

Each run of RUN requests is hashed by its labels. A run that occurs once in the training traces is
a fingerprint. Where a trace passes fingerprints in their order and at their spacing, it is a copy.
"""

import zlib
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adaptbst.kernels.hash_table import MULTIPLIER
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled, unsigned

RUN = 16
"""So many requests in a row seldom recur by chance, and mostly survive a few edits to a trace."""

# A stretch needs so many fingerprints that do not overlap each other. Fewer may be a coincidence.
_FEWEST_FINGERPRINTS = 4

# How far dropped or added rows may shift the next fingerprint: some rows, and a share of the way.
_SLACK = 4
_DRIFT = 0.06

# Below this share of the shorter trace, stretches are taken for a program that does the same again.
_LEAST_SHARE = 0.05

# Edits may have broken so many of the last fingerprints of a copy.
_TAIL_IN_SPACINGS = 6

# A table of this many bits of each hash rules out nearly all runs before the exact search.
_FILTER_BITS = 22


class Fingerprints(NamedTuple):
    """Places count through the training traces, one after another."""

    hashes: Ints
    """In increasing order."""
    places: Ints
    ends: Ints
    """Where each trace ends."""


class Stretch(NamedTuple):
    """The requests [start, end) of a trace."""

    start: int
    end: int
    place: int
    """Where in the training traces the request `start` stood."""


def fingerprints_of(histories: Sequence[Trace], most: int) -> Fingerprints:
    """About `most` from each history. A copy with another key order adds none.

    They are evenly spaced, with a few more near the start, where a short prefix must find them.
    """
    hashes = []
    places = []
    ends = [0]
    met = set()
    for history in histories:
        runs = _hashes(history)
        if (digest := zlib.crc32(runs.data)) not in met:
            met.add(digest)
            _, first, counts = np.unique(runs, return_index=True, return_counts=True)
            single = np.sort(first[counts == 1])
            stride = max(1, -(-len(single) // most))
            early = RUN << np.arange((stride // RUN).bit_length())
            single = single[np.union1d(np.arange(0, len(single), stride), early[early < stride])]
            hashes.append(runs[single])
            places.append(ends[-1] + single)
            ends.append(ends[-1] + history.m)
    distinct, first = np.unique(np.concatenate(hashes), return_index=True)
    return Fingerprints(distinct, np.concatenate(places)[first], np.array(ends[1:]))


def joined(parts: Sequence[Fingerprints]) -> Fingerprints:
    """The fingerprints of all these training traces, one after another."""
    offsets = np.cumsum([0, *(part.ends[-1] for part in parts[:-1])])
    places = np.concatenate([part.places + at for part, at in zip(parts, offsets, strict=True)])
    ends = np.concatenate([part.ends + at for part, at in zip(parts, offsets, strict=True)])
    distinct, first = np.unique(np.concatenate([part.hashes for part in parts]), return_index=True)
    return Fingerprints(distinct, places[first], ends)


def shared_stretches(fingerprints: Fingerprints, trace: Trace) -> list[Stretch]:
    """The parts of `trace` that are copies of training requests, in order."""
    runs = _hashes(trace)
    return sorted(_as_a_prefix(fingerprints, trace, runs) + _chains(fingerprints, trace, runs))


def _as_a_prefix(fingerprints: Fingerprints, trace: Trace, runs: Ints) -> list[Stretch]:
    """The first requests of a training trace may hold too few fingerprints for a chain.

    They are known all the same: each fingerprint that they can hold is there, at its very place.
    """
    stretches = []
    for begin, end in pairwise([0, *fingerprints.ends.tolist()]):
        times = fingerprints.places - begin
        is_within = (times >= 0) & (times < min(end - begin, len(runs)))
        times = times[is_within]
        agrees = np.array_equal(runs[times], fingerprints.hashes[is_within])
        if agrees and not _counting(trace, times).all():
            stretches.append(Stretch(0, min(trace.m, end - begin), begin))
    return stretches


def _chains(fingerprints: Fingerprints, trace: Trace, runs: Ints) -> list[Stretch]:
    """The stretches that pass fingerprints in order. Only a first occurrence counts."""
    # Find when the trace passes each fingerprint, in the order of those times.
    mask = np.uint64((1 << _FILTER_BITS) - 1)
    possible = np.zeros(1 << _FILTER_BITS, bool)
    possible[fingerprints.hashes & mask] = True
    times = np.flatnonzero(possible[runs & mask])
    _, found, first = np.intersect1d(fingerprints.hashes, runs[times], return_indices=True)
    order = np.argsort(first)
    order = order[~_counting(trace, times[first[order]])]
    times = times[first[order]]
    places = fingerprints.places[found[order]]

    # A chain breaks wherever the two traces do not advance alike.
    steps = np.diff(times)
    breaks = np.flatnonzero(np.abs(np.diff(places) - steps) > _SLACK + _DRIFT * steps) + 1
    stretches = [
        _stretch(times[first:end], places[first:end], fingerprints.ends, trace.m)
        for first, end in zip([0, *breaks], [*breaks, len(times)], strict=True)
        if end - first >= _FEWEST_FINGERPRINTS
        and _separate(times[first:end]) >= _FEWEST_FINGERPRINTS
    ]
    shortest = min(trace.m, np.diff(fingerprints.ends, prepend=0).max())
    return stretches if covered(stretches, 0) >= _LEAST_SHARE * shortest else []


def covered(stretches: Sequence[Stretch], first: int) -> int:
    """How many requests from `first` on lie in the stretches."""
    count = 0
    for start, end, _ in stretches:
        count = count + max(0, end - max(start, first))
        first = max(first, end)
    return count


def _counting(trace: Trace, times: Ints) -> NDArray[np.bool_]:
    """Which of these runs count in equal steps, as the scans of unrelated traces do alike."""
    if trace.keys.dtype.kind not in "iu":
        return np.zeros(len(times), bool)
    labels = trace.keys[trace.requests[times[:, None] + np.arange(RUN)]]
    return ~np.diff(labels, 2, axis=1).any(axis=tuple(range(1, labels.ndim)))


def _stretch(times: Ints, places: Ints, ends: Ints, m: int) -> Stretch:
    """The stretch of a chain. One that nears the end of its training trace reaches it."""
    left = ends[np.searchsorted(ends, places[-1], "right")] - places[-1]
    spacing = (times[-1] - times[0]) / (len(times) - 1)
    tail = left if left <= RUN + _TAIL_IN_SPACINGS * spacing else RUN
    return Stretch(int(times[0]), int(min(times[-1] + tail, m)), int(places[0]))


@compiled
def _separate(times: Ints) -> int:
    """How many of the runs that start at these increasing times can be had without overlap."""
    count = 0
    free = 0
    for time in times:
        if time >= free:
            count = count + 1
            free = time + RUN
    return count


def _hashes(trace: Trace) -> Ints:
    """A hash of each run, from the labels alone. A pair has the same in both directions."""
    labels = (str(key).encode(errors="replace") for key in trace.keys.tolist())
    codes = np.fromiter(map(zlib.crc32, labels), np.uint64, trace.n)[trace.requests]
    if codes.ndim == 2:
        codes = codes.min(1) << np.uint64(32) | codes.max(1)
    return _rolling(codes)


@compiled
def _rolling(codes: Ints) -> Ints:
    """Mix each run of codes into one word, by multiplying and shifting."""
    hashes = np.empty(max(0, len(codes) - RUN + 1), np.uint64)
    for start in range(len(hashes)):
        mixed = unsigned(0)
        for i in range(start, start + RUN):
            mixed = (mixed ^ codes[i]) * unsigned(MULTIPLIER)
            mixed ^= mixed >> unsigned(29)
        hashes[start] = mixed
    return hashes
