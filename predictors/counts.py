"""Plain counts."""

from dataclasses import dataclass
from typing import ClassVar

from adaptbst.arrays import Requests
from adaptbst.demand import Demand
from adaptbst.parameters import Positive
from adaptbst.predictor import Predictor
from adaptbst.space import Space
from training.tally import Tally


@dataclass(eq=False, repr=False)
class Counts(Predictor):
    """How often each request was made so far, plus `prior` for each key."""

    prior: Positive = 0.5

    grid: ClassVar = {"prior": [0.05, 2.0]}

    def start(self, space: Space) -> None:
        self._tally = Tally(space)

    def observe(self, requests: Requests) -> None:
        self._tally.add(self._tally.encode(requests))

    def forecast(self, horizon: int) -> Demand:
        items, counts = self._tally.listed()
        vocabulary = self._tally.vocabulary
        return vocabulary.demand(counts, self.prior * vocabulary.n, items)
