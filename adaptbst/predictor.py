"""What a predictor is."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from adaptbst.arrays import Floats, Requests
from adaptbst.demand import Demand
from adaptbst.parameters import check_parameters
from adaptbst.space import Space
from adaptbst.trace import Trace

Learned = dict[str, NDArray[Any]]


class Predictor(BaseEstimator, ABC):
    """q: forecasts demand from the requests so far.

    A forecast must depend on those requests alone: not on how they were batched, nor on which
    forecasts were asked for before.
    """

    grid: ClassVar[dict[str, list[Any]]] = {}
    """The values that tuning tries for each parameter."""

    learned_: Learned

    def fit(self, history: Trace) -> Self:
        """Learn from the history, and then observe it."""
        check_parameters(self)
        self.learned_ = self.learn(history)
        return self.warm_up(history)

    def warm_up(self, history: Trace) -> Self:
        """Keep what was learned, forget what was observed, and observe `history`."""
        self.start(history.space)
        self.observe(history.requests)
        return self

    def learn(self, history: Trace) -> Learned:
        """The slow part of fitting. A model file stores these arrays.

        An array whose name ends in `ranks` holds keys. On another trace they are matched by
        label, and become -1 where there is no match.
        """
        return {}

    @abstractmethod
    def start(self, space: Space) -> None:
        """Enter the state before any request, given `learned_`."""

    @abstractmethod
    def observe(self, requests: Requests) -> None:
        """Take in the next requests, as ranks. There may be none."""

    @abstractmethod
    def forecast(self, horizon: int) -> Demand | Floats:
        """The expected share of each request among the next `horizon`."""

    @property
    def reads_future(self) -> bool:
        """Only an oracle does. It is then shown the future through `reveal`, and labelled."""
        return False

    def reveal(self, future: Requests) -> None:
        """Be shown the requests that follow those observed so far."""
