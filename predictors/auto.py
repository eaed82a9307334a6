"""Choose a predictor on the history alone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from adaptbst.arrays import Floats, Requests
from adaptbst.demand import Demand
from adaptbst.parameters import Count, Seed
from adaptbst.predictor import Learned, Predictor
from adaptbst.registry import create
from adaptbst.space import Space
from adaptbst.trace import Trace
from training.nesting import nested, part_of
from training.progress import report
from training.splits import validation_length
from training.tuning import SHORTEST_TO_TUNE, STEPS, choose

# Decays keep up with changes that a trained model never saw, so every mixture has some.
_DECAYS = "decay(half_life=16)+decay(half_life=128)+decay(half_life=2048)"
_MODELS = ("mlp(online_rate=0.0015)", "lstm(samples=2048,online_rate=0.0015)")
_NETWORKS = [f"ensemble:members={name}+{_DECAYS}" for name in _MODELS]
_UNTRAINED = [f"ensemble:members=ngram+{_DECAYS}", "decay:half_life=32", "decay"]
_SHORTEST_FOR_NETWORKS = 1000


@dataclass(eq=False, repr=False)
class Auto(Predictor):
    """Tries networks, ngram and decays for `steps` reviews each, and keeps the cheapest."""

    steps: Count = STEPS
    cost: float | str = "n"
    seed: Seed = 0

    def learn(self, history: Trace) -> Learned:
        """The trial is on the networks' validation part, so each is trained only once."""

        def prepare(q: Predictor, before: Trace) -> Predictor:
            q.learned_ = q.learn(history)
            return q.warm_up(before)

        specs = _NETWORKS * (history.m >= _SHORTEST_FOR_NETWORKS) + _UNTRAINED
        candidates = [create("q", spec, seed=self.seed) for spec in specs]
        if history.m >= SHORTEST_TO_TUNE:
            held_out = validation_length(history.m)
            winner = choose(candidates, prepare, history, held_out, self.cost, self.steps)
        else:
            winner = candidates[0].fit(history)
        choice = specs[candidates.index(winner)]
        report(f"auto chose {choice}")
        return {
            "choice": np.frombuffer(choice.encode(), np.uint8),
            **nested({"q": winner.learned_}),
        }

    @property
    def choice(self) -> str:
        return self.learned_["choice"].tobytes().decode()

    def _chosen(self) -> Predictor:
        q = create("q", self.choice, seed=self.seed)
        q.learned_ = part_of(self.learned_, "q")
        return q

    def start(self, space: Space) -> None:
        self._q = self._chosen()
        self._q.start(space)

    def warm_up(self, history: Trace) -> Self:
        self._q = self._chosen().warm_up(history)
        return self

    def observe(self, requests: Requests) -> None:
        self._q.observe(requests)

    def forecast(self, horizon: int) -> Demand | Floats:
        return self._q.forecast(horizon)
