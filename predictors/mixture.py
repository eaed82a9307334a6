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
    """The members' weights for one horizon, and the round that is testing them.

    A round scores each member's forecast on the next `length` requests. One begins every `period`.
    """

    length: int
    period: int
    weights: Floats
    forecasts: list[Demand] = field(default_factory=list)
    """The members' forecasts for the round that is going on, if one is."""
    requests: list[Requests] = field(default_factory=list)
    """The requests that have come in that round so far."""

    def until_next_event(self, time: int) -> int:
        """Count the requests from `time` until a round ends or begins."""
        place = time % self.period
        return (self.length if place < self.length else self.period) - place

    def take(self, requests: Requests, time: int) -> None:
        """Add requests to the current round, and update the weights if they complete it.

        `time` is that after the last of them. No round may begin or end in their midst.
        """
        if not self.forecasts:
            return
        self.requests.append(requests.copy())
        if time % self.period == self.length % self.period:
            self._reweigh(np.concatenate(self.requests))
            self.forecasts = []
            self.requests = []

    def _reweigh(self, requests: Requests) -> None:
        """A step of online EM: weight moves to members whose loss is below the mixture's."""
        chances = np.array([forecast.probability(requests) for forecast in self.forecasts])
        credit = self.weights[:, None] * chances + _TINY
        earned = (credit / credit.sum(0)).mean(1)
        step = min(np.sqrt(self.period / _MEMORY), _LONGEST_STEP)
        self.weights += step * (earned - self.weights)
        np.maximum(self.weights, _LEAST_WEIGHT / len(self.weights), out=self.weights)
        self.weights /= self.weights.sum()


class Mixture:
    """Learns how to weigh some members' forecasts, from how well each foresaw the requests.

    The first round begins after `skipped` requests.
    """

    def __init__(self, rounds: list[Rounds], skipped: int = 0) -> None:
        self._rounds = rounds
        self._time = -skipped

    @property
    def time(self) -> int:
        """The number of requests since the first round began. Before that it is negative."""
        return self._time

    def pieces(self, requests: Requests, ask: Callable[[int], list[Demand]]) -> Iterator[slice]:
        """Play rounds on the next requests, and yield slices of them for the members to observe.

        A slice ends where a round begins or ends. When one begins, `ask` is called with its length,
        and returns the members' forecasts. An empty list leaves that round out.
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
        """Begin the rounds that are due, and count the requests until any round ends or begins."""
        for rounds in self._rounds:
            if self._time % rounds.period == 0:
                rounds.forecasts = ask(rounds.length)
        return min(rounds.until_next_event(self._time) for rounds in self._rounds)

    def mixed(self, forecasts: Sequence[Demand], horizon: int) -> Demand:
        """Mix the members' forecasts, by the weights of the rounds whose length is nearest."""
        nearest = min(self._rounds, key=lambda each: abs(math.log2(horizon / each.length)))
        return forecasts[0].mix(list(zip(nearest.weights, forecasts, strict=True)))
