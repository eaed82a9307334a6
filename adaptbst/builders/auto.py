"""The optimal tree where that is affordable, and else the greedy one."""

from dataclasses import dataclass

from adaptbst.builders.base import Builder
from adaptbst.builders.greedy import Greedy
from adaptbst.builders.optimal import Optimal, keys_to_solve
from adaptbst.demand import KeyDemand, PairDemand
from adaptbst.parameters import Positive
from adaptbst.tree import Tree

ONE_OFF_STEPS = 8e8
"""What a tree that is built only once may take: 20,000 keys, or about 3,000 for pairs."""


@dataclass
class AutoBuilder(Builder):
    """`optimal` if it takes at most `steps` steps (about a nanosecond each), else `greedy`."""

    steps: Positive = 5e5

    def __post_init__(self) -> None:
        self.used: set[str] = set()

    def for_keys(self, demand: KeyDemand) -> Tree:
        size = demand.n if demand.floor else len(demand.keys)
        return self._choose(2 * size**2).for_keys(demand)

    def for_pairs(self, demand: PairDemand) -> Tree:
        size = len(keys_to_solve(demand))
        return self._choose(5 * size**2 + size**3 / 40).for_pairs(demand)

    @property
    def exact(self) -> bool:
        """Whether every tree so far was optimal."""
        return "greedy" not in self.used

    def _choose(self, steps: float) -> Builder:
        affordable = steps <= self.steps
        self.used.add("optimal" if affordable else "greedy")
        return Optimal() if affordable else Greedy()
