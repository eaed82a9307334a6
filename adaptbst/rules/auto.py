"""Run several rules in the shadow, and follow the one that has really cost least."""

import functools
import itertools
from dataclasses import dataclass

from adaptbst.arrays import Requests
from adaptbst.parameters import Positive
from adaptbst.planner import Planner
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree

_HORIZONS_IN_STEPS = (4, 8, 16, 32, 64)  # From C / 2 to 8 C requests.
_REVIEWS_PER_HORIZON = 8
_TRIGGERS = ((1.0, False), (1.5, False), (2.5, False), (1.0, True), (1.5, True))
_NOISE = 16  # Hops by which shadows differ through luck alone, however small C is.
_LONGEST_DEFICIT = 32
_CAUTIOUS_EVIDENCE = 3.0


@dataclass(eq=False)
class Shadow:
    """A policy that is only simulated. It rebuilds on a forecast saving of `threshold` times C."""

    tree: Tree
    threshold: float = 0.0
    urgent: bool = False
    """Whether it also waits until its tree is bad for the very next requests."""
    total: float = 0.0


@dataclass
class AutoRule(Stepped):
    """Follows the cheapest of many simulated rules, once it leads by `margin` times C."""

    margin: Positive = 2.0

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._hold(Tree.balanced(planner.space.n))

    def first_tree(self) -> Tree:
        """q has earned no trust yet, so this is the tree of `static-trained`."""
        tree = self.planner.build_to_last(self.long_run())
        self._hold(tree)
        return tree

    def _hold(self, tree: Tree) -> None:
        self._leader = self._cautious = Shadow(tree)
        self._counts_tree, self._evidence = tree, 0
        self._by_horizon = {
            steps * self.step: [Shadow(tree, *trigger) for trigger in _TRIGGERS]
            for steps in _HORIZONS_IN_STEPS
        }
        self._shadows = [self._cautious, *itertools.chain(*self._by_horizon.values())]

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        trees = {id(shadow.tree): shadow.tree for shadow in self._shadows}
        paid = {key: hops(held, requests) for key, held in trees.items()}
        for shadow in self._shadows:
            shadow.total += paid[id(shadow.tree)]
        self._elect()
        self._advance_cautious(paid[id(self._cautious.tree)], requests)
        for horizon, shadows in self._by_horizon.items():
            if self.is_due(horizon, _REVIEWS_PER_HORIZON):
                self._advance(horizon, shadows)
        return self._leader.tree

    def _elect(self) -> None:
        unit = self.planner.cost + _NOISE
        best = min(self._shadows, key=lambda shadow: shadow.total)
        if best.total < self._leader.total - self.margin * unit:
            self._leader = best
        for shadow in self._shadows:  # Forgive old losses, since traces change.
            shadow.total = min(shadow.total, best.total + _LONGEST_DEFICIT * unit)

    def _advance_cautious(self, paid: int, requests: Requests) -> None:
        """The shadow that ignores q. It moves to the long-run counts' tree on hard evidence."""
        self._evidence = max(0, self._evidence + paid - hops(self._counts_tree, requests))
        if self._evidence > _CAUTIOUS_EVIDENCE * (self.planner.cost + 4 * _NOISE):
            self._move(self._cautious, self._counts_tree)
            self._evidence = 0
        if self.is_due(_HORIZONS_IN_STEPS[-1] * self.step, 1):
            self._counts_tree = self.planner.build(self.long_run())

    def _advance(self, horizon: int, shadows: list[Shadow]) -> None:
        forecast = self.planner.forecast(horizon)
        challenger = self.planner.build(forecast)
        promised = forecast.expected_cost(challenger)
        soon = functools.cache(lambda: self.planner.forecast(self.step))
        savings: dict[int, float] = {}
        for shadow, held in [(shadow, shadow.tree) for shadow in shadows]:
            if id(held) not in savings:
                savings[id(held)] = horizon * (forecast.expected_cost(held) - promised)
            saving, needed = savings[id(held)], shadow.threshold * self.planner.cost
            if shadow.urgent and saving > needed / 2:
                saving = horizon * (soon().expected_cost(held) - promised)
            if saving > needed:
                self._move(shadow, challenger)

    def _move(self, shadow: Shadow, tree: Tree) -> None:
        shadow.tree = tree
        shadow.total += self.planner.cost
