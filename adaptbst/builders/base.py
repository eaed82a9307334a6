"""The base class of the builders g, which turn a forecast into a tree."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from adaptbst.components.base import Component
from adaptbst.components.parameters import Share
from adaptbst.demand import Demand, Forecast, KeyDemand, PairDemand
from adaptbst.demand.space import space_of_demand
from adaptbst.price import Price
from adaptbst.tree import Tree


class Builder(Component, ABC):
    """Turns a forecast into a tree. The same forecast must always give the same tree.

    A subclass defines `for_keys`. It may define `for_pairs`, `revise` if it starts from the
    current tree, and `from_forecasts` if it needs other horizons. `check_builder` tests it.

    Examples:
        >>> trace = adaptbst.generate("zipf:n=8,m=400")
        >>> adaptbst.create("g", "optimal").build(trace.space.tally(trace.requests)).n
        8
    """

    _part = "g"

    # What a subclass defines.

    @abstractmethod
    def for_keys(self, demand: KeyDemand) -> Tree:
        """Build a tree for look-ups from the root. `demand.shares()` has each key's share."""

    def for_pairs(self, demand: PairDemand) -> Tree:
        """Build a tree for requests between pairs of keys.

        By default it counts a pair as two look-ups, and calls `for_keys`.
        """
        return self.for_keys(demand.by_key())

    # Optional: starting from the current tree.

    def revise(self, tree: Tree, demand: Demand, horizon: int, price: Price) -> Tree:
        """Build the tree that should replace `tree`, for `horizon` requests like `demand`.

        Return `tree` itself to keep it. By default this ignores `tree`, and builds from scratch.
        """
        return self.build(demand)

    def revises(self, price: Price) -> bool:
        """Whether, at this price, the result of `revise` depends on the tree that it replaces."""
        return type(self).revise is not Builder.revise

    def repairs(self, price: Price) -> bool:
        """Whether `revise` only makes local rotations, exactly as the builder `repair` does.

        The rule `auto` may then make those rotations itself, after each request.
        """
        return False

    # Optional: choosing the forecasts.

    def from_forecasts(
        self, forecast: Forecast, horizon: int, tree: Tree | None, price: Price
    ) -> Tree:
        """Build the next tree, calling `forecast(horizon)` for whichever horizons are needed.

        `tree` is the tree to replace, or None if there is none. Every rule asks for its trees
        through this method, and so does `sticky`. `forecast` gives q's forecasts, or what the rule
        makes of them: `auto`, for one, mixes in counts, and builds some trees from counts alone.
        """
        horizon = self.planning_horizon(horizon)
        demand = forecast(horizon)
        return self.build(demand) if tree is None else self.revise(tree, demand, horizon, price)

    def planning_horizon(self, horizon: int) -> int:
        """Return how many requests to forecast when asked for a tree for `horizon` requests.

        By default that is `horizon` itself. A builder may look further ahead.
        """
        return horizon

    # Optional: trading time for quality.

    def build_to_last(self, demand: Demand) -> Tree:
        """Build a tree that may never be replaced, and so is worth more time than `build` takes."""
        return self.build(demand)

    takes_layers: ClassVar[bool] = False
    """Whether `for_keys` can read a forecast in the sparse form of `KeyDemand.layers`.

    That saves time on many keys. Otherwise the builder gets the weight of every key written out.
    """

    _takes_pair_layers: ClassVar[bool] = False

    # Optional: what results show of a builder.

    exact: bool = True
    """Whether no tree so far had to be approximated where an optimal one was meant."""

    def chosen(self) -> list[str]:
        """List the builders that this one has delegated to so far, by name. Most have none."""
        return []

    # Inherited: using a builder.

    def build(self, demand: Demand) -> Tree:
        """Build a tree for `demand` from scratch, by calling `for_keys` or `for_pairs`."""
        demand = self._evened(demand)
        demand = demand if self.takes_layers else demand.flat()
        if isinstance(demand, PairDemand):
            return self.for_pairs(demand if self._takes_pair_layers else demand.listing())
        return self.for_keys(demand.by_key())

    def _offer(
        self,
        forecast: Forecast,
        horizon: int,
        tree: Tree | None,
        price: Price,
        *,
        to_last: bool = False,
    ) -> Tree:
        """Build a tree for a caller that decides by itself when to change, such as `auto`.

        This calls `from_forecasts`. With `to_last`, which asks for a first tree that may never be
        replaced, it calls `build_to_last` instead, unless the builder overrides `from_forecasts`.
        """
        if to_last and type(self).from_forecasts is Builder.from_forecasts:
            return self.build_to_last(forecast(self.planning_horizon(horizon)).flat())
        return self.from_forecasts(forecast, horizon, tree, price)

    def _horizon_of_offers(self, horizon: int) -> int:
        """Return how many requests a candidate tree is built for, given the run's `horizon`.

        This is for a caller that decides by itself when to change the tree.
        """
        return horizon

    @property
    def _chooses_forecasts(self) -> bool:
        """Whether this builder may ask for forecasts at other horizons than the rule's."""
        hooks = ("from_forecasts", "planning_horizon")
        return any(getattr(type(self), hook) is not getattr(Builder, hook) for hook in hooks)

    def _evened(self, demand: Demand) -> Demand:
        """Mix uniform demand into `demand`, if this builder hedges. By default it does not."""
        return demand

    def _changed_by_review(self) -> list[object]:
        """List the objects that building may modify, so that a failed rebuild can be undone."""
        return [self]


@dataclass(kw_only=True)
class EvenedBuilder(Builder):
    """The base of our own builders, which can hedge a forecast with uniform demand."""

    even: Share = 0.0
    """The share of uniform demand that is mixed in. At 0.5 it is the usual robust baseline."""

    def _evened(self, demand: Demand) -> Demand:
        if not self.even:
            return demand
        uniform = space_of_demand(demand).uniform()
        return demand.mix([(1 - self.even, demand), (self.even, uniform)])
