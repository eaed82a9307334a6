"""How far forecasts are off, on consecutive windows of the scored requests."""

from collections.abc import Sequence

import numpy as np

from adaptbst.demand import Demand
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats

# A forecast for each window of a long trace would take longer than serving it. A sample of the
# windows stands for all, and there are enough of them to keep the mean steady.
_MOST_REQUESTS = 200_000
_FEWEST_WINDOWS = 1024

# The distance of a forecast takes a pass over all keys. A sample of the windows stands for all once
# their passes would come to more keys than this, which takes about half a second.
_MOST_KEYS_PASSED = 50_000_000
_FEWEST_DISTANCES = 64

_LEAST_CHANCE = np.finfo(float).tiny


def sample_of(starts: Sequence[int], most: int) -> list[int]:
    """Choose up to `most` of the windows that begin at `starts`, spread over the whole trace.

    This is stratified sampling: the windows are cut into stretches of nearly equal length, and one
    is drawn from each. A fixed stride would see only one phase of a trace that has a period. The
    draws ignore the run's seed, so that all runs on a trace are scored on the same windows.
    """
    if len(starts) <= most:
        return list(starts)
    random = np.random.default_rng(0)
    lengths = np.diff(np.arange(most + 1) * len(starts) // most)
    random.shuffle(lengths)  # Or the longer and shorter stretches would have a period of their own.
    firsts = lengths.cumsum() - lengths
    return [starts[place] for place in (firsts + random.integers(lengths)).tolist()]


class LogLoss:
    """Adds up the log loss and other errors of forecasts, each on the window of requests after it.

    `starts` lists the times at which a forecast is wanted. Past 200,000 requests, only a sample of
    the windows is scored.
    """

    def __init__(self, scored: Trace, window: int, *, with_distance: bool = False) -> None:
        self._scored = scored
        self._window = window
        most_windows = max(-(-_MOST_REQUESTS // window), _FEWEST_WINDOWS)
        self.starts = sample_of(range(0, scored.m, window), most_windows)
        self._bits = 0.0
        self._bits_at: dict[int, float] = {}
        self._matched = 0.0  # The requests that the forecasts had weight for.
        self._counted = 0
        distances = max(_MOST_KEYS_PASSED // scored.n, _FEWEST_DISTANCES)
        self._distance_starts = set(sample_of(self.starts, distances) if with_distance else ())
        self._moved = 0.0  # The ranks that those windows' requests lie from their forecasts.
        self._moved_requests = 0
        self.impossible = 0
        """The requests that were given no chance. Each counts 1,022 bits, in place of infinity."""

    def add(self, start: int, forecast: Demand) -> Floats:
        """Score a forecast on the window of requests that begins at `start`.

        Returns the log loss of each of those requests, in bits.
        """
        requests = self._scored.requests[start : start + self._window]
        chances = forecast.probability(requests)
        truth = self._scored.space.tally(requests)
        shares = truth.probability(requests)
        bits = -np.log2(np.maximum(chances, _LEAST_CHANCE))
        self._bits_at[start] = float(bits.sum())
        self._bits += self._bits_at[start]
        self._matched += float(np.minimum(chances / shares, 1).sum())
        self._counted += len(chances)
        self.impossible += int(np.count_nonzero(chances < _LEAST_CHANCE))
        if start in self._distance_starts:
            surplus = forecast.by_key().shares() - truth.by_key().shares()
            self._moved += len(requests) * float(np.abs(surplus.cumsum()[:-1]).sum())
            self._moved_requests += len(requests)
        return bits

    @property
    def mean(self) -> float:
        """The mean log loss of the forecasts that were scored so far, in bits per request."""
        return self._bits / self._counted

    def mean_at(self, starts: list[int]) -> float:
        """Return the mean log loss in bits per request, over the windows that begin at `starts`."""
        requests = sum(min(self._window, self._scored.m - start) for start in starts)
        return sum(self._bits_at[start] for start in starts) / requests

    @property
    def error(self) -> float:
        """The mean total variation distance between a forecast and the requests that followed it.

        0 is perfect, and 1 is the worst.
        """
        return max(0.0, 1 - self._matched / self._counted)

    @property
    def distance(self) -> float:
        """The mean earth mover's distance between a forecast and the requests that followed it.

        It is measured in positions of the key order, so it is the area between the two cumulative
        distributions. A pair of keys counts as a request for each.
        """
        return self._moved / self._moved_requests
