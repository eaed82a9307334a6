"""What a predictor is. `predictor_hooks` has what model files and reports may ask of one."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

from sklearn.base import BaseEstimator

from adaptbst.components.base import Component, error_context
from adaptbst.components.parameters import accept_parameters
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.log_loss import LogLoss
from adaptbst.predictor_hooks import Learned, RunHooks, StorageHooks
from adaptbst.side import Side, feed, side_at
from adaptbst.trace import Trace, require_trace
from adaptbst.utils.arrays import Floats, Requests
from adaptbst.utils.interrupts import interruptible

__all__ = ["Learned", "Predictor"]


class Predictor(StorageHooks, RunHooks, Component, BaseEstimator, ABC):
    """q: forecasts demand from the requests so far.

    A subclass defines `start`, `observe` and `forecast`, and `learn` if it trains. A forecast must
    depend on the observed requests alone: not on how they were batched, nor on which forecasts
    were asked for before. `check_predictor` tests that.

    Every q is a scikit-learn estimator whose samples are the requests of a `Trace`.

    Examples:
        >>> history, future = adaptbst.generate("zipf:n=8,m=400").split()
        >>> q = adaptbst.create("q", "counts").fit(history)
        >>> q.forecast(16).shares().shape
        (8,)
    """

    _part = "q"

    def learn(self, history: Trace) -> Learned:
        """The slow part of fitting. Its arrays become `learned_`, which a model file stores.

        An array whose name ends in `ranks` holds keys (see `carry_over`). One whose name ends in
        `curve` has a row of training and validation loss for each epoch, which reports show.
        """
        return {}

    @abstractmethod
    def start(self, space: Space) -> None:
        """Enter the state before any request, given `learned_`. `space.n` is the key count."""

    @abstractmethod
    def observe(self, requests: Requests) -> None:
        """Take in the next requests, as ranks in shape (m,) or (m, 2). There may be none."""

    @abstractmethod
    def forecast(self, horizon: int) -> Demand | Floats:
        """The expected share of each request among the next `horizon`: a `Demand`, or weights."""

    def observe_side(self, side: Side) -> None:
        """Comes just before each `observe`. `side[name]` has a value for each of its requests."""

    # That is all that a forecaster needs. These methods put it to work.

    @interruptible
    def fit(self, history: Trace, y: None = None) -> Self:
        """Learn from `history`, and then observe it. `y` is there for scikit-learn, and unused."""
        accept_parameters(self)
        self.learned_ = self.learn(require_trace(history))
        self.learned_from_ = history.m
        return self.warm_up(history)

    def warm_up(self, history: Trace) -> Self:
        """Keep what was learned, forget what was observed, and observe `history`."""
        self._start_before(history)
        feed(self, history.requests.copy(), history.side)
        return self

    def _start_before(self, history: Trace) -> None:
        """Unless it is known otherwise, this is the history that it learned from."""
        if self.learned_from_ is None or self.learned_from_ > history.m:
            self.learned_from_ = history.m
        self.start(history.space)

    @interruptible
    def score(self, future: Trace, y: None = None, *, horizon: int = 16) -> float:
        """Minus the log loss, in bits, on the requests that follow those observed so far.

        Higher is better, as scikit-learn expects. The predictor itself stays as it is.
        """
        loss = LogLoss(require_trace(future), horizon)
        for start, forecast in self.forecasts(future, loss.starts, horizon):
            loss.add(start, forecast)
        return -loss.mean

    def forecasts(
        self, future: Trace, starts: Sequence[int], horizon: int
    ) -> Iterator[tuple[int, Demand]]:
        """What a copy forecasts at each of the increasing `starts`, as it follows `future`."""
        q = copy.deepcopy(self)
        observed = 0
        with error_context("q", self):
            if q.reads_future:
                q.reveal(future.requests)
            for start in starts:
                passed = slice(observed, start)
                feed(q, future.requests[passed].copy(), side_at(future.side, passed))
                observed = start
                yield start, future.space.as_demand(q.forecast(horizon))

    def __sklearn_clone__(self) -> Self:
        """A clone's constructor is given every parameter, but its user chose no more than here."""
        clone = super().__sklearn_clone__()
        vars(clone).update({key: vars(self).get(key, {}) for key in ("_given", "_filled")})
        return clone
