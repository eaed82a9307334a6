"""What an expert is: a rule that is only simulated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from adaptbst.demand import Demand
from adaptbst.rules.stepped import Stepped, hops
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

Forecasts = Callable[[int], Demand]
"""q's forecast for a horizon, at the present review."""

NOISE = 16
"""Hops by which two totals differ through luck alone, however small C is."""


@dataclass(eq=False)
class Expert(ABC):
    """It holds a tree, and its `total` is what it would really have paid."""

    tree: Tree
    horizon: int
    """How many requests it plans for."""
    threshold: float
    """How many times its price a new tree must save."""
    total: float = 0.0
    has_switched: bool = False

    name: ClassVar[str]
    trigger: ClassVar[str]
    """What makes it switch, for the reason of a change."""
    uses_q: ClassVar[bool] = True

    def charge(self, requests: Requests) -> int:
        """Pay for the latest requests. Gives their hops."""
        paid = hops(self.tree, requests)
        self.total += paid
        return paid

    @abstractmethod
    def advance(self, rule: Stepped, forecast: Forecasts) -> None:
        """Perhaps change the tree. `rule` has the planner, the clock and the long-run counts."""

    @abstractmethod
    def expected(self, rule: Stepped, forecast: Forecasts) -> Demand:
        """The demand that it builds its trees for."""

    def switch(self, rule: Stepped, tree: Tree) -> None:
        self.total += rule.planner.price.of(self.tree, tree)
        self.tree = tree
        self.has_switched = True
