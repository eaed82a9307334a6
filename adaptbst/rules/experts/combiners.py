"""Three ways to choose which expert to follow, where a switch between two has a price.

Each is told what every expert has paid since the last step, and keeps its own totals. Arrays are
replaced and never written to, so that a review can be undone.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from adaptbst.rules.experts.base import NOISE
from adaptbst.utils.arrays import Floats

# No expert falls behind by more than so many changes, so that it can lead soon after its time
# comes.
_LARGEST_DEFICIT = 32

# After a whole round of the experts, the bound has grown by about this share.
_GROWTH_IN_A_ROUND = 0.01

# What is left of an expert's weight once it has paid the price of one change.
_BETA = 0.75


class Combiner(ABC):
    """Chooses which of several simulated rules, the experts, to follow, from their costs."""

    @abstractmethod
    def choose(self, followed: int, changes: Floats, hops: Floats) -> int:
        """Return the index of the expert to follow next.

        Since the last call, each expert has paid `changes` for new trees, and then `hops` for
        routing.
        """


@dataclass(eq=False)
class FollowTheLeader(Combiner):
    """Follows the expert that has lately paid least, once it leads by a margin.

    See Kalai and Vempala (2005).
    """

    totals: Floats
    price: float
    margin: float
    decay: float

    def choose(self, followed: int, changes: Floats, hops: Floats) -> int:
        totals = (self.totals + changes) * self.decay + hops
        best = int(totals.argmin())
        lead = (totals[followed] - totals[best]) / self.margin - NOISE
        self.totals = np.minimum(totals, totals[best] + _LARGEST_DEFICIT * (self.price + NOISE))
        return best if lead > self.price else followed


@dataclass(eq=False)
class Deterministic(Combiner):
    """Takes the experts in turn, and leaves each once it has paid more than a growing bound.

    See Fiat et al. (1994).
    """

    totals: Floats
    bound: float

    def choose(self, followed: int, changes: Floats, hops: Floats) -> int:
        self.totals = self.totals + changes + hops
        experts = len(self.totals)
        while experts > 1 and self.totals[followed] > self.bound:
            followed = (followed + 1) % experts
            self.bound *= 1 + _GROWTH_IN_A_ROUND / (experts - 1)
        return followed


@dataclass(eq=False)
class BlumBurch(Combiner):
    """Follows a random expert by weighted majority, and switches as seldom as those odds allow.

    See Blum and Burch (2000). An expert's weight is 0.75 to the power of its total over the price.
    """

    totals: Floats
    price: float
    seed: int
    steps: int = 0

    def choose(self, followed: int, changes: Floats, hops: Floats) -> int:
        before = self._shares()
        self.totals = self.totals + changes + hops
        self.steps += 1
        rises = self._shares() - before
        if rises[followed] >= 0 or rises.max() <= 0:  # The second can only be rounding.
            return followed
        random = np.random.default_rng([self.seed, self.steps])
        if random.random() * before[followed] >= -rises[followed]:
            return followed
        rises = np.maximum(rises, 0)
        return int(random.choice(len(rises), p=rises / rises.sum()))

    def _shares(self) -> Floats:
        """The probability with which each expert should be followed."""
        weights = _BETA ** ((self.totals - self.totals.min()) / self.price)
        return weights / weights.sum()
