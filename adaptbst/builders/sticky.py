"""Keep the current tree, unless a new one promises to earn its price.

    H = 8 times the rule's horizon
    new = the tree for q's forecast of H requests
    give the current tree back, unless both hold:
        over those H requests, new saves more than its price
        the next few requests cost more on the current tree than those H do on new, price included

The second test waits until the change is due. It is the replacement rule of engineering economics
(Terborgh, 1949). Both tests take q's word, so there is no guarantee. With a q that is too sure of
itself, it loses to a static tree.
"""

from dataclasses import dataclass

from adaptbst.builders.base import Builder, EvenedBuilder
from adaptbst.components.base import error_context
from adaptbst.components.parameters import Count, Seed
from adaptbst.components.registry import describe
from adaptbst.components.specs import member_spec
from adaptbst.demand import Demand, Forecast, KeyDemand, PairDemand
from adaptbst.demand.space import space_of_demand
from adaptbst.parts import make_part
from adaptbst.price import Price
from adaptbst.tree import Tree


@dataclass
class Sticky(EvenedBuilder, side_effects=False):
    """Keeps the current tree, unless a new one from `builder` promises to earn back its price."""

    builder: str | Builder = "auto"
    """The builder of new trees. Its parameters go in brackets, as in treap(priority=zip)."""
    lookahead: Count = 8
    """How many of the rule's horizons a new tree has in which to earn back its price.

    Routing costs about C in each, so at 8 a new tree must save about an eighth of it. More lets
    smaller savings count, and trusts q further ahead.
    """
    seed: Seed = 0
    cost: float | str = "n"

    takes_layers = _takes_pair_layers = True

    def __post_init__(self) -> None:
        given = member_spec(self.builder) if isinstance(self.builder, str) else self.builder
        self._inner: Builder = make_part("g", given, seed=self.seed, cost=self.cost)

    def planning_horizon(self, horizon: int) -> int:
        return self.lookahead * horizon

    def from_forecasts(
        self, forecast: Forecast, horizon: int, tree: Tree | None, price: Price
    ) -> Tree:
        far = self.planning_horizon(horizon)
        if tree is None:  # The first tree is free, and may never be replaced.
            return self.build_to_last(forecast(self.planning_horizon(far)).flat())

        demand = forecast(far)
        new = self.revise(tree, demand, far, price)
        if new is tree:
            return tree
        is_due = forecast(horizon).estimated_cost(tree) > _with_price(tree, new, demand, far, price)
        return new if is_due else tree

    def revise(self, tree: Tree, demand: Demand, horizon: int, price: Price) -> Tree:
        """Build a new tree, and take it only if it saves more than its price within `horizon`.

        This is the first of the two tests. A rule that brings a demand of its own gets only this
        one.
        """
        with error_context("g", self._inner):
            new = self._inner.revise(tree, self._evened(demand), horizon, price)
            new = space_of_demand(demand).as_tree(new)
        pays = demand.estimated_cost(tree) > _with_price(tree, new, demand, horizon, price)
        return new if pays else tree

    # All else is the inner builder's.

    def for_keys(self, demand: KeyDemand) -> Tree:
        return self._inner.build(demand)

    def for_pairs(self, demand: PairDemand) -> Tree:
        return self._inner.build(demand)

    def build_to_last(self, demand: Demand) -> Tree:
        return self._inner.build_to_last(self._evened(demand))

    @property
    def exact(self) -> bool:  # type: ignore[override]
        return self._inner.exact

    @property
    def is_random(self) -> bool:
        """Whether the seed can make a difference."""
        return hasattr(self._inner, "seed")

    def chosen(self) -> list[str]:
        return self._inner.chosen() or [describe("g", self._inner)]

    def _changed_by_review(self) -> list[object]:
        return [self, *self._inner._changed_by_review()]


def _with_price(old: Tree, new: Tree, demand: Demand, horizon: int, price: Price) -> float:
    """What a request costs on `new`, with the price of the change spread over the horizon."""
    return demand.estimated_cost(new) + price.of(old, new) / horizon
