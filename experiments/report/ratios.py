"""Set one row's cost against another's, and average such ratios over traces."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from adaptbst.errors import InputError


def ratio_of(total: float, other: float) -> float | None:
    """Return `total / other`. If `other` is 0, return 1 if `total` is 0 too, and else None."""
    return 1.0 if total == other else total / other if other else None


def above_zero(cost: float) -> float:
    """Return a cost or a ratio unchanged, but refuse 0, which a geometric mean cannot take."""
    if not cost:
        raise InputError("A run cost nothing, so it has no ratio. Leave out its trace.")
    return cost


def means_by_trace(
    figures: Iterable[tuple[Hashable, float]], geometric: bool = True
) -> dict[Hashable, float]:
    """Average (trace, value) pairs by trace, and return a dict of each trace's mean."""
    by_trace = defaultdict(list)
    for trace, figure in figures:
        by_trace[trace].append(figure)
    return {trace: _mean(its_own, geometric) for trace, its_own in by_trace.items()}


def mean_over_traces(figures: Iterable[tuple[Hashable, float]], geometric: bool = True) -> float:
    """Average (trace, value) pairs so that each trace weighs the same, however many it has.

    Every table, ranking and comparison averages through this function. Ratios take the geometric
    mean, so that half the cost on one trace and twice the cost on another cancel.
    """
    return _mean(list(means_by_trace(figures, geometric).values()), geometric)


def _mean(figures: list[float], geometric: bool) -> float:
    if len(set(figures)) == 1:  # Logs and sums would round, and so break a tie.
        return float(figures[0])
    if not geometric:
        return float(np.mean(figures))
    return float(np.exp(np.mean(np.log(figures)))) if all(figures) else 0.0


def add_running_saving(story: dict[str, Any], reference: dict[str, Any]) -> None:
    """Add to a run's plot data, `story`, its cumulative saving over the run `reference`.

    The reference's totals are interpolated, since a run of an earlier release may have noted them
    at other times. If either run has none, nothing is added.
    """
    if "times" in story and "times" in reference:
        theirs = np.interp(story["times"], reference["times"], reference["totals"])
        story["saved"] = (theirs - story["totals"]).tolist()
