"""One q that serves several policies, each of which sees it as a q of its own.

A forecast depends on the observed requests alone, so policies that stand at the same request may
share it. `serving` lets them take turns, so that q never has to go back.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from adaptbst.components.base import error_context
from adaptbst.demand import Demand
from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.side import Side, feed, side_at
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Requests
from experiments.evaluating.stopwatch import Stopwatch


class _Timed(NamedTuple):
    """A forecast, and the time that q took to make it."""

    forecast: Demand
    seconds: float


class SharedQ:
    """A fitted q on its one pass over the scored requests. It observes them only when it must."""

    def __init__(self, q: Predictor, scored: Trace) -> None:
        self.q = q
        self.now = 0
        """How many scored requests a forecast must have seen at present. It never falls."""
        self.spent = Stopwatch()
        """All the time that q has worked."""
        self._scored = scored
        self._observed = 0
        self._forecasts: dict[int, _Timed] = {}  # By horizon, since it last observed.
        self._failure: Exception | None = None
        self._batches = 0
        self._observing_seconds = 0.0
        self._quickest_batch = math.inf

    def catch_up(self) -> None:
        """Let q observe the requests up to `now`. If it fails there, it fails for all who ask."""
        if self._failure:
            raise self._failure
        if self._observed == self.now:
            return
        new = slice(self._observed, self.now)
        self._forecasts = {}
        before = self.spent.seconds
        try:
            with self.spent.running(), error_context("q", self.q):
                feed(self.q, self._scored.requests[new].copy(), side_at(self._scored.side, new))
        except Exception as error:
            self._failure = error
            raise
        self._observed = self.now
        self._batches += 1
        self._observing_seconds += self.spent.seconds - before
        self._quickest_batch = min(self._quickest_batch, self.spent.seconds - before)

    def forecast(self, horizon: int) -> _Timed:
        """Give the present forecast, as a copy that its caller may change."""
        self.catch_up()
        if horizon not in self._forecasts:
            before = self.spent.seconds
            with self.spent.running(), error_context("q", self.q):
                forecast = self._scored.space.as_demand(self.q.forecast(horizon))
            self._forecasts[horizon] = _Timed(forecast, self.spent.seconds - before)
        forecast, seconds = self._forecasts[horizon]
        return _Timed(_with_own_arrays(forecast), seconds)

    @property
    def seconds_of_first_forecast(self) -> float:
        """The time of the first forecast since q observed. Later ones may reuse its work."""
        return next(iter(self._forecasts.values())).seconds

    def seconds_to_observe(self, batches: int) -> float:
        """Estimate the time in which q would have observed the same requests in fewer batches.

        The quickest batch stands for the overhead of a call.
        """
        spared = self._batches - batches
        return self._observing_seconds - (spared * self._quickest_batch if spared > 0 else 0)


class ViewOfQ:
    """Stands for q in one policy, and notes how long q would have worked for that policy alone."""

    _histories = None

    def __init__(self, shared: SharedQ) -> None:
        self._shared = shared
        self.reads_future = shared.q.reads_future
        self._shown = 0
        self._asked_at: set[int] = set()
        self._forecasting_seconds = 0.0

    def observe_side(self, side: Side) -> None:
        """Do nothing, since the shared q reads the side columns from the trace."""

    def observe(self, requests: Requests) -> None:
        """Only count the requests, since the shared q reads them from the trace."""
        self._shown += len(requests)

    def forecast(self, horizon: int) -> Demand:
        if self._shown != self._shared.now:
            raise InputError("Only the policy may show requests to q. Don't call planner.observe.")
        forecast, seconds = self._shared.forecast(horizon)
        if self._shown not in self._asked_at:
            self._asked_at.add(self._shown)
            seconds = max(seconds, self._shared.seconds_of_first_forecast)
        self._forecasting_seconds += seconds
        return forecast

    def seconds_alone(self, windows: list[int]) -> float:
        """The time of q in a run alone, in which it also catches up at the starts of `windows`."""
        batches = len(self._asked_at.union(windows) - {0})
        return self._forecasting_seconds + self._shared.seconds_to_observe(batches)


def _with_own_arrays(forecast: Any) -> Any:
    """Copy a forecast and the arrays that it lists. Its backgrounds are large, and stay shared."""
    twin = copy.copy(forecast)
    for name, value in vars(forecast).items():
        if isinstance(value, np.ndarray):
            vars(twin)[name] = value.copy()
    return twin
