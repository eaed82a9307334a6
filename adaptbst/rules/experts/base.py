"""What an expert is: a rule that is only simulated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from adaptbst.components.base import Component
from adaptbst.components.registry import changed_settings
from adaptbst.demand import Demand
from adaptbst.planner import Planner
from adaptbst.rules.long_run_counts import LongRunCounts
from adaptbst.rules.stepped import is_due
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

NOISE = 16
"""Hops by which two totals differ through luck alone, however small C is."""


class Step(NamedTuple):
    """What an `Expert` is told after each step, which is a fixed number of requests.

    Examples:
        >>> Step._fields
        ('requests', 'hops', 'number', 'planner', 'forecast', 'long_run')
    """

    requests: Requests
    """Those of this step, as ranks."""
    hops: int
    """What they cost on the expert's tree."""
    number: int
    """1 for the first step."""
    planner: Planner
    """It has the `price`, and its `build(demand, horizon, tree)` gives a tree to follow `tree`."""
    forecast: Callable[[int], Demand]
    """q's forecast for a horizon. The experts share it, so leave it as it is."""
    long_run: LongRunCounts
    """Its `counts()` are those of all requests so far."""

    @property
    def time(self) -> int:
        """How many requests have come so far, with the history."""
        return self.planner.history.m + self.number * len(self.requests)

    def is_due(self, horizon: int, times: int = 1) -> bool:
        """Whether this step is one of about `times` in each `horizon` requests."""
        return is_due(self.number, len(self.requests), horizon, times)


class Expert(Component, ABC):
    """A way to choose trees, which the rule `auto` simulates and follows while it is cheapest.

    Define `propose`, and give the expert to `auto` by its class name or as an object. `auto` keeps
    its accounts, and its guarantee holds whatever the expert does. `check_expert` tests it.

    Examples:
        >>> class Eager(Expert):
        ...     def propose(self, tree, step):
        ...         return step.planner.build(step.forecast(64), 64, tree)
        >>> rule = adaptbst.create("rule", "auto", experts=[Eager()])
        >>> policy = adaptbst.Policy("decay", rule=rule).fit(adaptbst.generate("zipf:n=8,m=400"))
    """

    _part = "expert"

    uses_q: ClassVar[bool] = True
    """Whether requests on its trees count as following q, in the result `followed_q`."""

    def start(self, planner: Planner) -> None:
        """Enter the state before any request. An expert that keeps none needs none."""

    @abstractmethod
    def propose(self, tree: Tree, step: Step) -> Tree:
        """The tree to hold from now on. It pays the price if that differs from its `tree`."""

    def __repr__(self) -> str:
        """Results name a rule by its parameters, so this must be the same in every run."""
        settings = changed_settings(self).removeprefix(":")
        return f"{type(self).__name__}({settings})"


@dataclass(eq=False)
class PlanningExpert(Expert):
    """The base of our own experts. Each builds its trees for a demand, and can say which."""

    horizon: int
    """How many requests it plans for."""
    threshold: float
    """How many times its price a new tree must save."""

    name: ClassVar[str]
    trigger: ClassVar[str]
    """What makes it switch, for the reason of a change."""

    @abstractmethod
    def expected(self, step: Step) -> Demand:
        """The demand that it builds its trees for."""
