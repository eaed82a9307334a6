"""Choose a predictor on the history alone."""

from dataclasses import dataclass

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
from training.tuning import SHORTEST_TO_TUNE, STEPS, choose

_SIMPLE = ["decay", "decay:half_life=32", "decay:half_life=4096", "ngram", "counts"]
_NETWORKS = {"mlp:samples=2048": "mlp:samples=8192", "lstm:samples=2048": "lstm:samples=8192"}
"""Each network's quick form for its trial, and its full form for when it is chosen."""
_SHORTEST_FOR_NETWORKS = 1000


@dataclass(eq=False, repr=False)
class Auto(Predictor):
    """Tries networks, decays, ngram and counts for `steps` reviews each, and keeps the cheapest."""

    steps: Count = STEPS
    cost: float | str = "n"
    seed: Seed = 0

    def learn(self, history: Trace) -> Learned:
        specs = [*(_NETWORKS if history.m >= _SHORTEST_FOR_NETWORKS else []), *_SIMPLE]
        winner = 0
        if history.m >= SHORTEST_TO_TUNE:
            candidates = [create("q", spec, seed=self.seed) for spec in specs]
            winner = choose(candidates, history, self.cost, self.steps)
        choice = _NETWORKS.get(specs[winner], specs[winner])
        report(f"auto chose {choice}")
        learned = create("q", choice, seed=self.seed).learn(history)
        return {"choice": np.frombuffer(choice.encode(), np.uint8), **nested({"q": learned})}

    @property
    def choice(self) -> str:
        return self.learned_["choice"].tobytes().decode()

    def start(self, space: Space) -> None:
        self._q: Predictor = create("q", self.choice, seed=self.seed)
        self._q.learned_ = part_of(self.learned_, "q")
        self._q.start(space)

    def observe(self, requests: Requests) -> None:
        self._q.observe(requests)

    def forecast(self, horizon: int) -> Demand | Floats:
        return self._q.forecast(horizon)
