"""The CUSUM test of whether another tree has become better (Page, 1954).

    statistic = max(0, statistic + hops on the tree in use - hops on the challenger)

The statistic is thus the most that a switch to the challenger, at any earlier review, would have
saved by now. A challenger is charged only for requests that came after it was built, so unlike a
forecast's promise, the saving is real. A rule switches once it is some multiple of the price.
"""

from dataclasses import dataclass

from adaptbst.tree import Tree

RENEWALS_PER_HORIZON = 4
"""How often in each horizon a challenger is rebuilt. More keeps it fresher, and takes longer."""

COUNTS_SHARE = 0.25
"""The share of long-run counts in a challenger's demand. It limits what a wrong forecast loses."""


@dataclass(eq=False)
class Cusum:
    """Tracks how many hops another tree, the challenger, would have saved on the tree in use.

    The challenger may be replaced at any review. The statistic then carries on.
    """

    challenger: Tree
    statistic: float = 0

    def add(self, hops: int, challengers_hops: int) -> None:
        """Add what the challenger tree saved on the latest requests to the running saving.

        `hops` is their cost on the tree in use. The running saving never falls below 0.
        """
        self.statistic = max(0, self.statistic + hops - challengers_hops)

    def reset(self) -> None:
        """Set the running saving back to 0, after a switch to the tree under test."""
        self.statistic = 0
