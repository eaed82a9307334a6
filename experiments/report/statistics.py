"""Whether a result holds on other traces. A trace is one observation, however many runs it has."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from adaptbst.utils.arrays import Floats

Interval = tuple[float, float]

# The usual level of a test.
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


def t_interval(means: Floats, cases: Floats, geometric: bool) -> Interval | None:
    """The 95% interval of a mean over cases, by Student's t over the traces.

    Each trace has its mean over so many `cases`. Ratios are averaged as logs.
    """
    if len(means) < 2:
        return None
    values = np.log(means) if geometric else means
    weights = cases / cases.sum()
    standard_error = values.std(ddof=1) * np.sqrt(weights @ weights)
    half = special.stdtrit(len(values) - 1, 1 - _LEVEL / 2) * standard_error
    ends = weights @ values + np.array([-half, half])
    low, high = np.exp(ends) if geometric else ends
    return float(low), float(high)


def t_test(ratios: Floats) -> float | None:
    """The two-sided p-value that the geometric mean of the traces' ratios is 1."""
    if len(ratios) < 2:
        return None
    logs = np.log(ratios)
    standard_error = logs.std(ddof=1) / math.sqrt(len(logs))
    if not standard_error:
        return 0.0 if logs.any() else 1.0
    return float(2 * special.stdtr(len(logs) - 1, -abs(logs.mean()) / standard_error))
