"""Rebuild only once another tree, a challenger, has proved cheaper on real requests.

There is one CUSUM test for each of three horizons. At each review:

    add the latest requests to each test
    take the test with the greatest statistic; it fires at `threshold` times the price
    renew the challengers that are due, and that of a test that fired
    if it fired:  switch to its challenger, and reset all tests
"""

from dataclasses import dataclass

from adaptbst.components.parameters import Positive, Share
from adaptbst.demand import Demand
from adaptbst.planner import Planner
from adaptbst.rules.cusum import COUNTS_SHARE, RENEWALS_PER_HORIZON, Cusum
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

# In phases of the budget rule. A tree must serve for many of those to earn back its price, and
# three spans a factor of 4 apart cover quick and slow changes with few forecasts.
_HORIZON_MULTIPLES = (8, 32, 128)


@dataclass
class Regret(Stepped, side_effects=False):
    """Rebuild once a new tree would have saved its price.

    The new tree is simulated, and must have saved `threshold` times its price.
    """

    threshold: Positive = 1.5
    counts_share: Share = COUNTS_SHARE

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._horizons = [multiple * planner.horizon for multiple in _HORIZON_MULTIPLES]
        self._tests: dict[int, Cusum] = {}

    def decide(self, tree: Tree, requests: Requests) -> Tree:
        if not self._tests:
            self._tests = {horizon: Cusum(self._challenger(horizon)) for horizon in self._horizons}
            return tree

        paid = hops(tree, requests)
        for test in self._tests.values():
            test.add(paid, hops(test.challenger, requests))
        best = max(self._tests.values(), key=lambda test: test.statistic)
        price = self.planner.price.of(tree, best.challenger)
        fires = best.statistic > 0 and best.statistic >= self.threshold * price

        for horizon, test in self._tests.items():
            if self.is_due(horizon, RENEWALS_PER_HORIZON) or (fires and test is best):
                test.challenger = self._challenger(horizon)
        if not fires:
            return tree
        for test in self._tests.values():
            test.reset()
        return best.challenger

    def _changed_by_review(self) -> list[object]:
        return [*super()._changed_by_review(), *self._tests.values()]

    def reason(self, old: Tree, new: Tree) -> str:
        return f"a challenger had saved {self.threshold:g} times its price"

    def _challenger(self, horizon: int) -> Tree:
        """Build a candidate tree for `horizon` requests, from the forecast mixed with counts."""

        def hedged(length: int) -> Demand:
            return self.long_run.hedged(self.planner.forecast(length), self.counts_share)

        return self.planner.build(hedged, horizon)
