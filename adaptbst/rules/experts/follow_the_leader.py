"""Run several rules in the shadow, and follow the one that has really cost least."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from adaptbst.demand import Demand
from adaptbst.planner import Planner
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

_HORIZONS_IN_STEPS = (8, 16, 64)  # From C to 8 C requests.
_REVIEWS_PER_HORIZON = 4
_THRESHOLDS = (0.7, 1.4)
_SCEPTICS_IN_STEPS = (16, 64)
_CHALLENGERS_PER_HORIZON = 4
_COUNTS_SHARE = 0.25
_EVIDENCE = 1.5
_CAUTIOUS_EVIDENCE = 3.0
_NOISE = 16  # Hops by which shadows differ through luck alone, however small C is.
_REMEMBERED = 0.998  # Of each total, from one review to the next, since traces change.
_LONGEST_DEFICIT = 32
Answer = TypeVar("Answer")


@dataclass(eq=False)
class Shadow:
    """A policy that is only simulated. It rebuilds for a saving of `needed` times the price."""

    tree: Tree
    needed: float
    total: float = field(default=0.0, kw_only=True)


@dataclass(eq=False)
class Sceptic(Shadow):
    """Counts only what its `challenger` would have saved on requests that came after it."""

    challenger: Tree
    evidence: float = 0


@dataclass
class Shadows(Stepped):
    """Follows the cheapest of many simulated rules, once it leads by `margin` times the price."""

    margin: float

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._revises = planner.g.revises(planner.price)
        self._hold(Tree.balanced(planner.space.n))

    def first_tree(self) -> Tree:
        """q has earned no trust yet, so this is the tree of `static-trained`."""
        tree = self.planner.build_to_last(self.long_run.counts())
        self._hold(tree)
        return tree

    def _hold(self, tree: Tree) -> None:
        self._counts = self.long_run.counts()
        self._cautious = Sceptic(tree, _CAUTIOUS_EVIDENCE, tree)
        self._sceptics = {
            steps * self.step: Sceptic(tree, _EVIDENCE, tree) for steps in _SCEPTICS_IN_STEPS
        }
        self._believers = {
            steps * self.step: [Shadow(tree, threshold) for threshold in _THRESHOLDS]
            for steps in _HORIZONS_IN_STEPS
        }
        believers = itertools.chain(*self._believers.values())
        self._shadows: list[Shadow] = [self._cautious, *self._sceptics.values(), *believers]
        # Where C exceeds n, rebuilds are few, and to wait for a lead would miss most of the gain.
        is_dear = self.planner.cost > self.planner.space.n
        self._leader: Shadow = self._sceptics[min(self._sceptics)] if is_dear else self._cautious

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        paid = _once_per_tree(lambda held: hops(held, requests))
        for shadow in self._shadows:
            shadow.total = _REMEMBERED * shadow.total + paid(shadow.tree)
        self._elect()
        for sceptic in (self._cautious, *self._sceptics.values()):
            saved = paid(sceptic.tree) - paid(sceptic.challenger)
            sceptic.evidence = max(0, sceptic.evidence + saved)
        forecast = functools.cache(self.planner.forecast)
        self._advance_cautious()
        for horizon, sceptic in self._sceptics.items():
            if self._is_convinced(sceptic) or self.is_due(horizon, _CHALLENGERS_PER_HORIZON):
                hedged = self.long_run.hedged(forecast(horizon), _COUNTS_SHARE)
                sceptic.challenger = self.planner.build(hedged, horizon, sceptic.tree)
                self._move_if_convinced(sceptic)
        for horizon in self._believers:
            if self.is_due(horizon, _REVIEWS_PER_HORIZON):
                self._advance_believers(horizon, forecast)
        return self._leader.tree

    def _elect(self) -> None:
        price = self.planner.price
        best = min(self._shadows, key=lambda shadow: shadow.total)
        lead = (self._leader.total - best.total) / self.margin - _NOISE
        if lead > price.usual:
            if self._revises:  # It can go on from the real tree, which saves the links between.
                best.tree = self._leader.tree
            if self._revises or lead > price.of(self._leader.tree, best.tree):
                self._leader = best
        worst = best.total + _LONGEST_DEFICIT * (price.usual + _NOISE)
        for shadow in self._shadows:
            shadow.total = min(shadow.total, worst)

    def _advance_cautious(self) -> None:
        """This shadow ignores q. Its challenger is the tree of the long-run counts."""
        self._move_if_convinced(self._cautious)
        counts = self.long_run.counts()
        if self.is_due(_HORIZONS_IN_STEPS[-1] * self.step, 1) and counts is not self._counts:
            self._counts = counts
            far = self.planner.history.m + self.served
            self._cautious.challenger = self.planner.build(counts, far, self._cautious.tree)

    def _advance_believers(self, horizon: int, forecast: Callable[[int], Demand]) -> None:
        """These take a forecast's word, but wait until their tree is bad for the next requests."""
        demand = forecast(horizon)
        price = self.planner.price
        revised = _once_per_tree(lambda held: self.planner.build(demand, horizon, held))
        later = _once_per_tree(demand.estimated_cost)
        soon = _once_per_tree(lambda held: forecast(self.step).estimated_cost(held))
        believers = self._believers[horizon]
        first = believers[0].tree
        for shadow in believers:
            challenger = revised(shadow.tree if self._revises else first)
            promised = later(challenger)
            needed = shadow.needed * price.of(shadow.tree, challenger)
            saving = horizon * (later(shadow.tree) - promised)
            if saving > needed / 2 and horizon * (soon(shadow.tree) - promised) > needed:
                self._move(shadow, challenger)

    def _is_convinced(self, sceptic: Sceptic) -> bool:
        price = self.planner.price
        excess = sceptic.evidence / sceptic.needed - 4 * _NOISE
        return excess > price.cost and excess > price.of(sceptic.tree, sceptic.challenger)

    def _move_if_convinced(self, sceptic: Sceptic) -> None:
        if self._is_convinced(sceptic):
            self._move(sceptic, sceptic.challenger)
            sceptic.evidence = 0

    def _move(self, shadow: Shadow, tree: Tree) -> None:
        shadow.total += self.planner.price.of(shadow.tree, tree)
        shadow.tree = tree


def _once_per_tree(work: Callable[[Tree], Answer]) -> Callable[[Tree], Answer]:
    """Many shadows hold the very same tree."""
    known: dict[int, tuple[Tree, Answer]] = {}  # Holding the tree keeps its id from being reused.

    def once(tree: Tree) -> Answer:
        if id(tree) not in known:
            known[id(tree)] = tree, work(tree)
        return known[id(tree)][1]

    return once
