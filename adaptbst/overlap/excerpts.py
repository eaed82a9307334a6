"""Find a filtered copy of a training trace, in which no long run of requests has survived.

Whatever the filter was, what it leaves is a subsequence. So we keep some excerpts of the training
trace, and ask of each whether a long stretch of the other trace is a subsequence of it:

    for each time in the trace:
        match its requests from there on, each to the next place of the excerpt that it fits
        note how many were matched before the excerpt ran out

An excerpt is found where that number clearly beats what the rest of the training trace reaches.
So a loop is no evidence. The same is tried the other way round, for a q that was trained on the
filtered copy. Excerpts that are found in their order and at a plausible spacing mark a copy.

An excerpt does not hold its requests. Each label is hashed to one of 256 letters, and each place
keeps at most three bits of a hash of its letter and itself. An eighth of all labels fit it.
"""

import hashlib
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adaptbst.kernels.hash_table import MULTIPLIER
from adaptbst.overlap.stretches import Stretch, goes_on_counting, request_hashes
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints
from adaptbst.utils.jit import compiled

# The places in an excerpt. By chance some 35 requests fit them, and of half a trace 64 do.
_LENGTH = 128

# More bits would find a thinner copy, and say more about the requests.
_MOST_BITS = 3

# The hash of each place and letter. Stored excerpts depend on it, so it must never change.
_LETTERS = 256
_HASHES = np.frombuffer(
    hashlib.shake_128(b"adaptbst excerpts").digest(_LENGTH * _LETTERS), np.uint8
).reshape(_LENGTH, _LETTERS)

# How many more requests must fit than anywhere else in the training trace. It is about three
# standard deviations of the number that fit by chance.
_MARGIN = 12

# Only every so many times are tried as a start, which loses half as many matches on average. The
# other way round takes four times the work for each start, and so tries fewer.
_STRIDE = 4
_STRIDE_OTHER_WAY = 16

# From one excerpt to the next, a filter may have thinned a trace by up to this factor.
_MOST_THINNING = 5

# A filter may have taken too much of one excerpt, so a chain may go on with the next but one.
_MOST_STEP = 2

# A copy needs so many excerpts in a row, or two of a trace that has few.
_FEWEST_FOUND = 3


class Excerpts(NamedTuple):
    """Hashed samples of 128 requests from training traces, for detecting a filtered copy of those.

    Each array has a row for each excerpt, in the order of their positions in the training traces.
    """

    codes: Ints
    """The few bits that are kept for each place."""
    masks: Ints
    """Which bits of the hash those are."""
    places: Ints
    """Where in the training traces it starts."""
    least_matches: Ints
    """How many requests must fit for it to be found."""


class _Found(NamedTuple):
    """A sighting of a sample of the training trace (an excerpt) in another trace.

    `row` is the excerpt's index, and it matched within the requests [start, end).
    """

    row: int
    start: int
    end: int


