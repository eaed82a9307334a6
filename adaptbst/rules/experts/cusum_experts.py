"""The experts that want proof. Each switches once a CUSUM test has found its challenger better."""

from dataclasses import dataclass

from adaptbst.demand import Demand
from adaptbst.price import Price
from adaptbst.rules.cusum import COUNTS_SHARE, RENEWALS_PER_HORIZON, Cusum
from adaptbst.rules.experts.base import NOISE, PlanningExpert, Step
from adaptbst.rules.stepped import hops
from adaptbst.tree import Tree

# A CUSUM statistic is the best of many starting points, so luck moves it more than it moves a
# total.
_CUSUM_NOISE = 4 * NOISE


@dataclass(eq=False)
class CusumExpert(PlanningExpert):
    """Its challenger is built from q's forecast, hedged with the long-run counts."""

    test: Cusum

    name = "CUSUM expert"
    trigger = "saw its challenger save enough"

    def expected(self, step: Step) -> Demand:
        return step.long_run.hedged(step.forecast(self.horizon), COUNTS_SHARE)

    def propose(self, tree: Tree, step: Step) -> Tree:
        """It switches to a fresh challenger, and not to the one that gathered the proof."""
        self.test.add(step.hops, hops(self.test.challenger, step.requests))
        price = step.planner.price
        if self._fires(tree, price) or step.is_due(self.horizon, RENEWALS_PER_HORIZON):
            self.test.challenger = step.planner.build(self.expected(step), self.horizon, tree)
            return self._challenger_if_it_fires(tree, price)
        return tree

    def _fires(self, tree: Tree, price: Price) -> bool:
        saved = self.test.statistic / self.threshold - _CUSUM_NOISE

        # C alone is tried first, since counting links takes time.
        return saved > price.cost and saved > price.of(tree, self.test.challenger)

    def _challenger_if_it_fires(self, tree: Tree, price: Price) -> Tree:
        if not self._fires(tree, price):
            return tree
        self.test.reset()
        return self.test.challenger


@dataclass(eq=False)
class CountsOnlyExpert(CusumExpert):
    """Its challenger is the tree of the long-run counts, so it owes nothing to q."""

    counts: Demand
    """Those that its challenger was built from."""

    name = "counts-only expert"
    uses_q = False

    def expected(self, step: Step) -> Demand:
        return self.counts

    def propose(self, tree: Tree, step: Step) -> Tree:
        self.test.add(step.hops, hops(self.test.challenger, step.requests))
        tree = self._challenger_if_it_fires(tree, step.planner.price)
        counts = step.long_run.counts()
        if step.is_due(self.horizon) and counts is not self.counts:
            self.counts = counts
            self.test.challenger = step.planner.build(counts, step.time, tree)
        return tree
