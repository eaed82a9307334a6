"""The expert that takes a forecast's word.

It is the replacement rule of engineering economics (Terborgh, 1949): replace a machine when one
more period with it costs more than a new one does on average, with its price spread over its life.
"""

from dataclasses import dataclass

from adaptbst.demand import Demand
from adaptbst.rules.experts.base import Expert, Forecasts
from adaptbst.rules.stepped import Stepped


@dataclass(eq=False, kw_only=True)
class ForecastExpert(Expert):
    """Rebuilds when q promises enough."""

    decisions: int
    """How often it decides in each horizon."""

    name = "forecast expert"
    trigger = "was promised enough by q"

    def expected(self, rule: Stepped, forecast: Forecasts) -> Demand:
        return forecast(self.horizon)

    def advance(self, rule: Stepped, forecast: Forecasts) -> None:
        if not rule.is_due(self.horizon, self.decisions):
            return
        long_forecast = self.expected(rule, forecast)
        challenger = rule.planner.build(long_forecast, self.horizon, self.tree)

        # All of these are costs for each request.
        new_tree = long_forecast.estimated_cost(challenger)
        price = self.threshold * rule.planner.price.of(self.tree, challenger) / self.horizon

        # Over the horizon, the challenger must earn back at least half of its price.
        if long_forecast.estimated_cost(self.tree) <= new_tree + price / 2:
            return

        # Then wait until keeping the tree for one more step costs more than the new one would.
        if forecast(rule.step).estimated_cost(self.tree) > new_tree + price:
            self.switch(rule, challenger)
