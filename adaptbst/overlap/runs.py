"""Find a copy of a training trace that is whole, or has had a few edits.

Each run of RUN requests is hashed by its labels. Of the runs that occur just once in the training
trace, some are kept. Where a trace passes those in their order and at their spacing, it is a copy.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from adaptbst.kernels.hash_table import MULTIPLIER
from adaptbst.overlap.stretches import Stretch, goes_on_counting, request_hashes
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Bools, Ints
from adaptbst.utils.jit import compiled, unsigned

RUN = 16
"""So many requests in a row seldom recur by chance, and mostly survive a few edits to a trace."""

# A stretch needs so many kept runs that do not overlap each other. Fewer may be a coincidence.
_FEWEST_RUNS = 4

# A prefix needs fewer, since each must stand at its very place.
_FEWEST_RUNS_IN_PREFIX = 2

# How far dropped or added rows may shift the next run: some rows, and a share of the way.
_SLACK = 4
_DRIFT = 0.06

# Edits may have broken so many of the last runs of a copy.
_TAIL_IN_SPACINGS = 6

# A table of this many bits of each hash rules out nearly all runs before the exact search.
_FILTER_BITS = 22


def run_hashes(trace: Trace) -> Ints:
    """For each time in a trace, hash the run of 16 consecutive requests that starts there."""
    return _rolling(request_hashes(trace))


def runs_to_keep(runs: Ints, most: int) -> Ints:
    """Choose about `most` runs of requests to identify a trace by, and return their start times.

    `runs` has the hash of the run that starts at each time, and only runs that occur once are
    chosen. They are evenly spaced, with a few more near the start, so that a short prefix is
    recognized too. No two overlap, or one known run would let anyone guess the next, a request at a
    time.
    """
    _, first, counts = np.unique(runs, return_index=True, return_counts=True)
    single = np.sort(first[counts == 1])
    stride = max(RUN, -(-len(single) // most))
    early = RUN << np.arange((stride // RUN).bit_length() - 1)
    return single[np.union1d(np.arange(0, len(single), stride), early)]


def copied_prefixes(
    hashes: Ints, places: Ints, ends: Ints, trace: Trace, runs: Ints
) -> Iterator[Stretch]:
    """Yield the beginning of `trace` for each training trace that begins with the same requests.

    `hashes` and `places` are the hashes and positions of some runs of requests in the training
    traces, which stop at `ends`. `runs` hashes every run of `trace`. A short prefix holds only a
    few of the known runs, so each must match at its exact position.
    """
    for begin, end in pairwise([0, *ends.tolist()]):
        times = places - begin
        is_within = (times >= 0) & (times < min(end - begin, len(runs)))
        times = times[is_within]
        agrees = np.array_equal(runs[times], hashes[is_within])
        if agrees and np.count_nonzero(~_only_count(trace, times)) >= _FEWEST_RUNS_IN_PREFIX:
            yield Stretch(0, min(trace.m, end - begin), begin)


def chains_of_runs(
    hashes: Ints, places: Ints, ends: Ints, trace: Trace, runs: Ints
) -> list[Stretch]:
    """Find the stretches of `trace` that copy a training trace, allowing for a few edits.

    `hashes` and `places` are the hashes and positions of some runs of requests in the training
    traces, which stop at `ends`. `runs` hashes every run of `trace`. A copy has several known runs
    in their order and at their spacing. Only a run's first occurrence counts.
    """
    # Find when the trace passes each kept run, in the order of those times.
    mask = np.uint64((1 << _FILTER_BITS) - 1)
    possible = np.zeros(1 << _FILTER_BITS, bool)
    possible[hashes & mask] = True
    times = np.flatnonzero(possible[runs & mask])
    _, found, first = np.intersect1d(hashes, runs[times], return_indices=True)
    order = np.argsort(first)
    order = order[~_only_count(trace, times[first[order]])]
    times = times[first[order]]
    places = places[found[order]]

    # A chain breaks wherever the two traces do not advance alike.
    steps = np.diff(times)
    breaks = np.flatnonzero(np.abs(np.diff(places) - steps) > _SLACK + _DRIFT * steps) + 1
    return [
        _stretch(times[first:end], places[first:end], ends, trace.m)
        for first, end in zip([0, *breaks], [*breaks, len(times)], strict=True)
        if end - first >= _FEWEST_RUNS and _separate(times[first:end]) >= _FEWEST_RUNS
    ]


def _only_count(trace: Trace, times: Ints) -> Bools:
    """For each of `times`, tell whether the run of 16 requests from there is a scan, as 7, 8, 9 is.

    In a scan, the keys are numbers that change by the same step throughout.
    """
    return np.asarray(goes_on_counting(trace, times[:, None] + np.arange(RUN)).all(axis=1))


def _stretch(times: Ints, places: Ints, ends: Ints, m: int) -> Stretch:
    """Return the part of a trace of m requests that a chain of matches shows to be a copy.

    The matching runs of requests start at `times` in that trace, and at `places` in the training
    traces, which stop at `ends`. A chain that stops just short of such an end is extended to it.
    """
    left = ends[np.searchsorted(ends, places[-1], "right")] - places[-1]
    spacing = (times[-1] - times[0]) / (len(times) - 1)
    tail = left if left <= RUN + _TAIL_IN_SPACINGS * spacing else RUN
    return Stretch(int(times[0]), int(min(times[-1] + tail, m)), int(places[0]))


@compiled
def _separate(times: Ints) -> int:
    """Count the runs of 16 requests that start at the sorted `times`, skipping any that overlap."""
    count = 0
    free = 0
    for time in times:
        if time >= free:
            count = count + 1
            free = time + RUN
    return count


@compiled
def _rolling(codes: Ints) -> Ints:
    """Hash each window of 16 consecutive `codes` into 64 bits, by multiplying and shifting."""
    hashes = np.empty(max(0, len(codes) - RUN + 1), np.uint64)
    for start in range(len(hashes)):
        mixed = unsigned(0)
        for i in range(start, start + RUN):
            mixed = (mixed ^ codes[i]) * unsigned(MULTIPLIER)
            mixed ^= mixed >> unsigned(29)
        hashes[start] = mixed
    return hashes
