"""The base class of experts, which are simple rules that the rule `auto` only simulates."""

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
"""The hops by which two experts' totals may differ through luck alone, however small C is."""


class Step(NamedTuple):
    """What an `Expert` is told after each step, which is a fixed number of requests.

    Examples:
        >>> Step._fields
        ('requests', 'hops', 'number', 'planner', 'forecast', 'long_run')
    """

    requests: Requests
    """The requests of this step, as ranks."""
    hops: int
    """The total hops of those requests on the expert's tree."""
    number: int
    """The number of this step, counted from 1."""
    planner: Planner
    """The `Planner`. It has the `price`, and `build(forecast, horizon, tree)` makes a tree."""
    forecast: Callable[[int], Demand]
    """A function that gives q's forecast for a horizon. It is shared, so do not modify it."""
    long_run: LongRunCounts
    """The counts of all requests so far. `long_run.counts()` gives them as a `Demand`."""

    @property
    def time(self) -> int:
        """How many requests have come so far, including the history."""
        return self.planner.history.m + self.number * len(self.requests)

    def is_due(self, horizon: int, times: int = 1) -> bool:
        """Whether a task that recurs about `times` per `horizon` requests falls on this step."""
        return is_due(self.number, len(self.requests), horizon, times)


class Expert(Component, ABC):
    """A way to choose trees, which the rule `auto` simulates and follows while it is cheapest.

    Define `propose`, and give the expert to `auto` by its class name or as an object. `auto` keeps
    its accounts, and its guarantee holds whatever the expert does. `check_expert` tests it.

    Examples:
        >>> class Eager(Expert):
        ...     def propose(self, tree, step):
        ...         return step.planner.build(step.forecast, 64, tree)
        >>> rule = adaptbst.create("rule", "auto", experts=[Eager()])
        >>> policy = adaptbst.Policy("decay", rule=rule).fit(adaptbst.generate("zipf:n=8,m=400"))
    """

    _part = "expert"

    uses_q: ClassVar[bool] = True
    """Whether requests on its trees count as following q, in the result `followed_q`."""

    def start(self, planner: Planner) -> None:
        """Reset the expert before the first request. Only an expert with a state needs this."""

    @abstractmethod
    def propose(self, tree: Tree, step: Step) -> Tree:
        """Return the tree that the expert holds from now on. It pays if that is not `tree`."""

    def __repr__(self) -> str:
        """Show the class and its parameters. Results use this text, so it must never vary."""
        settings = changed_settings(self).removeprefix(":")
        return f"{type(self).__name__}({settings})"


@dataclass(eq=False)
class PlanningExpert(Expert):
    """The base of the built-in experts, the simple rules that the rule `auto` simulates.

    Unlike a user's expert, each can say what demand it built its tree for.
    """

    horizon: int
    """How many requests it plans for."""
    threshold: float
    """How many times its price a new tree must save."""

    name: ClassVar[str]
    trigger: ClassVar[str]
    """A phrase that says why it changes its tree, for the reason that a `Change` shows."""

    @abstractmethod
    def expected(self, step: Step) -> Demand:
        """Return the distribution of requests that this expert builds its trees for."""
