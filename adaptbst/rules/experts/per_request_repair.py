"""The rule `auto` under a price for links: repair the tree after every request.

An expert expects some requests from the long-run counts or from q, and on top of those it expects
the recent requests to come again, or to go on to their next keys. It keeps a simulated tree, and is
charged what it would really have paid.

    after each request:
        charge each expert for it
        if one has cost less than the leader by a margin:  it becomes the leader
        each expert halves that request's path while it is far too long, makes the moves of
            `repair` on it, and pays for the links
        the real tree does the same, with what the leader expects
    every 64 requests:
        renew the forecast, and repair the paths of its likeliest requests
        if the real tree lags behind the leader's by more than a copy costs:  copy that tree

The real tree goes on from whatever shape it has, so that a change of leader costs no links.
`kernels.online.repair_experts` has the hot loop.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adaptbst.builders.repair import traffic_of
from adaptbst.change import Reason
from adaptbst.demand import Demand
from adaptbst.kernels.online import repair_experts
from adaptbst.kernels.online.path_repair import new_path
from adaptbst.kernels.online.repair_experts import Expectations, Pool
from adaptbst.kernels.tree import mutable
from adaptbst.planner import Planner
from adaptbst.rules.base import Rule
from adaptbst.rules.long_run_counts import LongRunCounts
from adaptbst.tree import Tree, most_in_skeleton
from adaptbst.utils.arrays import Floats, Ints, Requests

# Older requests would weigh under a quarter of the newest, and each adds to every cut weight's
# time.
_HALF_LIVES_KEPT = 2


class Outlook(NamedTuple):
    """The settings that say which future requests one simulated rule, or expert, expects.

    It expects some from a forecast or from counts, and some more like the most recent ones.
    """

    uses_q: bool
    horizon: float
    """How many requests it expects from q, or else from the long-run counts."""
    recency_weight: float = 0
    """How many more times it expects the last request."""
    half_life: float = 0
    """The age, in requests, at which a request is expected half as often as the last."""
    stride: int = 0
    """1 if it expects the key just above each recent request, and 0 if that request again."""

    def weights_by_age(self) -> Floats:
        """Return how many more times each recent request is expected, the newest first."""
        ages = np.arange(int(_HALF_LIVES_KEPT * self.half_life))
        return self.recency_weight * np.exp2(-ages / self.half_life)


# It expects nothing, so it never moves. It leads at the start.
_STATIC = Outlook(uses_q=False, horizon=0)

REPAIR_EXPERTS = {
    # It expects the last request a dozen times more, so it chases that request as splay does.
    "move-to-root": Outlook(uses_q=False, horizon=0, recency_weight=12, half_life=0.5),
    # The forecast alone. A longer horizon would pay for more links.
    "forecast": Outlook(uses_q=True, horizon=64),
    # Half as much of the forecast, and the bursts that began since it was made.
    "working-set": Outlook(uses_q=True, horizon=32, recency_weight=1.5, half_life=4),
    # Scans, of which a few may be interleaved. Each goes on to its next key, once.
    "read-ahead": Outlook(uses_q=False, horizon=0, recency_weight=1, half_life=3, stride=1),
}

# The requests between two forecasts, and their horizon. Forecasts take most of the time.
_FORECAST_INTERVAL = 64

# The heaviest pairs of a demand are listed, and the others count by their ends alone. Each cut
# weight is a pass over the listed ones.
_MOST_PAIRS = 64

# How many keys of a new forecast's likeliest requests have their paths repaired at once.
_KEYS_REPAIRED_AHEAD = 32

# A scan leaves a long chain of keys behind, which no expected request pays to tidy up. So a path is
# shortened when a request finds it so many times as long as in a balanced tree. More saves links on
# chains that are seldom walked, and costs hops on the others.
_DEEPEST_IN_BALANCED_HEIGHTS = 2

# Totals differ by about so many links through luck alone, even where C is 0.
_NOISE_IN_LINKS = 8


@dataclass
class PerRequestRepair(Rule, side_effects=False):
    """A rule that rotates the tree after every request, to suit the requests it expects.

    It simulates several experts, which each expect other requests, and follows the cheapest.
    Another takes over once it leads by `margin` times the price.
    """

    margin: float
    experts: list[str]

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._long_run = LongRunCounts(planner.history)
        self._counts: Demand | None = None
        self._unreviewed: list[Requests] = []
        self._until_forecast = 0
        self._has_changed = False
        self._has_caught_up = False
        self._expected_saving = 0.0
        self._following_q = 0
        self._start_experts(Tree.balanced(planner.space.n))

    def first_tree(self) -> Tree:
        """Build the first tree from the history's counts, since the predictor is still unproven."""
        tree = self.planner.build_to_last(self._long_run.counts())
        self._start_experts(tree)
        return tree

    def _start_experts(self, tree: Tree) -> None:
        """Start each simulated expert on its own copy of `tree`, with a total cost of 0."""
        price = self.planner.price
        experts = [_STATIC, *(REPAIR_EXPERTS[name] for name in self.experts)]
        too_deep = _DEEPEST_IN_BALANCED_HEIGHTS * tree.n.bit_length()
        self._base = tree.rebased
        self._pool = Pool.of(
            tree.kernel_depths,
            experts=len(experts),
            cost=price.cost,
            link_cost=price.link_cost,
            margin=self.margin * (price.cost + _NOISE_IN_LINKS * price.link_cost),
            is_pairs=self.planner.space.is_pairs,
            deepest=max(too_deep, int(tree.depths.max())),  # So the static expert never moves.
        )
        self._expected = Expectations.of(
            uses_q=[expert.uses_q for expert in experts],
            horizons=[expert.horizon for expert in experts],
            strides=[expert.stride for expert in experts],
            recency_weights=[expert.weights_by_age() for expert in experts],
            most_listed=_MOST_PAIRS,
            marginal=traffic_of(self.planner.space.uniform(), 1, _MOST_PAIRS).marginal,
        )

    def admit(self, requests: Requests, costs: Ints) -> int:
        """Return how many requests to serve before the tree changes or a new forecast is due."""
        if self._has_changed or not self._until_forecast:
            return 0
        offered = requests[: self._until_forecast].reshape(-1, requests.ndim)
        count, following_q, saving = repair_experts.serve(self._pool, self._expected, offered)
        self._following_q += following_q
        self._expected_saving = saving
        self._has_changed = saving > 0
        self._unreviewed.append(requests[:count])
        self._until_forecast -= count
        return count

    def review(self, tree: Tree) -> Tree:
        self._has_caught_up = False
        if not self._until_forecast:
            forecast = self.planner.forecast(_FORECAST_INTERVAL)  # First, since q may fail.
            self._until_forecast = _FORECAST_INTERVAL
            if self._renew_counts():
                self._has_caught_up = self._catch_up(tree)  # Like a recount, it visits every key.
            saving = self._act_on(forecast)
            self._expected_saving += saving
            self._has_changed |= self._has_caught_up or saving > 0
        if not self._has_changed:
            return tree
        self._has_changed = False
        return self._real_tree()

    def reason(self, old: Tree, new: Tree) -> Reason:
        if self._has_caught_up:
            return Reason("the tree lagged behind the leader's, and took its shape")
        leader = self._pool.leader
        name = ["static", *self.experts][leader]
        horizon = max(1, round(self._expected.requests_of(leader)))
        return Reason(f"the {name} expert repaired a path", self._expected_saving, horizon)

    def requests_following_q(self) -> int:
        """Count the requests served while the rule followed an expert that uses the predictor."""
        return self._following_q

    def _real_tree(self) -> Tree:
        """Return the tree that really serves as a `Tree`, storing only the keys that have moved."""
        keys, levels = self._pool.marked_skeleton()
        tree = self._base.with_skeleton(keys, levels)
        if len(keys) > most_in_skeleton(tree.n):
            self._base = tree.rebased
            self._pool.clear_marks()
        return tree

    def _renew_counts(self) -> bool:
        """Update the counts of all requests so far, and pass them to the experts that use them.

        Returns whether the counts changed.
        """
        if self._unreviewed:
            self._long_run.observe(np.concatenate(self._unreviewed))
            self._unreviewed = []
        counts = self._long_run.counts()
        if counts is self._counts:
            return False
        self._counts = counts
        self._expect(counts.settled(), from_q=False)
        return True

    def _act_on(self, forecast: Demand) -> float:
        """Let the experts that use the predictor rotate their trees to suit a new forecast.

        Returns the hops that this should save on the tree that really serves.
        """
        self._expect(forecast, from_q=True)
        keys = forecast.likeliest(_KEYS_REPAIRED_AHEAD).ravel()[:_KEYS_REPAIRED_AHEAD].copy()
        return repair_experts.repair(self._pool, self._expected, keys, True, new_path())

    def _expect(self, demand: Demand, *, from_q: bool) -> None:
        """Set the demand that some experts expect: with `from_q`, those that use the predictor.

        Otherwise it is set for those that use the counts.
        """
        traffic = traffic_of(self.planner.g._evened(demand), 1, _MOST_PAIRS)
        self._expected = self._expected.renewed(traffic, from_q)

    def _catch_up(self, tree: Tree) -> bool:
        """Adopt the best expert's simulated tree, if the real one has fallen too far behind it.

        The hops lost against it must exceed the price of the change by a margin.

        Returns whether it was copied.
        """
        pool = self._pool
        if pool.lag <= pool.margin:  # No price is low enough, so spare counting the links.
            return False
        leaders_tree = Tree.complete(mutable.depths_of(pool.leaders_tree))
        if pool.lag <= pool.margin + self.planner.price.of(tree, leaders_tree):
            return False
        pool.adopt_leaders_tree()
        return True
