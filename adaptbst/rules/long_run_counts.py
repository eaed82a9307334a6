"""The smoothed counts of all requests so far, which give rules a forecast that does not need q."""

from adaptbst.demand import Demand
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Requests, appended

# A recount is a pass over all counts, so it waits for an eighth as many requests as there are
# counts. That keeps the time for each request constant, while the counts are hardly out of date.
_RECOUNTS_PER_SIZE = 8

# On few keys, the overhead of a recount outweighs its pass.
_SHORTEST_WAIT = 64

# Keeps a key that neither the forecast nor the counts expect within a few levels of log2(n).
_UNIFORM_SHARE = 0.01


class LongRunCounts:
    """The smoothed counts of all requests so far, including the history.

    New requests are added in batches, once there are enough to be worth a pass over all counts.
    """

    def __init__(self, history: Trace) -> None:
        self._space = space = history.space
        self._counts = space.smoothed(history.requests)
        self._counted = history.m + space.key_prior * space.n
        self._settled: Demand | None = None
        self._latest = history.requests[:0].copy()  # The first of these are not counted yet.
        self._uncounted = 0

    def observe(self, requests: Requests) -> None:
        """Take in the next requests. They are added to the counts once enough have gathered."""
        self._latest = appended(self._latest, self._uncounted, requests)
        self._uncounted += len(requests)
        size = self._space.n + len(self._counts.weights)
        if self._uncounted >= max(size // _RECOUNTS_PER_SIZE, _SHORTEST_WAIT):
            new = self._space.tally(self._latest[: self._uncounted])
            self._counts = new.mix([(self._counted, self._counts), (self._uncounted, new)])
            self._counted += self._uncounted
            self._settled = None
            self._uncounted = 0

    def counts(self) -> Demand:
        """Return the smoothed counts of requests, as one object until more are counted."""
        return self._counts

    def hedged(self, forecast: Demand, share: float) -> Demand:
        """Mix a `share` of the counts so far and a little uniform demand into `forecast`."""
        if self._settled is None:
            self._settled = self._counts.settled()
        even = self._space.uniform()
        return forecast.mix([(1 - share, forecast), (share, self._settled), (_UNIFORM_SHARE, even)])
