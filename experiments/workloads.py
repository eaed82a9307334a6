"""Synthetic traces with a planted structure, and one real sample."""

import gzip
from abc import ABC, abstractmethod
from dataclasses import dataclass
from importlib.resources import as_file, files
from pathlib import Path
from typing import Annotated

import numpy as np
from numpy.random import Generator

from adaptbst.components.parameters import Count, Range, Seed, Share
from adaptbst.components.registry import describe
from adaptbst.errors import InputError
from adaptbst.parts import create
from adaptbst.reading import limits
from adaptbst.reading.read import read_trace
from adaptbst.reading.writing import csv_of
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints
from adaptbst.utils.files import write_file
from adaptbst.utils.memory import available_bytes

Keys = Annotated[int, Range(1, limits.MOST_KEYS)]
Length = Annotated[int, Range(1, limits.MOST_REQUESTS)]

# A scan that repeats copies one of so many last runs.
_RECENT_RUNS = 2

# About the most memory that generating takes, for each request and for each key.
_BYTES_PER_REQUEST = 80
_BYTES_PER_KEY = 40


def generate(workload: str, seed: int = 0) -> Trace:
    """Make a synthetic trace, or read the real sample.

    Args:
        workload: A spec such as "zipf:n=100,pairs=true", or "sample".
        seed: Sets all that is random in it.

    Returns:
        The trace.

    Examples:
        >>> generate("cyclic:n=3,m=4").labels()
        [2, 3, 1, 2]
    """
    return create("workload", workload, seed=seed).generate()


def write_trace(trace: Trace, path: Path) -> None:
    """Write a trace as CSV with a header, packed if the name ends in .gz."""
    text = csv_of(trace)
    if path.suffix.lower() in (".xz", ".bz2", ".zst", ".zip", ".parquet", ".json", ".npy", ".xlsx"):
        raise InputError(f"Cannot write {path}: traces are written as .csv or .csv.gz.")
    write_file(path, gzip.compress(text, 6, mtime=0) if path.suffix.lower() == ".gz" else text)


@dataclass(kw_only=True)
class Workload(ABC):
    """A recipe for m random requests on the keys 1..n. A subclass draws their `ranks`."""

    n: Keys = 1000
    m: Length = 32_000
    pairs: bool = False
    seed: Seed = 0

    @abstractmethod
    def ranks(self, random: Generator) -> Ints:
        """Draw m look-ups, as numbers from 0..n-1."""

    def paired(self, random: Generator) -> Ints:
        """Draw m requests between two keys. By default each look-up maps to a fixed random pair."""
        ranks = self.ranks(random)
        sources = random.permutation(self.n)
        partners = np.roll(sources, 1)
        return np.stack([sources, partners], axis=1)[random.permutation(self.n)[ranks]]

    def generate(self) -> Trace:
        self._check_room()
        # A stream of its own, or a component with the same seed would draw the trace's numbers.
        random = np.random.default_rng(self.seed).spawn(1)[0]
        requests = self.paired(random) if self.pairs else self.ranks(random)
        return Trace(
            np.arange(1, self.n + 1), requests.astype(np.int32), describe("workload", self)
        )

    def _check_room(self) -> None:
        """Refuse a workload that would not fit in memory, and name the parameter to lower."""
        needs = {"m": _BYTES_PER_REQUEST * self.m, "n": _BYTES_PER_KEY * self.n}
        needed = sum(needs.values())
        if needed > (free := available_bytes()):
            raise InputError(
                f"{describe('workload', self)} needs about {needed / 1e9:.1f} GB, and "
                f"{free / 1e9:.1f} GB are free. Lower its {max(needs, key=needs.__getitem__)}."
            )


@dataclass(kw_only=True)
class Uniform(Workload):
    """Independent requests, all equally likely."""

    def ranks(self, random: Generator) -> Ints:
        return random.integers(self.n, size=self.m)

    def paired(self, random: Generator) -> Ints:
        return random.integers(self.n, size=(self.m, 2))


@dataclass(kw_only=True)
class Zipf(Workload):
    """Independent requests, with Zipf's law of popularity.

    The k-th most popular key has the weight k^-exponent.
    """

    exponent: Annotated[float, Range(0, 50)] = 1.0

    def ranks(self, random: Generator) -> Ints:
        weights = np.arange(1.0, self.n + 1) ** -self.exponent
        return random.choice(self.n, self.m, p=random.permutation(weights / weights.sum()))


@dataclass(kw_only=True)
class Locality(Workload):
    """Requests that mostly repeat recent ones.

    Each request repeats one of the last `window` with chance `repeat`, or else is uniform.
    """

    repeat: Share = 0.95
    window: Count = 32

    def ranks(self, random: Generator) -> Ints:
        origins = _repeating(random, self.m, self.repeat, self.window)
        return random.integers(self.n, size=self.m)[origins]


@dataclass(kw_only=True)
class Drift(Workload):
    """A hot set of keys that slowly changes.

    `hot` keys get a `share` of the requests, and one is replaced every `period` requests.
    """

    hot: Count = 16
    share: Share = 0.9
    period: Count = 128

    def ranks(self, random: Generator) -> Ints:
        places = np.arange(self.m) // self.period + random.integers(self.hot, size=self.m)
        hot = random.permutation(self.n)[places % self.n]
        return np.where(
            random.random(self.m) < self.share, hot, random.integers(self.n, size=self.m)
        )


