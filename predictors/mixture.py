"""The weights of a mixture of forecasts, by online EM (Cappé and Moulines, 2009).

Few forecasters are best at all horizons, so each of some horizons has weights of its own:

    at the start of a round, take each member's forecast for the length of that round
    at its end, share the credit for each request in proportion to weight * chance
    move each weight toward its member's mean credit
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from adaptbst.demand import Demand
from adaptbst.utils.arrays import Floats, Requests

# A round moves the weights by the root of its period over this. More is steadier, and slower.
_MEMORY = 2048

WARM_UP = 2 * _MEMORY
"""Rounds are played on only so many of a history's last requests. Older ones would be forgotten."""

# No single round decides, however long it is.
_LONGEST_STEP = 0.5

# Shared among the members, so that one that has been useless can still come back.
_LEAST_WEIGHT = 0.01

# Keeps the credit defined for a request that no member expected.
_TINY = 1e-300


@dataclass(eq=False)
class Rounds:
    """The weights of a mixture of predictors at one horizon, learned in rounds.

    A round scores each predictor's forecast on the next `length` requests, and then updates the
    weights. One begins every `period` requests.
    """

    length: int
    period: int
    weights: Floats
    forecasts: list[Demand] = field(default_factory=list)
    """The members' forecasts for the round that is going on, if one is."""
    requests: list[Requests] = field(default_factory=list)
    """The requests that have come in that round so far."""

    def until_next_event(self, time: int) -> int:
        """Count the requests from `time` until a round of scoring forecasts ends or begins."""
        place = time % self.period
        return (self.length if place < self.length else self.period) - place

    def take(self, requests: Requests, time: int) -> None:
        """Collect requests to score the forecasts on, and reweigh once the round has them all.

        `time` is the time after the last of the requests. No round may begin or end in their midst.
        """
        if not self.forecasts:
            return
        self.requests.append(requests.copy())
        if time % self.period == self.length % self.period:
            self._reweigh(np.concatenate(self.requests))
            self.forecasts = []
            self.requests = []

    def _reweigh(self, requests: Requests) -> None:
        """Take a step of online EM: move weight to the predictors that best foresaw `requests`."""
        chances = np.array([forecast.probability(requests) for forecast in self.forecasts])
        credit = self.weights[:, None] * chances + _TINY
        earned = (credit / credit.sum(0)).mean(1)
        step = min(np.sqrt(self.period / _MEMORY), _LONGEST_STEP)
        self.weights += step * (earned - self.weights)
        np.maximum(self.weights, _LEAST_WEIGHT / len(self.weights), out=self.weights)
        self.weights /= self.weights.sum()


class Mixture:
    """Learns the weights of a mixture of predictors, from how well each foresaw the requests.

    The forecasts are scored in rounds, of which the first begins after `skipped` requests.
    """

    def __init__(self, rounds: list[Rounds], skipped: int = 0) -> None:
        self._rounds = rounds
        self._time = -skipped

    @property
    def time(self) -> int:
        """The number of requests since scoring of forecasts began. Before that it is negative."""
        return self._time

    def pieces(self, requests: Requests, ask: Callable[[int], list[Demand]]) -> Iterator[slice]:
        """Yield slices of `requests` for the predictors to observe, and learn weights between.

        The weights are learned in rounds, each of which scores the predictors' forecasts on some
        requests. A slice ends where a round begins or ends. When one begins, `ask` is called with
        its length, and returns the forecasts. An empty list leaves that round out.
        """
        start = 0
        while start < len(requests):
            room = self._begin_rounds(ask) if self._time >= 0 else -self._time
            piece = slice(start, min(start + room, len(requests)))
            yield piece
            self._time += piece.stop - start
            for rounds in self._rounds:
                rounds.take(requests[piece], self._time)
            start = piece.stop

    def _begin_rounds(self, ask: Callable[[int], list[Demand]]) -> int:
        """Get forecasts from `ask` for each round of scoring that begins now.

        Returns the number of requests until any round ends or begins.
        """
        for rounds in self._rounds:
            if self._time % rounds.period == 0:
                rounds.forecasts = ask(rounds.length)
        return min(rounds.until_next_event(self._time) for rounds in self._rounds)

    def mixed(self, forecasts: Sequence[Demand], horizon: int) -> Demand:
        """Mix the predictors' forecasts, by the weights learned for the nearest horizon."""
        nearest = min(self._rounds, key=lambda each: abs(math.log2(horizon / each.length)))
        return forecasts[0].mix(list(zip(nearest.weights, forecasts, strict=True)))
