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
    """Keeps the current tree unless a new one will earn its price.

    The new trees come from `builder`, and the forecast says what they will earn.
    """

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

    def _horizon_of_offers(self, horizon: int) -> int:
        return self.planning_horizon(horizon)

    def from_forecasts(
        self, forecast: Forecast, horizon: int, tree: Tree | None, price: Price
    ) -> Tree:
        far = self.planning_horizon(horizon)
        if tree is None:  # The first tree is free, and may never be replaced.
            return self._offer(forecast, self.planning_horizon(far), None, price, to_last=True)

        new = self._offer(forecast, far, tree, price)
        if new is tree:
            return tree
        on_new = _with_price(tree, new, forecast(far), far, price)
        is_due = forecast(horizon).estimated_cost(tree) > on_new
        return new if is_due else tree

    def _offer(
        self,
        forecast: Forecast,
        horizon: int,
        tree: Tree | None,
        price: Price,
        *,
        to_last: bool = False,
    ) -> Tree:
        """Return the inner builder's new tree if it earns back its price, and otherwise `tree`.

        The saving is estimated over `horizon` requests. Unlike `from_forecasts`, this does not also
        wait until the change is due, since the caller times its changes itself.
        """

        def evened(length: int) -> Demand:
            return self._evened(forecast(length).flat() if to_last else forecast(length))

        demand = forecast(horizon)
        with error_context("g", self._inner):
            new = self._inner._offer(evened, horizon, tree, price, to_last=to_last)
            new = space_of_demand(demand).as_tree(new)
        if tree is None:
            return new
        pays = demand.estimated_cost(tree) > _with_price(tree, new, demand, horizon, price)
        return new if pays else tree

    def revise(self, tree: Tree, demand: Demand, horizon: int, price: Price) -> Tree:
        return self._offer(lambda _: demand, horizon, tree, price)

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
        """Whether the trees can depend on the seed, which is so if the inner builder takes one."""
        return hasattr(self._inner, "seed")

    def chosen(self) -> list[str]:
        return self._inner.chosen() or [describe("g", self._inner)]

    def _changed_by_review(self) -> list[object]:
        return [self, *self._inner._changed_by_review()]


def _with_price(old: Tree, new: Tree, demand: Demand, horizon: int, price: Price) -> float:
    """Estimate a request's mean cost on `new`, including the price of changing from `old`.

    That price is spread over `horizon` requests.
    """
    return demand.estimated_cost(new) + price.of(old, new) / horizon
