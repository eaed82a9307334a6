"""Compare the costs of two rows, with a test of whether the difference holds on other traces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptbst.errors import InputError
from experiments.report.names import full_name
from experiments.report.ratios import above_zero, mean_over_traces, means_by_trace
from experiments.report.settings import HISTORY_SIZE, OF_PREDICTOR, Row, swept_in
from experiments.report.statistics import WinsAndLosses, are_tied, t_interval, t_test

# Runs can be set against each other only if they agree in these.
_CASE = ("trace", "cost", "link_cost", "key_order", "train")


@dataclass(frozen=True)
class Comparison:
    """The cost ratio of two policies or baselines, with its interval and significance test.

    Each trace on which both ran is one observation.
    """

    ratio: float
    """The geometric mean. Below 1, the first row is the cheaper."""
    low: float | None
    """The lower end of its 95% interval. One trace gives none."""
    high: float | None
    wins: int
    ties: int
    losses: int
    p: float | None
    """The p-value of a two-sided, paired t-test on the logs of the costs."""


def compare(first: list[Row], second: list[Row]) -> Comparison:
    """Compare the costs of two policies or baselines, on the traces and prices both finished."""
    ours, theirs = _totals(first), _totals(second)
    shared = [case for case in ours if case in theirs]
    if not shared:
        raise InputError("These two rows have finished on no trace and price in common.")
    by_trace = means_by_trace((case[0], ours[case] / theirs[case]) for case in shared)
    ratios = np.array([1.0 if are_tied(ratio, 1) else ratio for ratio in by_trace.values()])
    low, high = t_interval(ratios, geometric=True) or (None, None)
    record = WinsAndLosses.of(ratios, np.ones(len(ratios)))
    ratio = mean_over_traces(enumerate(ratios))
    return Comparison(ratio, low, high, record.wins, record.ties, record.losses, t_test(ratios))


def _totals(runs: list[Row]) -> dict[Any, float]:
    """Return one policy's or baseline's total cost by trace and price, averaged over seeds."""
    if len(names := list(dict.fromkeys(map(full_name, runs)))) > 1:
        raise InputError(f"{runs[0]['name']} is several rows. Choose one, such as {names[0]!r}.")
    for setting in swept_in(runs, (*OF_PREDICTOR, HISTORY_SIZE)):
        example = next(run[setting] for run in runs if run[setting] is not None)
        raise InputError(
            f"{runs[0]['name']} ran with several values of {setting}. Choose one first, as in "
            f"results.filter(polars.col({setting!r}).eq({example!r}) | polars.col('q').is_null()), "
            "which keeps the baselines."
        )
    finished = (run for run in runs if not run.get("error"))
    return means_by_trace(
        (tuple(map(run.get, _CASE)), above_zero(run["total"])) for run in finished
    )
