"""Where each request stands in a forecast's ranking, from the likeliest down.

Requests with equal chances share their places. If three tie for the places 1 to 3, each is a third
in the top 1. That is the mean over all ways to break the tie, so the order of the keys has no say.
"""

import numpy as np

from adaptbst.demand import Demand
from adaptbst.utils.arrays import Floats

# Chances that differ by less than this share are equal but for rounding.
_ROUNDING = 1e-9


class Places:
    """The `most` first places of a forecast, as levels: groups of requests with the same chance."""

    def __init__(self, forecast: Demand, most: int) -> None:
        chances, sizes = forecast._census(most)
        order = np.argsort(-chances)
        chances = chances[order]
        starts_level = np.append(True, chances[1:] < chances[:-1] * (1 - _ROUNDING))
        sizes = np.add.reduceat(sizes[order], np.flatnonzero(starts_level))
        levels = np.argmax(np.cumsum(sizes) >= min(most, sizes.sum())) + 1
        exists = np.flatnonzero(sizes[:levels])
        self.chances: Floats = chances[starts_level][exists]
        """The chance of one request on each level, the greatest first."""
        self.sizes = sizes[exists]
        """How many requests each level has."""

    def shares_in_top(self, count: int) -> Floats:
        """Return the share of each level's requests that are among the `count` likeliest."""
        before = np.cumsum(self.sizes) - self.sizes
        return np.clip((count - before) / self.sizes, 0, 1)

    def tally(self, chances: Floats) -> Floats:
        """Count the requests on each level, given their `chances`. Some may be on none."""
        levels = np.searchsorted(-self.chances * (1 - 2 * _ROUNDING), -np.maximum(chances, 0))
        return np.bincount(levels, minlength=len(self.chances) + 1)[:-1].astype(float)
