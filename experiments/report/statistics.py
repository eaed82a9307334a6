"""Whether a result holds on other traces. A trace is one observation, however many runs it has."""

import math
from typing import NamedTuple

import numpy as np

from adaptbst.utils.arrays import Floats

Interval = tuple[float, float]
# Enough resamples to steady the ends of an interval, and the usual level of a test.
_RESAMPLES = 10_000
_LEVEL = 0.05


class WinsAndLosses(NamedTuple):
    """On how many traces something was cheaper than another thing, dearer, and the same."""

    wins: int
    losses: int
    ties: int

    @classmethod
    def of(cls, ours: Floats, theirs: Floats) -> "WinsAndLosses":
        same = np.isclose(ours, theirs, rtol=1e-9, atol=0)
        return cls(
            *(int(each.sum()) for each in (~same & (ours < theirs), ~same & (ours > theirs), same))
        )

    @property
    def convinces(self) -> bool:
        """A two-sided sign test. It takes six wins at least, and assumes nothing of the costs."""
        trials = self.wins + self.losses
        as_lopsided = sum(math.comb(trials, losses) for losses in range(self.losses + 1))
        return 2 * as_lopsided / 2**trials < _LEVEL

    def __str__(self) -> str:
        return f"{self.wins}/{self.ties}/{self.losses}"


def bootstrap(means: Floats, cases: Floats, geometric: bool) -> Interval | None:
    """The 95% percentile interval of a mean over cases, from resampling whole traces.

    Each trace has its mean over so many `cases`. Ratios are averaged as logs.
    """
    if len(means) < 2:
        return None
    drawn = np.random.default_rng(0).integers(len(means), size=(_RESAMPLES, len(means)))
    values = np.log(means) if geometric else means
    ends = np.quantile(
        (values * cases)[drawn].sum(1) / cases[drawn].sum(1), [_LEVEL / 2, 1 - _LEVEL / 2]
    )
    low, high = np.exp(ends) if geometric else ends
    return float(low), float(high)
