"""The rule `auto` under a flat price: follow the leader, with a switching cost.

An expert is a rule that is only simulated. It holds a tree, and is charged what it would really
have paid. At each review:

    charge each expert for the latest requests
    if one has cost less than the leader by `margin` times the price:  it becomes the leader
    let each expert change its tree, and charge it for that
    serve on the leader's tree

The experts differ in how far they trust q:

- A forecast expert rebuilds when q promises enough.
- A CUSUM expert builds challengers from q, and switches once they have proved better.
- The counts-only expert is a CUSUM expert whose challenger owes nothing to q.

Kalai and Vempala (2005) analyse following the leader when a switch has a price.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from adaptbst.demand import Demand
from adaptbst.planner import Planner
from adaptbst.rules.cusum import COUNTS_SHARE, RENEWALS_PER_HORIZON, Cusum
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

# The horizons of the forecast experts, from C to 8 C requests. A short one fits the next requests
# more closely, and has less time to earn back its price.
_FORECAST_HORIZONS_IN_STEPS = (8, 16, 64)

# How many times the price a forecast must promise. Each horizon has a bold and a wary expert,
# since it is not known beforehand whether q promises too much.
_FORECAST_THRESHOLDS = (0.7, 1.4)

# The horizons of the CUSUM experts. Proof takes time to gather, so they leave out the shortest.
_CUSUM_HORIZONS_IN_STEPS = (16, 64)

# How many times the price a challenger must have saved. Lower values react sooner, and to luck
# more often. The counts-only expert is the safe choice, so it asks for twice as much.
_CUSUM_THRESHOLD = 1.5
_COUNTS_ONLY_THRESHOLD = 3.0

# Hops by which two totals differ through luck alone, however small C is. A CUSUM statistic is the
# best of many starting points, so it needs more room.
_NOISE = 16
_CUSUM_NOISE = 4 * _NOISE

# The share of each total that is kept from one review to the next. Totals then span about 500
# reviews: long enough to outweigh luck, and short enough to notice that a trace has changed.
_TOTAL_DECAY = 0.998

# No expert falls behind by more than so many changes, so that it can lead soon after its time
# comes.
_LARGEST_DEFICIT = 32

Answer = TypeVar("Answer")


@dataclass(eq=False)
class Expert:
    """A simulated rule. It rebuilds for a saving of `threshold` times the price."""

    tree: Tree
    threshold: float
    total: float = field(default=0.0, kw_only=True)


@dataclass(eq=False)
class CusumExpert(Expert):
    """Its saving is the statistic of its test."""

    test: Cusum


@dataclass
class FollowTheLeader(Stepped):
    """Serves on the tree of the cheapest expert, once it leads by `margin` times the price."""

    margin: float

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._revises = planner.g.revises(planner.price)
        self._start_experts(Tree.balanced(planner.space.n))

    def first_tree(self) -> Tree:
        """q has earned no trust yet, so this is the tree of `static-trained`."""
        tree = self.planner.build_to_last(self.long_run.counts())
        self._start_experts(tree)
        return tree

    def _start_experts(self, tree: Tree) -> None:
        self._counts = self.long_run.counts()
        self._counts_only = CusumExpert(tree, _COUNTS_ONLY_THRESHOLD, Cusum(tree))
        self._cusum_experts = {
            steps * self.step: CusumExpert(tree, _CUSUM_THRESHOLD, Cusum(tree))
            for steps in _CUSUM_HORIZONS_IN_STEPS
        }
        self._forecast_experts = {
            steps * self.step: [Expert(tree, threshold) for threshold in _FORECAST_THRESHOLDS]
            for steps in _FORECAST_HORIZONS_IN_STEPS
        }
        self._experts: list[Expert] = [
            self._counts_only,
            *self._cusum_experts.values(),
            *itertools.chain(*self._forecast_experts.values()),
        ]

        # Where C exceeds n, rebuilds are few, and to wait for a lead would miss most of the gain.
        self._leader: Expert = self._counts_only
        if self.planner.cost > self.planner.space.n:
            self._leader = self._cusum_experts[min(self._cusum_experts)]

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        paid = _once_per_tree(lambda held: hops(held, requests))
        for expert in self._experts:
            expert.total = _TOTAL_DECAY * expert.total + paid(expert.tree)
        self._choose_leader()
        for tested in (self._counts_only, *self._cusum_experts.values()):
            tested.test.add(paid(tested.tree), paid(tested.test.challenger))

        forecast = functools.cache(self.planner.forecast)
        self._advance_counts_only()
        for horizon in self._cusum_experts:
            self._advance_cusum_expert(horizon, forecast)
        for horizon in self._forecast_experts:
            if self.is_due(horizon, RENEWALS_PER_HORIZON):
                self._advance_forecast_experts(horizon, forecast)
        return self._leader.tree

    def _choose_leader(self) -> None:
        price = self.planner.price
        best = min(self._experts, key=lambda expert: expert.total)
        lead = (self._leader.total - best.total) / self.margin - _NOISE
        if lead > price.usual:
            if self._revises:  # It can go on from the real tree, which saves the links between.
                best.tree = self._leader.tree
            if self._revises or lead > price.of(self._leader.tree, best.tree):
                self._leader = best

        worst_total = best.total + _LARGEST_DEFICIT * (price.usual + _NOISE)
        for expert in self._experts:
            expert.total = min(expert.total, worst_total)

    def _advance_counts_only(self) -> None:
        """Its challenger is the tree of the long-run counts, renewed once in a longest horizon."""
        expert = self._counts_only
        self._switch_if_test_fires(expert)
        counts = self.long_run.counts()
        longest_horizon = max(self._forecast_experts)
        if self.is_due(longest_horizon, 1) and counts is not self._counts:
            self._counts = counts
            requests_so_far = self.planner.history.m + self.served
            expert.test.challenger = self.planner.build(counts, requests_so_far, expert.tree)

    def _advance_cusum_expert(self, horizon: int, forecast: Callable[[int], Demand]) -> None:
        """It switches to a fresh challenger, and not to the one that gathered the proof."""
        expert = self._cusum_experts[horizon]
        if self._test_fires(expert) or self.is_due(horizon, RENEWALS_PER_HORIZON):
            hedged = self.long_run.hedged(forecast(horizon), COUNTS_SHARE)
            expert.test.challenger = self.planner.build(hedged, horizon, expert.tree)
            self._switch_if_test_fires(expert)

    def _advance_forecast_experts(self, horizon: int, forecast: Callable[[int], Demand]) -> None:
        """These take a forecast's word, but wait until their tree is bad for the next requests."""
        long_forecast = forecast(horizon)
        challenger_of = _once_per_tree(
            lambda held: self.planner.build(long_forecast, horizon, held)
        )
        long_run_cost = _once_per_tree(long_forecast.estimated_cost)
        next_step_cost = _once_per_tree(lambda held: forecast(self.step).estimated_cost(held))

        experts = self._forecast_experts[horizon]
        any_tree = experts[0].tree  # If g ignores the tree that it is given, one build serves all.
        for expert in experts:
            challenger = challenger_of(expert.tree if self._revises else any_tree)
            promised = long_run_cost(challenger)
            needed = expert.threshold * self.planner.price.of(expert.tree, challenger)

            # Over the horizon, the challenger must earn back at least half of what is needed.
            if horizon * (long_run_cost(expert.tree) - promised) <= needed / 2:
                continue

            # Rebuild when keeping the tree for one more step costs more than a new tree does on
            # average, with its price spread over the horizon.
            if horizon * (next_step_cost(expert.tree) - promised) > needed:
                self._switch(expert, challenger)

    def _test_fires(self, expert: CusumExpert) -> bool:
        price = self.planner.price
        saved = expert.test.statistic / expert.threshold - _CUSUM_NOISE

        # C alone is tried first, since counting links takes time.
        return saved > price.cost and saved > price.of(expert.tree, expert.test.challenger)

    def _switch_if_test_fires(self, expert: CusumExpert) -> None:
        if self._test_fires(expert):
            self._switch(expert, expert.test.challenger)
            expert.test.reset()

    def _switch(self, expert: Expert, tree: Tree) -> None:
        expert.total += self.planner.price.of(expert.tree, tree)
        expert.tree = tree


def _once_per_tree(work: Callable[[Tree], Answer]) -> Callable[[Tree], Answer]:
    """Remember the answer for each tree, since many experts hold the very same one."""
    known: dict[int, tuple[Tree, Answer]] = {}  # Holding the tree keeps its id from being reused.

    def once(tree: Tree) -> Answer:
        if id(tree) not in known:
            known[id(tree)] = tree, work(tree)
        _, answer = known[id(tree)]
        return answer

    return once
