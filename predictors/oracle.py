"""A predictor that cheats, to separate q's error from that of g and the rule."""

from dataclasses import dataclass

import numpy as np

from adaptbst.arrays import Requests
from adaptbst.demand import Demand
from adaptbst.errors import InputError
from adaptbst.parameters import Seed, Share
from adaptbst.predictor import Predictor
from adaptbst.space import Space

_VANISHING = 1e-18  # Keeps every share positive, and rounds to nothing in any builder.


@dataclass(eq=False, repr=False)
class Oracle(Predictor):
    """Reads the future. A share `noise` of what it reads is replaced by random requests."""

    noise: Share = 0.0
    seed: Seed = 0

    @property
    def reads_future(self) -> bool:
        return True

    def start(self, space: Space) -> None:
        self._space = space
        self._future: Requests | None = None

    def reveal(self, future: Requests) -> None:
        random = np.random.default_rng(self.seed)
        wrong = random.random(len(future)) < self.noise
        self._future = future.copy()
        self._future[wrong] = random.integers(self._space.n, size=future.shape)[wrong]

    def observe(self, requests: Requests) -> None:
        if self._future is not None:
            self._future = self._future[len(requests) :]

    def forecast(self, horizon: int) -> Demand:
        if self._future is None:
            raise InputError("oracle has no future to read here. It works only in evaluations.")
        coming = self._future[:horizon]
        return self._space.tally(coming, self.noise * len(coming) + _VANISHING)
