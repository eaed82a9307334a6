"""Whether a result holds on other traces. A trace is one observation, however many runs it has."""

from typing import NamedTuple

import numpy as np
from scipy import stats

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
        """Whether a sign test finds more wins than chance explains. That takes six at least."""
        trials = self.wins + self.losses
        return self.wins > self.losses and bool(stats.binomtest(self.wins, trials).pvalue < _LEVEL)

    def __str__(self) -> str:
        return f"{self.wins}/{self.ties}/{self.losses}"


def t_interval(by_trace: Floats, geometric: bool) -> Interval | None:
    """The 95% interval of the mean of the traces' figures, by Student's t. One trace gives none."""
    if len(by_trace) < 2:
        return None
    values = np.log(by_trace) if geometric else by_trace
    if _are_equal(values):
        return float(by_trace[0]), float(by_trace[0])
    ends = stats.ttest_1samp(values, 0).confidence_interval(1 - _LEVEL)
    low, high = np.exp(ends) if geometric else ends
    return float(low), float(high)


def t_test(ratios: Floats) -> float | None:
    """The two-sided p-value that the geometric mean of the traces' ratios is 1."""
    if len(ratios) < 2:
        return None
    logs = np.log(ratios)
    if _are_equal(logs):
        return 0.0 if logs.any() else 1.0
    return float(stats.ttest_1samp(logs, 0).pvalue)


def _are_equal(values: Floats) -> bool:
    """Whether they differ by rounding at most, so that a t-test would divide by zero."""
    return bool(np.allclose(values, values[0], rtol=1e-12, atol=0))
