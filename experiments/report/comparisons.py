"""Answers for a paper: one row against another, and a table of means by two columns."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import numpy as np
import polars as pl

from adaptbst.errors import InputError, unknown
from experiments.report.baselines import REFERENCE
from experiments.report.latex import averaged_over, latex_table
from experiments.report.statistics import WinsAndLosses, t_interval, t_test

Row = dict[str, Any]

# Runs can be set against each other only if they agree in these.
_CASE = ("trace", "cost", "link_cost", "key_order", "train")

# A row's name does not tell its runs apart in these.
_VARIANTS = ("train_on", "horizon")

# What a table's heading shows for a field, where the results have that column.
_SHOWN_AS = {"cost": "cost_spec", "name": "label"} | {
    field: f"{field}_label" for field in ("trace", "q", "g", "rule")
}


@dataclass(frozen=True)
class Comparison:
    """One row's cost over another's. Each trace on which both ran is one observation."""

    ratio: float
    """The geometric mean. Below 1, the first row is the cheaper."""
    low: float | None
    """The lower end of its 95% interval. One trace gives none."""
    high: float | None
    wins: int
    ties: int
    losses: int
    p: float | None
    """That of a two-sided, paired t-test on the logs of the costs."""


def compare(first: list[Row], second: list[Row]) -> Comparison:
    """The runs of one row against those of another, in the cases that both have finished."""
    ours, theirs = _totals(first), _totals(second)
    shared = [case for case in ours if case in theirs]
    if not shared:
        raise InputError("These two rows have finished on no trace and price in common.")
    by_trace = _means(
        shared, key=lambda case: case[0], value=lambda case: ours[case] / theirs[case]
    )
    ratios = np.array(list(by_trace.values()))
    even = np.ones(len(ratios))
    low, high = t_interval(ratios, even, geometric=True) or (None, None)
    record = WinsAndLosses.of(ratios, even)
    return Comparison(
        geometric_mean(ratios), low, high, record.wins, record.ties, record.losses, t_test(ratios)
    )


def _totals(runs: list[Row]) -> dict[Any, float]:
    """The total in each case, as a mean over seeds."""
    for field in _VARIANTS:
        if len(values := {run.get(field) for run in runs}) > 1:
            example = min(values, key=str)
            raise InputError(
                f"{runs[0]['name']} ran with several values of {field}. Choose one first, as in "
                f"results.filter({field}={example!r})."
            )
    finished = [run for run in runs if not run.get("error")]
    return _means(finished, lambda run: tuple(map(run.get, _CASE)), lambda run: run["total"])


def _means(
    things: Iterable[Any], key: Callable[[Any], Hashable], value: Callable[[Any], float]
) -> dict[Any, float]:
    """The geometric mean of the values with each key."""
    groups = defaultdict(list)
    for thing in things:
        if not value(thing):
            raise InputError("A run cost nothing, so it has no ratio. Leave out its trace.")
        groups[key(thing)].append(value(thing))
    return {each: geometric_mean(values) for each, values in groups.items()}


class MeansTable(pl.DataFrame):
    """A polars frame of mean ratios to `static-trained`, which also has `to_latex()`."""

    about = ""
    """What it averages over."""

    def to_latex(self) -> str:
        """The table for a paper. It needs no package, and says what it averages over."""
        body = [
            [str(name), *("" if ratio is None else f"{ratio:.3f}" for ratio in ratios)]
            for name, *ratios in self.iter_rows()
        ]
        return latex_table([self.columns, *body], self.about)


def table(runs: list[Row], rows: str, columns: str) -> MeansTable:
    """A cell is empty if one of its runs failed, or if it lacks a trace that others have."""
    fields = {rows, columns}
    for field in fields - runs[0].keys():
        raise unknown("column of these results", field, runs[0])
    runs = _averaged(runs, fields)
    traces = {run["trace"] for run in runs}

    def heading(run: Row, field: str) -> Any:
        return run.get(_SHOWN_AS.get(field, field)) or run[field]

    cells = defaultdict(list)
    for run in runs:
        cells[heading(run, rows), str(heading(run, columns))].append(run)

    def mean(cell: list[Row]) -> float | None:
        is_whole = "trace" in fields or {run["trace"] for run in cell} == traces
        if not cell or not is_whole or any(run.get("ratio") is None for run in cell):
            return None
        by_trace = _means(cell, lambda run: run["trace"], lambda run: run["ratio"])
        return geometric_mean(by_trace.values())

    names, titles = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    means = {title: [mean(cells.get((name, title), [])) for name in names] for title in titles}
    found = MeansTable({rows: names} | means, schema_overrides=dict.fromkeys(means, pl.Float64))
    found.about = f"Ratios to {REFERENCE}. {averaged_over(runs, fields)}"
    return found


def _averaged(runs: list[Row], fields: set[str]) -> list[Row]:
    """The runs in a table by these fields. Baselines and oracles count only under their names."""
    if not any(run.get("ratio") for run in runs):
        raise InputError(f"A table needs the baseline {REFERENCE}. Add it to the baselines.")
    if not fields & {"name", "label"}:
        runs = [run for run in runs if run["rule"]]
        honest = [run for run in runs if not run.get("reads_future")]
        runs = runs if "q" in fields else honest or runs
    if not (runs := [run for run in runs if all(run[field] is not None for field in fields)]):
        raise InputError(f"No policy here has both {' and '.join(sorted(fields))}.")
    return runs
