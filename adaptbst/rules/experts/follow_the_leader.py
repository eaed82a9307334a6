"""The rule `auto` under a flat price: follow the leader, with a switching cost.

    at each review:
        charge each expert for the latest requests
        if one has cost less than the leader by `margin` times the price:  it becomes the leader
        let each expert change its tree, and charge it for that
        propose the leader's tree

Kalai and Vempala (2005) analyse following the leader when a switch has a price. docs/auto.md
explains the experts, and says what each adds.
"""

import functools
from dataclasses import dataclass

from adaptbst.change import Reason
from adaptbst.planner import Planner
from adaptbst.rules.experts.base import NOISE, Expert
from adaptbst.rules.experts.cusum_experts import CountsOnlyExpert, CusumExpert
from adaptbst.rules.experts.forecast_expert import ForecastExpert
from adaptbst.rules.stepped import Stepped
from adaptbst.tree import FEW_KEYS, Tree
from adaptbst.utils.arrays import Ints, Requests

# Long-run counts move slowly, so their tree is built anew only once in 8 C requests.
_COUNTS_HORIZON_IN_STEPS = 64

# The decisions of a forecast expert in each horizon. More of them time a change better, which saves
# 5% on a short loop. But each needs a forecast, and on many keys those take most of a run's time.
_DECISIONS_ON_FEW_KEYS = 4
_DECISIONS_ON_MANY_KEYS = 2

# The share of each total that is kept from one review to the next. Totals then span about 500
# reviews: long enough to outweigh luck, and short enough to notice that a trace has changed.
_TOTAL_DECAY = 0.998

# No expert falls behind by more than so many changes, so that it can lead soon after its time
# comes.
_LARGEST_DEFICIT = 32


@dataclass
class FollowTheLeader(Stepped):
    """`AutoRule` explains the settings. Horizons are in steps."""

    margin: float
    forecast_horizons: list[int]
    forecast_threshold: float
    cusum_horizons: list[int]
    cusum_threshold: float
    counts_threshold: float

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._following_q = 0
        self._has_new_leader = False
        self._revises = planner.g.revises(planner.price)
        self._start_experts(Tree.balanced(planner.space.n))

    def first_tree(self) -> Tree:
        """q has earned no trust yet, so this is the tree of `static-trained`."""
        tree = self.planner.build_to_last(self.long_run.counts())
        self._start_experts(tree)
        return tree

    def _start_experts(self, tree: Tree) -> None:
        counts_only = CountsOnlyExpert(
            tree,
            _COUNTS_HORIZON_IN_STEPS * self.step,
            self.counts_threshold,
            counts=self.long_run.counts(),
        )
        cusum_experts = [
            CusumExpert(tree, steps * self.step, self.cusum_threshold)
            for steps in self.cusum_horizons
        ]
        is_few = self.planner.space.n <= FEW_KEYS
        decisions = _DECISIONS_ON_FEW_KEYS if is_few else _DECISIONS_ON_MANY_KEYS
        forecast_experts = [
            ForecastExpert(tree, steps * self.step, self.forecast_threshold, decisions=decisions)
            for steps in self.forecast_horizons
        ]
        self._experts: list[Expert] = [counts_only, *cusum_experts, *forecast_experts]

        # Where C exceeds n, rebuilds are few, and to wait for a lead would miss most of the gain.
        self._leader: Expert = counts_only
        if cusum_experts and self.planner.cost > self.planner.space.n:
            self._leader = cusum_experts[0]

    def admit(self, requests: Requests, costs: Ints) -> int:
        count = super().admit(requests, costs)
        if self._leader.uses_q and self._leader.has_switched:
            self._following_q += count
        return count

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        for expert in self._experts:
            expert.total *= _TOTAL_DECAY
            expert.charge(requests)
        earlier_leader = self._leader
        self._choose_leader()
        self._has_new_leader = self._leader is not earlier_leader
        forecast = functools.cache(self.planner.forecast)
        for expert in self._experts:
            expert.advance(self, forecast)
        return self._leader.tree

    def reason(self, old: Tree, new: Tree) -> Reason:
        leader = self._leader
        text = f"the {leader.name} {'took the lead' if self._has_new_leader else leader.trigger}"
        expected = leader.expected(self, self.planner.forecast)
        return Reason.expecting(text, expected, leader.horizon, old, new)

    def requests_following_q(self) -> int:
        """Those on a tree that was built from a forecast."""
        return self._following_q

    def _changed_by_review(self) -> list[object]:
        tests = [expert.test for expert in self._experts if isinstance(expert, CusumExpert)]
        return [*super()._changed_by_review(), *self._experts, *tests]

    def _choose_leader(self) -> None:
        price = self.planner.price
        best = min(self._experts, key=lambda expert: expert.total)
        lead = (self._leader.total - best.total) / self.margin - NOISE
        if lead > price.usual:
            if self._revises:  # It can go on from the real tree, which saves the links between.
                best.tree = self._leader.tree
            if self._revises or lead > price.of(self._leader.tree, best.tree):
                self._leader = best

        worst_total = best.total + _LARGEST_DEFICIT * (price.usual + NOISE)
        for expert in self._experts:
            expert.total = min(expert.total, worst_total)
