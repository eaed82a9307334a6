"""The base class of baselines, their result, and the cost of following a schedule of trees."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from adaptbst.components.base import Component
from adaptbst.price import Price, Totals, checkpoints
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Requests

# Requests are priced in batches, so that their costs stay in the processor's cache.
_BATCH = 1 << 18


@dataclass
class Outcome:
    """The costs that a baseline algorithm paid on a trace, with details such as the trees it used.

    `exact` is False if a tree that should be optimal had to be approximated.
    """

    totals: Totals
    exact: bool = True
    schedule: list[tuple[int, Tree]] = field(default_factory=list)
    """Each tree and the scored request it starts at, where the baseline keeps them."""
    lower: float | None = None
    """A lower bound on the cost of any schedule, if the baseline proves one."""
    timeline: list[Totals] = field(default_factory=list)
    """The totals so far at evenly spaced times (see `checkpoints`), for plots."""
    rotations: int | None = None
    """How many rotations it made, if the baseline is a self-adjusting tree."""
    chance: float | None = None
    """The chance of splaying that it chose, where it chooses one."""


class Baseline(Component, ABC):
    """The base class of the algorithms that policies are compared with, such as the splay tree.

    A baseline serves the scored requests without a predictor.
    """

    _part = "baseline"

    reads_future: ClassVar[bool] = False
    needs_flat_cost: ClassVar[bool] = False
    pays_for_each: ClassVar[str | None] = None
    """What costs it 1 each instead of C a change, when links are free: "rotation" or "link"."""
    only_for: ClassVar[str | None] = None
    """The name of the request model that it is limited to, or None if it serves both."""

    @abstractmethod
    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        """Learn or warm up on `history`, serve the `scored` requests, and return their costs."""


def routing(tree: Tree, requests: Requests) -> int:
    """Return the total number of edges (hops) that serving `requests` on `tree` takes."""
    batches = (requests[i : i + _BATCH] for i in range(0, len(requests), _BATCH))
    return sum(int(tree.costs(batch).sum(dtype=np.int64)) for batch in batches)


def follow(
    schedule: Iterable[tuple[int, Tree]], trace: Trace, price: Price, exact: bool
) -> Outcome:
    """Serve a trace on a given sequence of trees, and return the cost of routing and rebuilding.

    `schedule` lists each tree after the time from which it serves. A tree that equals the one
    before it is not charged as a rebuild.
    """
    changes: list[tuple[int, Tree]] = []
    for start, tree in schedule:
        if not changes or tree != changes[-1][1]:
            changes.append((start, tree))

    tree_from = dict(changes)
    noted = set(checkpoints(trace.m))
    totals = Totals()
    timeline = [Totals()]
    serving = None
    for start, end in pairwise(sorted(noted | tree_from.keys())):
        if start in tree_from:
            # A copy is priced, so that look-up tables do not pile up in the schedule.
            new = tree_from[start].copy()
            if serving is not None:
                totals.rebuilds += 1
                totals.links += price.links(serving, new)
            serving = new
        assert serving is not None
        totals.requests = end
        totals.routing += routing(serving, trace.requests[start:end])
        if end in noted:
            timeline.append(price.charged(replace(totals)))
    return Outcome(timeline[-1], exact, changes, timeline=timeline)
