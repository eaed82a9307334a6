"""A change of tree, and why a rule made it."""

from typing import NamedTuple, Self

from adaptbst.demand import Demand
from adaptbst.tree import Tree


class Reason(NamedTuple):
    """What a rule says of a change that it has made. See `Rule.reason`.

    Examples:
        >>> Reason("the clock struck", expected_saving=120.0, horizon=64).text
        'the clock struck'
    """

    text: str
    """What fired, in a few words."""
    expected_saving: float | None = None
    """The hops that the new tree should save on the old one, before the price of the change."""
    horizon: int | None = None
    """Over how many requests it should save them."""

    @classmethod
    def expecting(cls, text: str, demand: Demand, horizon: int, old: Tree, new: Tree) -> "Reason":
        """With the saving that `horizon` requests like `demand` would bring."""
        saving = horizon * (demand.estimated_cost(old) - demand.estimated_cost(new))
        return cls(text, float(saving), horizon)

    def __str__(self) -> str:
        if self.expected_saving is None:
            return self.text
        within = f" in {self.horizon:,} requests" if self.horizon else ""
        return f"{self.text}; expects to save {self.expected_saving:,.1f} hops{within}"


class _Triple(NamedTuple):
    start: int
    aborted: float
    tree: Tree


class Change(_Triple):
    """What `on_change` is called with. It unpacks into `start`, `aborted` and `tree`.

    `tree` serves from the request `start` on, counted from the beginning of the history.
    `aborted` is the hops of a walk that was abandoned for it.

    Examples:
        >>> changes = []
        >>> policy = adaptbst.Policy("counts", on_change=changes.append)
        >>> _ = policy.fit(adaptbst.read_trace(list("abb")))
        >>> start, aborted, tree = changes[0]
        >>> start, changes[0].reason
        (3, 'the first tree')
    """

    reason: str = ""
    """What fired, and what saving was expected, in words."""
    expected_saving: float | None = None
    """That saving in hops, where the rule gave one."""
    horizon: int | None = None
    """The number of requests that it was expected from."""

    def because(self, reason: Reason) -> Self:
        """Attach the reason. It is no part of the tuple, so that three names still unpack it."""
        self.reason = str(reason)
        self.expected_saving = reason.expected_saving
        self.horizon = reason.horizon
        return self
