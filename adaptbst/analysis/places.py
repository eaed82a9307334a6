"""Where each request stands in a forecast's ranking, from the likeliest down.

Requests with equal chances share their places. If three tie for the places 1 to 3, each is a third
in the top 1. That is the mean over all ways to break the tie, so the order of the keys has no say.
"""

import numpy as np

from adaptbst.demand import Demand
from adaptbst.utils.arrays import Floats, Ints

# Chances that differ by less than this share are equal but for rounding.
_ROUNDING = 1e-9


class Places:
    """The `most` first places of a forecast, as levels: groups of requests with the same chance."""

    def __init__(self, forecast: Demand, most: int) -> None:
        chances, sizes = _levels(*forecast._census(most))

        # Keep the levels down to the one that fills the last place. The census is exact that far.
        places = min(most, sizes.sum())
        last_level = np.argmax(np.cumsum(sizes) >= places)

        # A level is empty if the census has moved all its requests to other chances.
        kept = np.flatnonzero(sizes[: last_level + 1])
        self.chances = chances[kept]
        """The chance of one request on each level, the greatest first."""
        self.sizes = sizes[kept]
        """How many requests each level has."""

    def shares_in_top(self, count: int) -> Floats:
        """Return the share of each level's requests that are among the `count` likeliest."""
        before = np.cumsum(self.sizes) - self.sizes
        return np.clip((count - before) / self.sizes, 0, 1)

    def tally(self, chances: Floats) -> Floats:
        """Count the requests on each level, given their `chances`. Some may be on none."""
        # Each level reaches a little below its own chance, so that rounding drops no request.
        floors = self.chances * (1 - 2 * _ROUNDING)
        levels = np.searchsorted(-floors, -np.maximum(chances, 0))
        below_all = len(floors)
        return np.bincount(levels[levels < below_all], minlength=len(floors)).astype(float)


def _levels(chances: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Merge chances that are equal but for rounding, and add their counts, the greatest first."""
    order = np.argsort(-chances)
    chances = chances[order]
    is_first_of_level = np.append(True, chances[1:] < chances[:-1] * (1 - _ROUNDING))
    firsts = np.flatnonzero(is_first_of_level)
    return chances[firsts], np.add.reduceat(counts[order], firsts)
