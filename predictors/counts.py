"""Plain counts."""

from dataclasses import dataclass
from typing import ClassVar

from adaptbst.components.parameters import Positive
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.model_files.counts import as_requests, stored_counts, table_of_counts
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, Requests
from training.counts.running_counts import RunningCounts


@dataclass(eq=False, repr=False)
class Counts(Predictor):
    """Forecasts from how often each request was made so far.

    Args:
        prior: The count that every key starts with.

    Examples:
        >>> Counts(prior=1).fit(adaptbst.read_trace(list("abbbbb"))).forecast(1).shares().tolist()
        [0.25, 0.75]
    """

    prior: Positive = 0.5

    grid: ClassVar = {"prior": [0.05, 2.0]}

    def start(self, space: Space) -> None:
        self._counts = RunningCounts(space)
        if stored := stored_counts(self):
            self._counts.observe(as_requests(*stored))

    def observe(self, requests: Requests) -> None:
        self._counts.observe(requests)

    def forecast(self, horizon: int) -> Demand:
        return self._counts.demand(1.0, self.prior * self._counts.vocabulary.n)

    def finished(self, history: Trace) -> Learned:
        return self.learned_ | table_of_counts(history.requests)