@dataclass(kw_only=True)
class HiddenRegimes(Workload):
    """Groups of keys take turns at random.

    Requests come from one of `regimes` groups of keys, redrawn after about `dwell` requests.
    """

    n: Keys = 72
    regimes: Count = 8
    dwell: Count = 200

    def ranks(self, random: Generator) -> Ints:
        groups = _groups(random.permutation(self.n), self.regimes)
        spells = np.cumsum(random.random(self.m) < 1 / self.dwell)
        active = random.integers(self.regimes, size=spells[-1] + 1)[spells]
        return groups[active, random.integers(groups.shape[1], size=self.m)]


@dataclass(kw_only=True)
class CuedRegimes(Workload):
    """Groups of keys take turns, and a key announces the next group.

    Requests stay in one of `regimes` groups for `length` steps, of which the last is the cue.
    """

    n: Keys = 72
    regimes: Count = 8
    length: Annotated[int, Range(2, 1e9)] = 16

    def ranks(self, random: Generator) -> Ints:
        keys = random.permutation(self.n)
        cues = keys[: self.regimes]
        groups = _groups(keys[self.regimes :], self.regimes)
        spells, steps = np.divmod(np.arange(self.m), self.length)
        active = random.integers(self.regimes, size=spells[-1] + 2)
        members = groups[active[spells], random.integers(groups.shape[1], size=self.m)]
        return np.where(steps == self.length - 1, cues[active[spells + 1]], members)


@dataclass(kw_only=True)
class Cyclic(Workload):
    """The paper's lower-bound sequence, which goes round all keys.

    Request i is (i mod n) + 1. For pairs the source is always 1.
    """

    def ranks(self, random: Generator) -> Ints:
        return np.arange(1, self.m + 1) % self.n

    def paired(self, random: Generator) -> Ints:
        return np.stack([np.zeros(self.m, int), self.ranks(random)], axis=1)


@dataclass(kw_only=True)
class Scans(Workload):
    """Scans of adjacent keys, some of which are repeated.

    A run has about `length` keys, and `streams` of them are interleaved. A share `again` of the
    runs repeat a recent one.
    """

    length: Count = 100
    streams: Count = 1
    again: Share = 0.3

    def ranks(self, random: Generator) -> Ints:
        lengths = random.integers(1 + self.length // 2, 2 + 3 * self.length // 2, self.m)
        runs = _repeating(random, self.m, self.again, _RECENT_RUNS)
        runs = runs[: np.searchsorted(np.cumsum(lengths[runs]), self.m) + 1]

        # Lay the runs end to end, and then deal the requests out to the streams.
        offsets = random.integers(self.n, size=self.m)[runs] - np.cumsum(lengths[runs])
        keys = (np.repeat(offsets, lengths[runs])[: self.m] + np.arange(self.m)) % self.n
        return _dealt_out(random, keys, self.streams)


@dataclass(kw_only=True)
class Sweeps(Workload):
    """Short runs of keys within wide windows, which slide and jump.

    Each of the `streams` has a window of `width` keys. It slides by `speed` keys for each of its
    requests, and jumps after about `dwell` of them.
    """

    n: Keys = 100_000
    width: Count = 1000
    speed: Annotated[float, Range(0, 1e6)] = 4.0
    dwell: Count = 2000
    run: Count = 4
    streams: Count = 2

    def ranks(self, random: Generator) -> Ints:
        times = np.arange(self.m)
        sweeps = np.cumsum(random.random(self.m) < 1 / self.dwell)
        runs = np.cumsum(random.random(self.m) < 1 / self.run)
        run_starts = np.searchsorted(runs, runs)
        windows = random.integers(self.n, size=self.m + 1)[sweeps] + self.speed * run_starts
        places = random.integers(self.width, size=self.m + 1)[runs] + times - run_starts
        return _dealt_out(random, (windows.astype(int) + places) % self.n, self.streams)


def _dealt_out(random: Generator, keys: Ints, streams: int) -> Ints:
    """Cut the requests into `streams` consecutive parts, and interleave those at random."""
    by_stream = np.argsort(random.integers(streams, size=len(keys)), kind="stable")
    return keys[np.argsort(by_stream)]


@dataclass(kw_only=True)
class Sample:
    """The function calls of a real Python program.

    The requests are callees, or (caller, callee) pairs.
    """

    pairs: bool = False

    def generate(self) -> Trace:
        with as_file(files("experiments") / "sample.csv.gz") as path:
            columns = "caller,callee" if self.pairs else "callee"
            return read_trace(path, columns=columns, key_order="sorted")


def _repeating(random: Generator, count: int, chance: float, window: int) -> Ints:
    """Let each of `count` draws copy one of the `window` before it, with some `chance`.

    It gives, for each draw, the position of the original that it goes back to.
    """
    times = np.arange(count)
    back = random.integers(1, window + 1, count) * (random.random(count) < chance)
    origins = np.where(back <= times, times - back, times)

    # Follow each chain of copies to its start, doubling the step each time.
    for _ in range(count.bit_length()):
        origins = origins[origins]
    return origins


def _groups(keys: Ints, count: int) -> Ints:
    """Divide the keys into `count` groups of equal size, as rows. Keys left over are dropped."""
    if len(keys) < count:
        raise InputError(f"There are too few keys for {count} regimes. Raise n, or lower regimes.")
    return keys[: len(keys) // count * count].reshape(count, -1)
