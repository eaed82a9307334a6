"""Counts in a sliding window."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adaptbst.arrays import Ints, Requests
from adaptbst.demand import Demand
from adaptbst.parameters import Count
from adaptbst.predictor import Predictor
from adaptbst.space import Space
from training.tally import Tally


@dataclass(eq=False, repr=False)
class Window(Predictor):
    """Counts among the last `size` requests."""

    size: Count = 1024

    grid: ClassVar = {"size": [16, 64, 256, 4096, 16384]}

    def start(self, space: Space) -> None:
        self._tally = Tally(space)
        self._inside: Ints = np.empty(0, np.int32)

    def observe(self, requests: Requests) -> None:
        items = self._tally.encode(requests)[-self.size :]
        self._tally.add(items)
        inside = np.concatenate([self._inside, items])
        self._tally.add(inside[: -self.size], -1.0)
        self._inside = inside[-self.size :]

    def forecast(self, horizon: int) -> Demand:
        return self._tally.smoothed()
