"""Rebuild on evidence, not on a forecast's word."""

from dataclasses import dataclass

from adaptbst.components.parameters import Positive, Share
from adaptbst.planner import Planner
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

_HORIZON_MULTIPLES = (8, 32, 128)
_CHALLENGERS_PER_HORIZON = 4


@dataclass
class Regret(Stepped):
    """Rebuild once a challenger would have saved `threshold` times its price on later requests."""

    threshold: Positive = 1.5
    counts_share: Share = 0.25

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._horizons = [multiple * planner.horizon for multiple in _HORIZON_MULTIPLES]
        self._challengers: dict[int, Tree] = {}
        self._savings = dict.fromkeys(self._horizons, 0)

    def first_tree(self) -> Tree:
        return self.planner.build_to_last(self.long_run.counts())

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        paid = hops(tree, requests)
        for horizon, challenger in self._challengers.items():
            saved = paid - hops(challenger, requests)
            self._savings[horizon] = max(0, self._savings[horizon] + saved)
        best = max(self._horizons, key=self._savings.__getitem__)
        price = self.planner.price.of(tree, self._challengers.get(best, tree))
        convinced = self._savings[best] >= self.threshold * price and self._savings[best] > 0
        for horizon in self._horizons:
            due = self.is_due(horizon, _CHALLENGERS_PER_HORIZON) or (convinced and horizon == best)
            if due or horizon not in self._challengers:
                self._challengers[horizon] = self._challenger(horizon)
        if not convinced:
            return tree
        self._savings = dict.fromkeys(self._horizons, 0)
        return self._challengers[best]

    def _challenger(self, horizon: int) -> Tree:
        forecast = self.planner.forecast(horizon)
        return self.planner.build(self.long_run.hedged(forecast, self.counts_share), horizon)
