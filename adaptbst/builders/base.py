"""What a builder is."""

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

    takes_layers: ClassVar[bool] = False
    """Whether it understands `KeyDemand.layers`. If not, it is given the weight of every key."""
    _takes_pair_layers: ClassVar[bool] = False
    exact: bool = True
    """False once it has given a nearly optimal tree where an optimal one was meant."""

    def build(self, demand: Demand) -> Tree:
        """A tree from nothing."""
        demand = self._evened(demand)
        demand = demand if self.takes_layers else demand.flat()
        if isinstance(demand, PairDemand):
            return self.for_pairs(demand if self._takes_pair_layers else demand.listing())
        return self.for_keys(demand.by_key())

    @abstractmethod
    def for_keys(self, demand: KeyDemand) -> Tree:
        """The tree for look-ups from the root."""

    def for_pairs(self, demand: PairDemand) -> Tree:
        """The tree for a demand of pairs. By default, that for each key's own frequency."""
        return self.for_keys(demand.by_key())

    def build_to_last(self, demand: Demand) -> Tree:
        """Build a tree that may serve for good, and so is worth more time than `build` takes."""
        return self.build(demand)

    def revise(self, tree: Tree, demand: Demand, horizon: int, price: Price) -> Tree:
        """The tree to follow `tree`, for `horizon` requests like `demand`. By default a new one."""
        return self.build(demand)

    def planning_horizon(self, horizon: int) -> int:
        """How many requests it builds for, when a rule asks for a tree for `horizon`."""
        return horizon

    def from_forecasts(
        self, forecast: Forecast, horizon: int, tree: Tree | None, price: Price
    ) -> Tree:
        """The tree to follow `tree`, or the first one. It may call `forecast` with any horizons."""
        horizon = self.planning_horizon(horizon)
        demand = forecast(horizon)
        return self.build(demand) if tree is None else self.revise(tree, demand, horizon, price)

    def revises(self, price: Price) -> bool:
        """Whether `revise` depends on the tree that it is given."""
        return type(self).revise is not Builder.revise

    def repairs(self, price: Price) -> bool:
        """Whether `revise` makes the moves of `repair`, which a rule may then make one by one."""
        return False

    def _evened(self, demand: Demand) -> Demand:
        """The demand that it really builds for."""
        return demand

    def chosen(self) -> list[str]:
        """The builders that it has taken so far, if it chooses among others."""
        return []

    def _changed_by_review(self) -> list[object]:
        """The objects whose attributes building may set. `Rule` has the same method."""
        return [self]


@dataclass(kw_only=True)
class EvenedBuilder(Builder):
    """The base of our own builders. With `even`, they trust a forecast less."""

    even: Share = 0.0
    """The share of even demand that is mixed in. At 0.5 it is the usual robust baseline."""

    def _evened(self, demand: Demand) -> Demand:
        if not self.even:
            return demand
        uniform = space_of_demand(demand).uniform()
        return demand.mix([(1 - self.even, demand), (self.even, uniform)])
