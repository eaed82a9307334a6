"""The experts that want proof. Each switches once a CUSUM test has found its challenger better."""

from dataclasses import dataclass

from adaptbst.demand import Demand
from adaptbst.price import Price
from adaptbst.rules.cusum import COUNTS_SHARE, RENEWALS_PER_HORIZON, Cusum
from adaptbst.rules.experts.base import NOISE, Expert, Forecasts
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.utils.arrays import Requests

# A CUSUM statistic is the best of many starting points, so luck moves it more than it moves a
# total.
_CUSUM_NOISE = 4 * NOISE


@dataclass(eq=False)
class CusumExpert(Expert):
    """Its challenger is built from q's forecast, hedged with the long-run counts."""

    name = "CUSUM expert"
    trigger = "saw its challenger save enough"

    def __post_init__(self) -> None:
        self.test = Cusum(self.tree)

    def charge(self, requests: Requests) -> int:
        paid = super().charge(requests)
        self.test.add(paid, hops(self.test.challenger, requests))
        return paid

    def expected(self, rule: Stepped, forecast: Forecasts) -> Demand:
        return rule.long_run.hedged(forecast(self.horizon), COUNTS_SHARE)

    def advance(self, rule: Stepped, forecast: Forecasts) -> None:
        """It switches to a fresh challenger, and not to the one that gathered the proof."""
        if self._fires(rule.planner.price) or rule.is_due(self.horizon, RENEWALS_PER_HORIZON):
            hedged = self.expected(rule, forecast)
            self.test.challenger = rule.planner.build(hedged, self.horizon, self.tree)
            self._switch_if_it_fires(rule)

    def _fires(self, price: Price) -> bool:
        saved = self.test.statistic / self.threshold - _CUSUM_NOISE

        # C alone is tried first, since counting links takes time.
        return saved > price.cost and saved > price.of(self.tree, self.test.challenger)

    def _switch_if_it_fires(self, rule: Stepped) -> None:
        if self._fires(rule.planner.price):
            self.switch(rule, self.test.challenger)
            self.test.reset()


@dataclass(eq=False, kw_only=True)
class CountsOnlyExpert(CusumExpert):
    """Its challenger is the tree of the long-run counts, so it owes nothing to q."""

    counts: Demand
    """Those that its challenger was built from."""

    name = "counts-only expert"
    uses_q = False

    def expected(self, rule: Stepped, forecast: Forecasts) -> Demand:
        return self.counts

    def advance(self, rule: Stepped, forecast: Forecasts) -> None:
        self._switch_if_it_fires(rule)
        counts = rule.long_run.counts()
        if rule.is_due(self.horizon, 1) and counts is not self.counts:
            self.counts = counts
            requests_so_far = rule.planner.history.m + rule.served
            self.test.challenger = rule.planner.build(counts, requests_so_far, self.tree)
