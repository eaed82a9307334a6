"""The planner, from which a rule gets forecasts and trees that depend on past requests only."""

import functools

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.change import Reason
from adaptbst.components.base import error_context
from adaptbst.demand import Demand, Forecast
from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.side import Side, feed, joined_side
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests
from adaptbst.utils.interrupts import unwrapped

# A rule may never ask for a forecast. Then q still catches up this often, to bound the memory.
_MOST_WAITING_BATCHES = 256

# A rule may build any number of trees in one review. It is likely to take one of the last.
_MOST_PLANS = 16


class Planner:
    """Gives a rule the predictor q's forecasts and the builder g's trees, as `self.planner`.

    Requests reach q only when a forecast needs them, so a rule that asks for few is quick.

    Attributes:
        price: The `Price` of a change.
        cost: C, the flat part of that price.
        horizon: How many requests the run forecasts, unless a rule asks for another number.
        history: The `Trace` that q was fitted on.
        space: What a request is here. `space.n` is the key count, and `space.tally(requests)`
            makes a `Demand` of some requests.
        g: The builder.
        tree: The tree that serves now, once there is one.

    Examples:
        >>> planner = adaptbst.Policy("counts").fit(adaptbst.read_trace(list("abccc"))).planner
        >>> planner.build(planner.forecast, 16).root
        2
    """

    # Each tree that was built in the present review, with the demand and horizon it was built for.
    _plans: tuple[tuple[Tree, Demand, int], ...] = ()

    def __init__(
        self, q: Predictor, g: Builder, history: Trace, price: Price, horizon: int
    ) -> None:
        self.price = price
        self.cost = price.cost
        self.horizon = horizon
        self.history = history
        self.space = history.space
        self.g = g
        self.tree: Tree | None = None
        self._q = q
        self._waiting: list[Requests] = []
        self._waiting_side: list[Side] = []
        self._is_catching_up = False
        self.forecast_has_failed = False
        """Whether q has raised in a forecast of the present review."""

    def observe(self, requests: Requests, side: Side | None = None) -> None:
        """Queue served requests for the predictor. The policy calls this, so a rule need not."""
        if len(requests):
            self._waiting.append(requests.copy())  # The caller may refill its array.
            self._waiting_side.append(side or {})
        if len(self._waiting) > _MOST_WAITING_BATCHES:
            self.catch_up()

    def forecast(self, horizon: int) -> Demand:
        """Return the predictor's forecast for the next `horizon` requests."""
        if not horizon >= 1:
            raise InputError(f"A horizon is a number of requests, at least 1, not {horizon}.")
        self.catch_up()
        try:
            with error_context("q", self._q):
                return self.space.as_demand(self._q.forecast(horizon))
        except Exception as error:
            self.forecast_has_failed = unwrapped(error) is error
            raise

    def build(
        self, demand: Demand | Forecast, horizon: int | None = None, tree: Tree | None = None
    ) -> Tree:
        """Ask the builder g for a tree that suits `horizon` requests like `demand`.

        `demand` may be a function of the horizon, such as `planner.forecast`. A builder that
        chooses its own horizons calls that, whereas a single `Demand` stands for every horizon.
        g may start from `tree`, which by default is the current tree.
        """
        forecast = self._as_forecast(demand)
        tree = tree or self.tree
        horizon = horizon or self.horizon
        with error_context("g", self.g):
            new = self.space.as_tree(self.g._offer(forecast, horizon, tree, self.price))
        if tree is not None:
            self._remember(new, forecast(horizon), horizon)
        return new

    def build_to_last(self, demand: Demand | Forecast) -> Tree:
        """Ask the builder for a tree that may never be replaced, and so is worth more time."""
        forecast = self._as_forecast(demand)
        with error_context("g", self.g):
            tree = self.g._offer(forecast, self.horizon, None, self.price, to_last=True)
            return self.space.as_tree(tree)

    def _as_forecast(self, demand: Demand | Forecast) -> Forecast:
        """Turn a demand, or a function that gives one, into a function from horizon to `Demand`.

        Each demand is checked for validity.
        """
        if callable(demand):
            return functools.cache(lambda horizon: self.space.as_demand(demand(horizon)))
        checked = self.space.as_demand(demand)
        return lambda _: checked

    def plan(self, horizon: int) -> Tree:
        """Build a tree for the next `horizon` requests, from the predictor's forecasts.

        The builder chooses which horizons to forecast.
        """
        forecast = functools.cache(self.forecast)
        with error_context("g", self.g):
            tree = self.g.from_forecasts(forecast, horizon, self.tree, self.price)
            tree = self.space.as_tree(tree)
        if self.tree is not None:
            horizon = self.g.planning_horizon(horizon)
            self._remember(tree, forecast(horizon), horizon)
        return tree

    def _remember(self, tree: Tree, demand: Demand, horizon: int) -> None:
        """Note what a tree was built for, so that `explained` can say what it should save."""
        self._plans = (*self._plans[-_MOST_PLANS:], (tree, demand, horizon))

    def explained(self, text: str, old: Tree, new: Tree) -> Reason:
        """Make the `Reason` for changing from the tree `old` to `new`, with `text` as its words.

        If `new` was built in the present review, the reason includes the expected saving.
        """
        for tree, demand, horizon in self._plans:
            if tree is new:
                return Reason.expecting(text, demand, horizon, old, new)
        return Reason(text)

    def forget_plans(self) -> None:
        """Forget which forecasts the latest trees were built for, once a rule has decided."""
        self._plans = ()

    def catch_up(self) -> None:
        """Pass the predictor the served requests that it has not observed yet."""
        self.require_sound_q()
        if self._waiting:
            self._is_catching_up = True
            with error_context("q", self._q):
                feed(self._q, np.concatenate(self._waiting), joined_side(self._waiting_side))
            self._waiting = []
            self._waiting_side = []
            self._is_catching_up = False

    def require_sound_q(self) -> None:
        """Refuse to go on if the predictor failed or was interrupted while observing requests.

        It may then have seen only some of them.
        """
        if self._is_catching_up:
            raise InputError(
                "This policy cannot go on: q failed or was interrupted while it observed requests, "
                "so it is unknown which it has seen. Load a saved policy, or call fit again."
            )
