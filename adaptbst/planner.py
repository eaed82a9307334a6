"""What a rule may ask for: forecasts and trees that depend on past requests only."""

import numpy as np

from adaptbst.arrays import Requests
from adaptbst.builders.auto import ONE_OFF_STEPS, AutoBuilder
from adaptbst.builders.base import Builder
from adaptbst.demand import Demand
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.tree import Tree

_MOST_WAITING_BATCHES = 256


class Planner:
    """Joins a fitted q to g. Requests reach q only when a forecast needs them."""

    def __init__(self, q: Predictor, g: Builder, history: Trace, cost: float, horizon: int) -> None:
        self.cost, self.horizon, self.history = cost, horizon, history
        self.space = history.space
        self._q, self._g = q, g
        self._waiting: list[Requests] = []

    def observe(self, requests: Requests) -> None:
        if len(requests):
            self._waiting.append(requests)
        if len(self._waiting) > _MOST_WAITING_BATCHES:
            self._catch_up()

    def forecast(self, horizon: int) -> Demand:
        self._catch_up()
        return self.space.as_demand(self._q.forecast(horizon))

    def build(self, demand: Demand) -> Tree:
        return self._g.build(demand)

    def build_to_last(self, demand: Demand) -> Tree:
        """Like `build`, for a tree that may serve for good: `auto` then spends more on it."""
        if not isinstance(self._g, AutoBuilder):
            return self.build(demand)
        patient = AutoBuilder(max(self._g.steps, ONE_OFF_STEPS))
        patient.used = self._g.used
        return patient.build(demand)

    def plan(self, horizon: int) -> Tree:
        """g of q's forecast for the next `horizon` requests."""
        return self.build(self.forecast(horizon))

    def _catch_up(self) -> None:
        if self._waiting:
            batches, self._waiting = self._waiting, []
            self._q.observe(batches[0] if len(batches) == 1 else np.concatenate(batches))
