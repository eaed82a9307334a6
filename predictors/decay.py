"""Exponentially decayed counts."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.components.parameters import Range
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.model_files.counts import stored_counts, table_of_counts
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, Requests
from training.counts.tally import Tally

# A float overflows after 1,023 doublings.
_HALVINGS_UNTIL_RESCALE = 900

# A lighter item is not listed. That keeps a forecast to the items of the last six half-lives.
_FORGOTTEN = 2.0**-6


@dataclass(eq=False, repr=False)
class Decay(Predictor):
    """Forecasts from counts in which older requests weigh less.

    A request's weight halves every `half_life` requests.

    Args:
        half_life: In requests. The shorter it is, the sooner a change shows.

    Examples:
        >>> q = Decay(half_life=16).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    half_life: Annotated[float, Range(0.1)] = 512.0

    grid: ClassVar = {"half_life": [8.0, 32.0, 128.0, 2048.0, 8192.0]}

    def start(self, space: Space) -> None:
        self._tally = Tally(space)
        self._unit = 1.0  # What the last request weighs.
        self._since_rescale = 0
        if stored := stored_counts(self):
            sequences, weights = stored
            items = self._tally.encode(sequences[:, 0])
            self._tally.add(items, 0.0)  # This lists them.
            np.add.at(self._tally.weights, items, weights)

    def observe(self, requests: Requests) -> None:
        """Count the requests. New ones weigh ever more, which spares shrinking every old weight."""
        items = self._tally.encode(requests)
        period = int(_HALVINGS_UNTIL_RESCALE * self.half_life)
        while len(items):
            room = period - self._since_rescale
            part = items[:room]
            items = items[room:]
            self._unit = self._tally.add(part, self._unit, 2 ** (1 / self.half_life))
            self._since_rescale += len(part)
            if self._since_rescale == period:
                self._tally.weights /= self._unit
                self._unit = 1.0
                self._since_rescale = 0

    def forecast(self, horizon: int) -> Demand:
        return self._tally.smoothed(self._unit, _FORGOTTEN)

    def finished(self, history: Trace) -> Learned:
        return self.learned_ | table_of_counts(history.requests, half_life=self.half_life)
