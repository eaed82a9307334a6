"""The expert that takes a forecast's word.

It is the replacement rule of engineering economics (Terborgh, 1949): replace a machine when one
more period with it costs more than a new one does on average, with its price spread over its life.
"""

from dataclasses import dataclass

from adaptbst.demand import Demand
from adaptbst.effort import effort_after
from adaptbst.rules.experts.base import PlanningExpert, Step
from adaptbst.tree import Tree

# In each horizon, at the usual effort. More of them time a change better, which saves 5% on a short
# loop. But each needs a forecast, and those take most of a run's time.
_DECISIONS = 4


@dataclass(eq=False)
class ForecastExpert(PlanningExpert):
    """Rebuilds when q promises enough."""

    decisions: int | None
    """How often it decides in each horizon. By default that follows the effort."""

    name = "forecast expert"
    trigger = "was promised enough by q"

    def expected(self, step: Step) -> Demand:
        return step.forecast(self.horizon)

    def propose(self, tree: Tree, step: Step) -> Tree:
        effort = min(effort_after(step.time), 1)
        if not step.is_due(self.horizon, self.decisions or int(_DECISIONS * effort)):
            return tree
        long_forecast = self.expected(step)
        challenger = step.planner.build(long_forecast, self.horizon, tree)

        # All of these are costs for each request.
        new_tree = long_forecast.estimated_cost(challenger)
        price = self.threshold * step.planner.price.of(tree, challenger) / self.horizon

        # Over the horizon, the challenger must earn back at least half of its price.
        if long_forecast.estimated_cost(tree) <= new_tree + price / 2:
            return tree

        # Then wait until keeping the tree for one more step costs more than the new one would.
        next_step = step.forecast(len(step.requests))
        return challenger if next_step.estimated_cost(tree) > new_tree + price else tree
