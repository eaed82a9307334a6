"""Counts in a sliding window."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adaptbst.components.parameters import Count
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.model_files.counts import as_requests, stored_counts, table_of_counts
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned, Requests
from training.counts.tally import Tally


@dataclass(eq=False, repr=False)
class Window(Predictor):
    """Forecasts from the counts among the last `size` requests.

    Args:
        size: How many requests it remembers.

    Examples:
        >>> q = Window(size=16).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    size: Count = 1024

    grid: ClassVar = {"size": [16, 64, 256, 4096, 16384]}

    def start(self, space: Space) -> None:
        self._tally = Tally(space)
        self._inside: Ints = np.empty(0, np.int32)
        if stored := stored_counts(self):
            self.observe(as_requests(*stored))

    def observe(self, requests: Requests) -> None:
        items = self._tally.encode(requests)[-self.size :]
        self._tally.add(items)
        inside = np.concatenate([self._inside, items])
        self._tally.add(inside[: -self.size], -1.0)
        self._inside = inside[-self.size :]

    def forecast(self, horizon: int) -> Demand:
        return self._tally.smoothed()

    def finished(self, history: Trace) -> Learned:
        return self.learned_ | table_of_counts(history.requests[-self.size :])
