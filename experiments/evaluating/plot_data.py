"""What a result keeps for its figures, beside its totals. All of it is plain JSON.

totals    the total so far, at each of the `times`, which count scored requests
saved     how much less that is than the total of `static-trained`
savings   for a sample of changes: the hops that were expected to be saved, and those that were
top       the top of the last tree
curves    the loss of each thing that q trained, with the `references` of those in bits
"""

from collections.abc import Callable
from typing import Any

from adaptbst.baselines.base import routing
from adaptbst.change import Change
from adaptbst.policy import Policy
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.tree import Tree

PlotData = dict[str, Any]

# More levels of a tree would not show in one column of a paper.
_TOP_LEVELS = 4

# So many changes are examined after each checkpoint. To ask all for their reasons would slow a run.
_CHANGES_PER_CHECKPOINT = 4


class SavingsSample:
    """Records, for some of a policy's changes of tree, the expected and the real hops saved.

    The real saving is the old tree's routing cost minus the new tree's, over the requests that the
    rule's expectation was about.
    """

    def __init__(self, scored: Trace, first_scored: int, policy: Policy) -> None:
        self._scored = scored
        self._first_scored = first_scored
        self._policy = policy
        self._users_listener: Callable[[Change], object] | None = policy.on_change
        self._tree: Tree = policy.tree
        self._wanted = 0
        self._taken: list[tuple[Tree, Change]] = []
        self.savings: list[tuple[float, int]] = []

    def listen(self) -> None:
        """Record the policy's next few changes of tree."""
        self._tree = self._policy.tree
        self._wanted = _CHANGES_PER_CHECKPOINT
        self._policy.on_change = self._take

    def settle(self) -> None:
        """Compute the hops that each recorded change of tree saved. Call it outside any timing."""
        for old, change in self._taken:
            start = change.start - self._first_scored
            requests = self._scored.requests[start : start + (change.horizon or 0)]
            if change.expected_saving is not None and len(requests) == change.horizon:
                real = routing(old, requests) - routing(change.tree, requests)
                self.savings.append((round(change.expected_saving, 2), real))
        self._taken = []

    def _take(self, change: Change) -> None:
        self._taken.append((self._tree, change))
        self._tree = change.tree
        self._wanted -= 1
        if not self._wanted:
            self._policy.on_change = self._users_listener
        if self._users_listener:
            self._users_listener(change)


def plot_data_of_parts(policy: Policy, q: Predictor, scored: Trace) -> PlotData:
    """Return plot data: the top of the policy's last tree, and the predictor's loss curves."""
    return {
        "top": policy.tree.top(_TOP_LEVELS, scored.keys)._asdict(),
        "curves": {name: curve.tolist() for name, curve in q.curves().items()},
        "references": q.curve_references(),
    }
