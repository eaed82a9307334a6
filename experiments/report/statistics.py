"""Whether a result holds on other traces. A trace is one observation, however many runs it has."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from adaptbst.utils.arrays import Floats

Interval = tuple[float, float]

# The usual level of a test.
_LEVEL = 0.05

# Means of equal costs can differ by rounding. A real difference of one hop is more than this share.
_ROUNDING = 1e-12

FEWEST_FOR_INTERVAL = 5
"""Reports of fewer traces show each trace's own figure in the place of an interval.

Student's factor is 12.7 for two traces, 4.3 for three and 3.2 for four. Such an interval is
several times as wide as the figures lie apart.
"""


def are_tied(ours: Floats | float, theirs: Floats | float) -> Any:
    """Whether two costs differ by rounding at most. For arrays it answers for each element."""
    return np.isclose(ours, theirs, rtol=_ROUNDING, atol=0)


class WinsAndLosses(NamedTuple):
    """The numbers of traces on which one method cost less than another, more, and the same."""

    wins: int
    losses: int
    ties: int

    @classmethod
    def of(cls, ours: Floats, theirs: Floats) -> "WinsAndLosses":
        same = are_tied(ours, theirs)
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
    """Return Student's 95% interval for the mean of one value a trace, or None for one trace."""
    if len(by_trace) < 2:
        return None
    if are_tied(by_trace, by_trace[0]).all():  # A t-test would divide by zero.
        return float(by_trace[0]), float(by_trace[0])
    values = np.log(by_trace) if geometric else by_trace
    ends = stats.ttest_1samp(values, 0).confidence_interval(1 - _LEVEL)
    low, high = np.exp(ends) if geometric else ends
    return float(low), float(high)


def t_test(ratios: Floats) -> float | None:
    """Return the two-sided p-value of a t-test that the ratios' geometric mean is 1."""
    if len(ratios) < 2:
        return None
    if are_tied(ratios, 1).all():
        return 1.0
    if are_tied(ratios, ratios[0]).all():
        return 0.0
    return float(stats.ttest_1samp(np.log(ratios), 0).pvalue)
