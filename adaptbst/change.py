"""A change of tree, and why a rule made it."""

from typing import Any, NamedTuple, Self

from adaptbst.demand import Demand
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.tree import Tree

Link = tuple[Any, Any]
"""The labels of a parent and its child. For look-ups the root's parent is the source, None."""


class Reason(NamedTuple):
    """The explanation that a rebuild rule gives for changing the tree. See `Rule.reason`.

    Examples:
        >>> Reason("the clock struck", expected_saving=120.0, horizon=64).text
        'the clock struck'
    """

    text: str
    """What caused the change, in a few words."""
    expected_saving: float | None = None
    """The hops that the new tree should save on the old one, before the price of the change."""
    horizon: int | None = None
    """The number of requests over which that saving is expected."""

    @classmethod
    def expecting(cls, text: str, demand: Demand, horizon: int, old: Tree, new: Tree) -> "Reason":
        """Make a reason that includes how many hops the tree `new` should save over `old`.

        The saving is for `horizon` requests that are drawn from the distribution `demand`.
        """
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
    """One replacement of the serving tree, as a policy's `on_change` callback receives it.

    It unpacks into `start`, `aborted` and `tree`. The new `tree` serves from the request number
    `start` on, counted from the beginning of the history. `aborted` is the hops that were wasted on
    a request whose walk was abandoned for this change.

    Examples:
        >>> changes = []
        >>> policy = adaptbst.Policy("counts", on_change=changes.append)
        >>> _ = policy.fit(adaptbst.read_trace(list("abb")))
        >>> start, aborted, tree = changes[0]
        >>> start, changes[0].reason
        (3, 'the first tree')
        >>> changes[0].links_made
        [(None, 'b'), ('b', 'a')]
    """

    reason: str = ""
    """What caused the change, and what saving was expected, in words."""
    expected_saving: float | None = None
    """The hops that the change should save, if the rule gave a figure."""
    horizon: int | None = None
    """The number of requests over which that saving is expected."""

    _old: Tree | None = None
    _trace: Trace | None = None

    @property
    def links_made(self) -> list[Link]:
        """The edges that the new tree has and the previous tree lacked, as pairs of labels.

        For the first tree, these are all its edges.
        """
        return self._links_of(self.tree, beyond=self._old)

    @property
    def links_removed(self) -> list[Link]:
        """The edges that the previous tree had and the new tree lacks, as pairs of labels.

        Edges have no direction, so one may be listed the other way round than when `links_made`
        gave it.
        """
        return self._links_of(self._old, beyond=self.tree) if self._old else []

    def _links_of(self, tree: Tree, beyond: Tree | None) -> list[Link]:
        """List the edges that `tree` has and the tree `beyond` lacks, as pairs of key labels."""
        if self._trace is None:
            raise InputError("Only a change that a policy has made knows its links.")
        labels = self._trace.keys
        links = [(parent, child) for parent, child in labels[tree._edges_beyond(beyond)].tolist()]
        has_source = not self._trace.space.is_pairs
        if has_source and (beyond is None or beyond.root != tree.root):
            links.insert(0, (None, labels.item(tree.root)))
        return links

    def _after(self, old: Tree | None, trace: Trace) -> Self:
        """Remember the previous tree and the trace's key labels, and return this change.

        Both are needed to list the edges that the change made and removed.
        """
        self._old = old
        self._trace = trace
        return self

    def because(self, reason: Reason) -> Self:
        """Record why the change was made, and return the change."""
        self.reason = str(reason)
        self.expected_saving = reason.expected_saving
        self.horizon = reason.horizon
        return self
