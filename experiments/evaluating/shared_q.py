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
    """A forecast, and the seconds that the predictor took to make it."""

    forecast: Demand
    seconds: float


class SharedQ:
    """A fitted predictor that several policies share. It observes requests only when it must."""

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
        """Feed the predictor the requests up to `now`. A failure is raised to later callers too."""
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
        """Return a copy of the current forecast, which the caller may change, and its seconds."""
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
        """The seconds of the first forecast since new requests came. Later ones may reuse work."""
        return next(iter(self._forecasts.values())).seconds

    def seconds_to_observe(self, batches: int) -> float:
        """Estimate the predictor's seconds to observe its requests in only `batches` calls.

        Its quickest call so far stands for the overhead of a call.
        """
        spared = self._batches - batches
        return self._observing_seconds - (spared * self._quickest_batch if spared > 0 else 0)


class ViewOfQ:
    """One policy's proxy for a shared predictor. It tracks the time that this policy causes."""

    _histories = None

    def __init__(self, shared: SharedQ) -> None:
        self._shared = shared
        self.reads_future = shared.q.reads_future
        self._shown = 0
        self._asked_at: set[int] = set()
        self._forecasting_seconds = 0.0

    def observe_side(self, side: Side) -> None:
        """Do nothing, since the shared predictor reads the extra columns from the trace itself."""

    def observe(self, requests: Requests) -> None:
        """Only count the requests, since the shared predictor reads them from the trace itself."""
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
        """Estimate the seconds that the predictor would have worked for this policy alone.

        `windows` has the times at which it would also have had to catch up, to measure its log
        loss.
        """
        batches = len(self._asked_at.union(windows) - {0})
        return self._forecasting_seconds + self._shared.seconds_to_observe(batches)


def _with_own_arrays(forecast: Any) -> Any:
    """Copy a forecast and its own arrays. Its large per-key background weights stay shared."""
    twin = copy.copy(forecast)
    for name, value in vars(forecast).items():
        if isinstance(value, np.ndarray):
            vars(twin)[name] = value.copy()
    return twin
