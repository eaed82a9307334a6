"""Set one row's cost against another's, and average such ratios over traces."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from adaptbst.errors import InputError


def ratio_of(total: float, other: float) -> float | None:
    """One total over another, or None where only the other costs nothing."""
    return 1.0 if total == other else total / other if other else None


def above_zero(cost: float) -> float:
    """Give back a cost or a ratio, and refuse 0, which a geometric mean cannot take."""
    if not cost:
        raise InputError("A run cost nothing, so it has no ratio. Leave out its trace.")
    return cost


def means_by_trace(
    figures: Iterable[tuple[Hashable, float]], geometric: bool = True
) -> dict[Hashable, float]:
    """The mean of each trace's figures, which are given as pairs of a trace and a figure."""
    by_trace = defaultdict(list)
    for trace, figure in figures:
        by_trace[trace].append(figure)
    return {trace: _mean(its_own, geometric) for trace, its_own in by_trace.items()}


def mean_over_traces(figures: Iterable[tuple[Hashable, float]], geometric: bool = True) -> float:
    """The mean in which each trace weighs the same, however many prices and seeds it ran with.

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
    """Add to a row's plot data how many hops it has saved so far on the reference row.

    A run of an earlier release may have noted its totals at other times, or not at all.
    """
    if "times" in story and "times" in reference:
        theirs = np.interp(story["times"], reference["times"], reference["totals"])
        story["saved"] = (theirs - story["totals"]).tolist()
