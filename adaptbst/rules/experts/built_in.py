"""The experts of `auto`. One trusts q's forecasts, and the others wait for a real saving.

The first is the replacement rule of engineering economics (Terborgh, 1949): replace a machine when
one more period with it costs more than a new one does on average, with its price spread over its
life. Each of the others switches once a CUSUM test has found its challenger better.
"""

from dataclasses import dataclass
from functools import partial

from adaptbst.demand import Demand
from adaptbst.price import Price
from adaptbst.rules.cusum import COUNTS_SHARE, RENEWALS_PER_HORIZON, Cusum
from adaptbst.rules.experts.base import NOISE, PlanningExpert, Step
from adaptbst.rules.stepped import hops
from adaptbst.tree import Tree
from adaptbst.utils.effort import effort_after

# In each horizon, at the usual effort. More of them time a change better, which saves 5% on a short
# loop. But each needs a forecast, and those take most of a run's time.
_DECISIONS = 4


# A CUSUM statistic is the best of many starting points, so luck moves it more than it moves a
# total.
_CUSUM_NOISE = 4 * NOISE


@dataclass(eq=False)
class ForecastExpert(PlanningExpert, side_effects=False):
    """An expert that rebuilds when q's forecast says that a new tree will earn back its price."""

    decisions: int | None
    """How often in each horizon it considers a rebuild. By default, less often in a long trace."""

    name = "forecast expert"
    trigger = "was promised enough by q"

    def expected(self, step: Step) -> Demand:
        return step.forecast(self.horizon)

    def propose(self, tree: Tree, step: Step) -> Tree:
        effort = min(effort_after(step.time), 1)
        if not step.is_due(self.horizon, self.decisions or int(_DECISIONS * effort)):
            return tree
        long_forecast = self.expected(step)
        challenger = step.planner.build(step.forecast, self.horizon, tree)

        # All of these are costs for each request.
        new_tree = long_forecast.estimated_cost(challenger)
        price = self.threshold * step.planner.price.of(tree, challenger) / self.horizon

        # Over the horizon, the challenger must earn back at least half of its price.
        if long_forecast.estimated_cost(tree) <= new_tree + price / 2:
            return tree

        # Then wait until keeping the tree for one more step costs more than the new one would.
        next_step = step.forecast(len(step.requests))
        return challenger if next_step.estimated_cost(tree) > new_tree + price else tree


@dataclass(eq=False)
class CusumExpert(PlanningExpert, side_effects=False):
    """An expert that rebuilds once a simulated tree, its challenger, has proved cheaper.

    The challenger is built from q's forecast, mixed with the long-run counts.
    """

    test: Cusum

    name = "CUSUM expert"
    trigger = "saw its challenger save enough"

    def expected(self, step: Step) -> Demand:
        return _hedged(step, self.horizon)

    def propose(self, tree: Tree, step: Step) -> Tree:
        """Keep `tree` until a simulated rival tree has saved enough, and then return a new one."""
        self.test.add(step.hops, hops(self.test.challenger, step.requests))
        price = step.planner.price
        if self._fires(tree, price) or step.is_due(self.horizon, RENEWALS_PER_HORIZON):
            self.test.challenger = step.planner.build(partial(_hedged, step), self.horizon, tree)
            return self._challenger_if_it_fires(tree, price)
        return tree

    def _fires(self, tree: Tree, price: Price) -> bool:
        """Whether the simulated rival tree has saved enough hops to justify replacing `tree`."""
        saved = self.test.statistic / self.threshold - _CUSUM_NOISE

        # C alone is tried first, since counting links takes time.
        return saved > price.cost and saved > price.of(tree, self.test.challenger)

    def _challenger_if_it_fires(self, tree: Tree, price: Price) -> Tree:
        if not self._fires(tree, price):
            return tree
        self.test.reset()
        return self.test.challenger


@dataclass(eq=False)
class CountsOnlyExpert(CusumExpert, side_effects=False):
    """An expert that ignores q, and rebuilds once a tree for the counts has proved cheaper."""

    counts: Demand
    """The counts that its challenger was built from."""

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


def _hedged(step: Step, horizon: int) -> Demand:
    """Return the predictor's forecast for `horizon`, mixed with the counts of all requests."""
    return step.long_run.hedged(step.forecast(horizon), COUNTS_SHARE)