def excerpts_of(history: Trace, most: int) -> Excerpts:
    """Hash up to `most` evenly spaced short pieces of a training trace, to detect copies of it.

    They cover at most half of a long trace. Pieces that would be no evidence of copying are left
    out: sequential scans, and those that the trace itself repeats elsewhere.
    """
    letters, times = _letters_of(history)
    count = min(most, max(2, len(letters) // (2 * _LENGTH))) if len(letters) >= 2 * _LENGTH else 0
    starts = np.linspace(0, len(letters) - _LENGTH, count).astype(int)
    rows = starts[:, None] + np.arange(_LENGTH)

    # With few keys, fewer bits are kept, so that a place still fits several of them.
    bits = np.clip(len(np.unique(letters)).bit_length() - 2, 0, _MOST_BITS)
    masks = np.full(count, (1 << bits) - 1, np.uint8)
    codes = _HASHES[np.arange(_LENGTH), letters[rows]] & masks[:, None]

    least = np.empty(count, int)
    for row, start in enumerate(starts):
        fitting = _next_fitting(codes[row], masks[row])
        elsewhere = letters[: max(0, start - _LENGTH // 8)], letters[start + _LENGTH :]
        least[row] = max(_best_match(fitting, part)[0] for part in elsewhere) + _MARGIN
    is_scan = goes_on_counting(history, times[rows]).mean(axis=1) > 0.5
    is_evidence = (least <= _LENGTH) & ~is_scan
    return Excerpts(*(column[is_evidence] for column in (codes, masks, times[starts], least)))


def chains_of_excerpts(excerpts: Excerpts, ends: Ints, trace: Trace) -> list[Stretch]:
    """Find the stretches of `trace` that are filtered copies of a training trace.

    In such a stretch, several `excerpts` (hashed samples of the training traces) occur in their
    order and at a plausible spacing. `ends` has the position at which each training trace ends.
    """
    sources = np.searchsorted(ends, excerpts.places, "right")

    def follows(earlier: _Found, later: _Found) -> bool:
        spacing = excerpts.places[later.row] - excerpts.places[earlier.row]
        return bool(
            sources[earlier.row] == sources[later.row]
            and later.row - earlier.row <= _MOST_STEP
            and 1 / _MOST_THINNING <= (later.start - earlier.start) / spacing <= _MOST_THINNING
        )

    def is_copy(chain: list[_Found]) -> bool:
        available = np.count_nonzero(sources == sources[chain[0].row])
        return len(chain) >= (_FEWEST_FOUND if available >= 2 * _FEWEST_FOUND else 2)

    found = list(_found_in(trace, excerpts))
    breaks = [i for i in range(1, len(found)) if not follows(found[i - 1], found[i])]
    chains = [found[first:end] for first, end in pairwise([0, *breaks, len(found)])]
    return [
        Stretch(chain[0].start, chain[-1].end, int(excerpts.places[chain[0].row]))
        for chain in chains
        if chain and is_copy(chain)
    ]


def _found_in(trace: Trace, excerpts: Excerpts) -> Iterator[_Found]:
    """Search `trace` for each hashed sample of a training trace, and yield where those match."""
    letters, times = _letters_of(trace)
    for row, (codes, mask, _, least) in enumerate(zip(*excerpts, strict=True)):
        matches, start = _best_match(_next_fitting(codes, mask), letters)
        if matches >= least:
            yield _Found(row, int(times[start]), int(times[start + matches - 1]) + 1)


def _letters_of(trace: Trace) -> tuple[Ints, Ints]:
    """Hash each request to one byte, its "letter", and return the letters and their times.

    A letter that equals the one just before it is left out.
    """
    letters = (request_hashes(trace) * np.uint64(MULTIPLIER) >> np.uint64(56)).astype(np.uint8)
    times = np.flatnonzero(np.diff(letters.astype(np.int16), prepend=-1))
    return letters[times], times


def _next_fitting(codes: Ints, mask: int) -> Ints:
    """Build a table for matching requests against an excerpt, a hashed sample of a training trace.

    table[p, b] is the first position from p on at which a request that hashes to the byte b agrees
    with the excerpt's `codes`. It is the excerpt's length if there is none.
    """
    fits = (_HASHES & mask) == codes[:, None]
    places = np.full((_LENGTH + 1, _LETTERS), _LENGTH, np.uint8)
    places[:-1] = np.where(fits, np.arange(_LENGTH)[:, None], _LENGTH)
    return np.minimum.accumulate(places[::-1])[::-1].copy()


@compiled
def _best_match(next_fitting: Ints, letters: Ints) -> tuple[int, int]:
    """Find where a trace best matches an excerpt, a hashed sample of a training trace.

    `letters` are the trace's hashed requests, and `next_fitting` is the excerpt's matching table.
    Each is tried as a subsequence of the other. Returns the longest match's length and its start.
    """
    best = best_start = 0

    # The letters as a subsequence of the excerpt.
    for start in range(0, len(letters), _STRIDE):
        matches = place = 0
        while start + matches < len(letters):
            place = next_fitting[place, letters[start + matches]] + 1
            if place > _LENGTH:
                break
            matches += 1
        if matches > best:
            best, best_start = matches, start

    # The excerpt's beginning as a subsequence of as many letters as it has places.
    for start in range(0, len(letters), _STRIDE_OTHER_WAY):
        matches = 0
        for letter in letters[start : start + _LENGTH]:
            matches += next_fitting[matches, letter] == matches
        if matches > best:
            best, best_start = matches, start
    return best, best_start
