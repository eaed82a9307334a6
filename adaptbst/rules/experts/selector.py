"""The rule `auto` under a flat price: simulate some experts, and follow one of them.

    after each step:
        charge each expert for those requests
        let the combiner choose the expert to follow, the leader
        let each expert change its tree, and charge it for that
        propose the leader's tree

docs/auto.md explains the experts, and says what each adds.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptbst.change import Reason
from adaptbst.components.base import error_context
from adaptbst.planner import Planner
from adaptbst.price import Price
from adaptbst.rules.cusum import Cusum
from adaptbst.rules.experts.base import Expert, PlanningExpert, Step
from adaptbst.rules.experts.built_in import CountsOnlyExpert, CusumExpert, ForecastExpert
from adaptbst.rules.experts.combiners import BlumBurch, Combiner, Deterministic, FollowTheLeader
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests

# Long-run counts move slowly, so their tree is built anew only once in 8 C requests.
_COUNTS_HORIZON_IN_STEPS = 64


@dataclass(eq=False)
class Account:
    """A simulated rule, or expert, with its current tree and the price of its last change."""

    expert: Expert
    tree: Tree
    unsettled: float = 0.0
    """The price of its latest change of tree, which is yet to be added to its total."""
    has_switched: bool = False


@dataclass(kw_only=True)
class ExpertSelector(Stepped, side_effects=False):
    """A rule that simulates some experts, and serves on the tree of the one that it follows.

    `AutoRule` explains the settings. Horizons are in steps.
    """

    margin: float
    forecast_horizons: list[int]
    forecast_threshold: float
    cusum_horizons: list[int]
    cusum_threshold: float
    counts_threshold: float
    decisions: int | None
    decay: float
    chosen_step: int | None
    combiner: str
    own_experts: list[Expert]
    seed: int

    def _step_at(self, price: Price) -> int:
        return self.chosen_step or super()._step_at(price)

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._following_q = 0
        self._has_new_leader = False
        self._revises = planner.g.revises(planner.price)
        for expert in self.own_experts:
            with error_context("expert", expert):
                expert.start(planner)
        self._open_accounts(Tree.balanced(planner.space.n))

    def first_tree(self) -> Tree:
        tree = super().first_tree()
        self._open_accounts(tree)
        return tree

    def _open_accounts(self, tree: Tree) -> None:
        """Create the experts, each holding `tree`, and choose the one to follow at first."""
        counts_horizon = _COUNTS_HORIZON_IN_STEPS * self.step
        counts = self.long_run.counts()
        counts_only = CountsOnlyExpert(counts_horizon, self.counts_threshold, Cusum(tree), counts)
        cusum_experts = [
            CusumExpert(steps * self.step, self.cusum_threshold, Cusum(tree))
            for steps in self.cusum_horizons
        ]
        forecast_experts = [
            ForecastExpert(steps * self.step, self.forecast_threshold, self.decisions)
            for steps in self.forecast_horizons
        ]
        experts = [counts_only, *cusum_experts, *forecast_experts, *self.own_experts]
        self._accounts = [Account(expert, tree) for expert in experts]
        self._combiner = self._new_combiner()

        # Where C exceeds n, rebuilds are few, and to wait for a lead would miss most of the gain.
        is_dear = self.planner.cost > self.planner.space.n
        self._leader = experts.index(cusum_experts[0]) if cusum_experts and is_dear else 0

    def _new_combiner(self) -> Combiner:
        totals = np.zeros(len(self._accounts))
        price = self.planner.price.usual
        if self.combiner == "deterministic":
            return Deterministic(totals, bound=price)
        if self.combiner == "blum-burch":
            return BlumBurch(totals, price, self.seed)
        return FollowTheLeader(totals, price, self.margin, self.decay)

    def admit(self, requests: Requests, costs: Ints) -> int:
        count = super().admit(requests, costs)
        leader = self._accounts[self._leader]
        if leader.expert.uses_q and leader.has_switched:
            self._following_q += count
        return count

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        paid = [hops(account.tree, requests) for account in self._accounts]
        self._choose_leader(paid)
        forecast = functools.cache(self.planner.forecast)
        for account, its_hops in zip(self._accounts, paid, strict=True):
            self._advance(account, self._told(requests.copy(), its_hops, forecast))
        return self._accounts[self._leader].tree

    def _choose_leader(self, paid: list[int]) -> None:
        """Choose the expert to follow, given the hops that each `paid` in the last step."""
        changes = np.array([account.unsettled for account in self._accounts])
        leader = self._combiner.choose(self._leader, changes, np.array(paid))
        self._has_new_leader = leader != self._leader
        if self._revises:  # A new one can go on from the real tree, which saves the links between.
            self._accounts[leader].tree = self._accounts[self._leader].tree
        self._leader = leader

    def _told(self, requests: Requests, its_hops: int, forecast: Any) -> Step:
        """Make the `Step` that tells an expert the latest requests, and their hops on its tree."""
        number = self.served // self.step
        return Step(requests, its_hops, number, self.planner, forecast, self.long_run)

    def _advance(self, account: Account, step: Step) -> None:
        """Ask an expert for its next tree, and record the price if that differs from its last."""
        account.unsettled = 0.0
        with error_context("expert", account.expert):
            tree = account.expert.propose(account.tree, step)
            if tree is account.tree or self.planner.space.as_tree(tree) == account.tree:
                return
        account.unsettled = self.planner.price.of(account.tree, tree)
        account.tree = tree
        account.has_switched = True

    def reason(self, old: Tree, new: Tree) -> str | Reason:
        leader = self._accounts[self._leader].expert
        if not isinstance(leader, PlanningExpert):
            what = "took the lead" if self._has_new_leader else "proposed another tree"
            return f"the expert {type(leader).__name__} {what}"
        text = f"the {leader.name} {'took the lead' if self._has_new_leader else leader.trigger}"
        expected = leader.expected(self._told(self._unreviewed, 0, self.planner.forecast))
        return Reason.expecting(text, expected, leader.horizon, old, new)

    def requests_following_q(self) -> int:
        """How many requests were served on a tree that was built from a forecast."""
        return self._following_q

    def _changed_by_review(self) -> list[object]:
        experts = [account.expert for account in self._accounts]
        tests = [expert.test for expert in experts if isinstance(expert, CusumExpert)]
        return [*super()._changed_by_review(), self._combiner, *self._accounts, *experts, *tests]
