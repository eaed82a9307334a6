"""Fingerprints of training traces: enough to know a copy of them, and too little to make one.

They are of two kinds. Hashed `runs` find a whole copy to within a few requests, and `excerpts`
find a filtered one. docs/files.md states how small a copy each can find.
"""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adaptbst.overlap.excerpts import Excerpts, chains_of_excerpts, excerpts_of
from adaptbst.overlap.runs import RUN, chains_of_runs, copied_prefixes, run_hashes, runs_to_keep
from adaptbst.overlap.stretches import Stretch, covered
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned, nested, part_of

RUNS_AT_HAND = 1 << 16
"""How many runs to take of requests that are at hand. No file has to hold those."""

# The search for an excerpt takes a pass over the trace, so all training traces share this many.
# But each gets enough for a chain.
_MOST_EXCERPTS = 64
_FEWEST_EXCERPTS = 4

# Below these shares of the shorter trace, stretches are taken for a program that does the same
# again. Two pieces of one log overlap at an edge, so less is evidence there. In the middle of a
# trace, real programs often repeat a tenth of what they did before.
_LEAST_SHARE = 0.2
_LEAST_SHARE_AT_EDGE = 0.05

# A stretch that reaches an edge is seen to within two excerpts, or at best so many requests.
_NEAREST_TO_EDGE = 128

# An edit to a trace moves its split a little, so this share of the scored requests may overlap.
_TOLERATED_SHARE = 0.005


class Fingerprints(NamedTuple):
    """Hashes of pieces of some training traces, by which a copy of those traces is recognized.

    Positions count through all the traces, as if they came one after another.
    """

    hashes: Ints
    """The hashes of the kept runs, in increasing order."""
    places: Ints
    """Where each of those runs starts."""
    ends: Ints
    """Where each trace ends."""
    excerpts: Excerpts | None = None
    """Files before format 6 have none."""

    def as_arrays(self) -> Learned:
        """Return the fingerprints as a dict of named arrays, for saving in a model file."""
        excerpts = nested({"excerpts": self.excerpts._asdict()}) if self.excerpts else {}
        return {"hashes": self.hashes, "places": self.places, "ends": self.ends, **excerpts}

    @classmethod
    def from_arrays(cls, arrays: Learned) -> "Fingerprints":
        """Rebuild fingerprints from the dict of arrays that `as_arrays` made."""
        stored = part_of(arrays, "excerpts")
        excerpts = Excerpts(**stored) if stored else None
        return cls(arrays["hashes"], arrays["places"], arrays["ends"], excerpts)


def fingerprints_of(histories: Sequence[Trace], most_runs: int) -> Fingerprints:
    """Hash pieces of these training traces, so that a copy of them can be recognized later.

    About `most_runs` runs of consecutive requests are kept of each. A trace that repeats another
    with only its keys in another order adds nothing.
    """
    most_excerpts = max(_FEWEST_EXCERPTS, _MOST_EXCERPTS // len(histories))
    parts = {}
    for history in histories:
        runs = run_hashes(history)
        if (digest := zlib.crc32(runs.data)) not in parts:
            times = runs_to_keep(runs, most_runs)
            excerpts = excerpts_of(history, most_excerpts)
            parts[digest] = Fingerprints(runs[times], times, np.array([history.m]), excerpts)
    return joined(list(parts.values()))


def joined(parts: Sequence[Fingerprints]) -> Fingerprints:
    """Merge the fingerprints (identifying hashes) of several training traces into one set.

    Positions are shifted as if the traces came one after another.
    """
    places = []
    ends = []
    excerpts = []
    offset = 0
    for part in parts:
        places.append(offset + part.places)
        ends.append(offset + part.ends)
        if part.excerpts:
            excerpts.append(part.excerpts._replace(places=offset + part.excerpts.places))
        offset += part.ends[-1]
    hashes, first = np.unique(np.concatenate([part.hashes for part in parts]), return_index=True)
    columns = [np.concatenate(column) for column in zip(*excerpts, strict=True)]
    all_excerpts = Excerpts(*columns) if columns else None
    return Fingerprints(hashes, np.concatenate(places)[first], np.concatenate(ends), all_excerpts)


def shared_stretches(fingerprints: Fingerprints, trace: Trace) -> list[Stretch]:
    """Find the parts of `trace` that are copies of training requests, in order."""
    hashes, places, ends, excerpts = fingerprints
    runs = run_hashes(trace)
    chains = chains_of_runs(hashes, places, ends, trace, runs)
    if excerpts:
        chains += chains_of_excerpts(excerpts, ends, trace)
    if not _are_more_than_repeats(sorted(chains), np.diff(ends, prepend=0).max(), trace.m):
        chains = []
    return sorted([*copied_prefixes(hashes, places, ends, trace, runs), *chains])


def _are_more_than_repeats(chains: list[Stretch], training_length: int, m: int) -> bool:
    """Whether a trace of m requests matches a training trace too widely to be a coincidence.

    `chains` are the matching stretches. Programs often repeat themselves, so those must cover a
    fifth of the shorter trace, or a twentieth if they lie at the trace's start or end.
    """
    margin = max(_NEAREST_TO_EDGE, 2 * training_length / _MOST_EXCERPTS)
    at_edges = [each for each in chains if each.start <= margin or each.end >= m - margin]
    shorter = min(training_length, m)
    return (
        covered(chains, 0) >= _LEAST_SHARE * shorter
        or covered(at_edges, 0) >= _LEAST_SHARE_AT_EDGE * shorter
    )


def scored_overlap(
    stretches: Sequence[Stretch], trace: Trace, first_scored: int, *, is_exact: bool = False
) -> str | None:
    """Write the end of a message on how many scored requests were trained on, and what to do.

    `stretches` are the parts of `trace` that copy training requests. Returns None if hardly any of
    them lies at or after `first_scored`.
    """
    tolerated = 0 if is_exact else max(RUN, _TOLERATED_SHARE * (trace.m - first_scored))
    if (count := covered(stretches, first_scored)) <= tolerated:
        return None
    cure = "Train it on less, with train --train 0.5, or evaluate it on another trace."
    if (end := max(stretch.end for stretch in stretches)) < trace.m - tolerated:
        share = math.ceil(end / trace.m * 1e6) / 1e6
        cure = f"Give --train {share:g} or more, so that scoring starts after them."
    about = "" if is_exact else "about "
    return f"{about}{count:,} of the requests that would be scored. {cure}"
