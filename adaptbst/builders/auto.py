"""The optimal tree where that is affordable, and else the greedy one."""

from dataclasses import dataclass

from adaptbst.builders.base import Builder, EvenedBuilder
from adaptbst.builders.greedy import Greedy
from adaptbst.builders.optimal import Optimal, keys_to_solve
from adaptbst.builders.repair import Repair
from adaptbst.components.parameters import Positive
from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.kernels.construction import knuth, pair_dp
from adaptbst.price import Price
from adaptbst.tree import Tree

ONE_OFF_STEPS = 8e8
"""The work allowed for a tree that is built only once, in steps of about a nanosecond.

That is enough for an optimal tree on 20,000 keys, or about 3,000 for pairs.
"""


@dataclass
class AutoBuilder(EvenedBuilder, side_effects=False):
    """The default: `optimal` where that is quick, and else `greedy`.

    If links have a price, it uses `repair`.
    """

    steps: Positive = 5e5
    """The most work to spend on an optimal tree, in steps of about a nanosecond.

    The default allows up to 500 keys, or about 200 for pairs.
    """

    takes_layers = _takes_pair_layers = True

    def __post_init__(self) -> None:
        self.used: set[str] = set()

    def for_keys(self, demand: KeyDemand) -> Tree:
        size = demand.n if demand.floor or demand.layers else len(demand.keys)
        return self._choose(knuth.steps(size)).for_keys(demand)

    def for_pairs(self, demand: PairDemand) -> Tree:
        size = demand.n if demand.rest or demand.layers else len(keys_to_solve(demand))
        return self._choose(pair_dp.steps(size)).for_pairs(demand)

    def build_to_last(self, demand: Demand) -> Tree:
        patient = AutoBuilder(max(self.steps, ONE_OFF_STEPS), even=self.even)
        tree = patient.build(demand)
        self._note(*patient.used)
        return tree

    def revise(self, tree: Tree, demand: Demand, horizon: int, price: Price) -> Tree:
        if self.repairs(price):
            return Repair(even=self.even).revise(tree, demand, horizon, price)
        return self.build(demand)

    def revises(self, price: Price) -> bool:
        return self.repairs(price)

    def repairs(self, price: Price) -> bool:
        if price.link_cost:
            self._note("repair")
        return price.link_cost > 0

    def chosen(self) -> list[str]:
        return sorted(self.used)

    def _choose(self, steps: float) -> Builder:
        """Return the builder `optimal` if its `steps` of work are affordable, and else `greedy`."""
        affordable = steps <= self.steps
        self._note("optimal" if affordable else "greedy")
        return Optimal() if affordable else Greedy()

    def _note(self, *names: str) -> None:
        """Record the names of builders that were used, so that the results can show them."""
        self.used.update(names)
        self.exact = self.used <= {"optimal"}
