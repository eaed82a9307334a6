"""Answers for a paper: one row against another, and a table of means by two columns."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import numpy as np
import polars as pl

from adaptbst.components.specs import name_in
from adaptbst.errors import InputError, unknown
from experiments.report.baselines import REFERENCE
from experiments.report.latex import averaged_over, latex_table
from experiments.report.names import marks_of
from experiments.report.ratios import mean_over_traces, means_by_trace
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
    """The p-value of a two-sided, paired t-test on the logs of the costs."""


def compare(first: list[Row], second: list[Row]) -> Comparison:
    """Compare the runs of two rows, on the traces and prices that both have finished."""
    ours, theirs = _totals(first), _totals(second)
    shared = [case for case in ours if case in theirs]
    if not shared:
        raise InputError("These two rows have finished on no trace and price in common.")
    by_trace = means_by_trace((case[0], ours[case] / theirs[case]) for case in shared)
    ratios = np.array(list(by_trace.values()))
    low, high = t_interval(ratios, geometric=True) or (None, None)
    record = WinsAndLosses.of(ratios, np.ones(len(ratios)))
    ratio = mean_over_traces(by_trace.items())
    return Comparison(ratio, low, high, record.wins, record.ties, record.losses, t_test(ratios))


def _totals(runs: list[Row]) -> dict[Any, float]:
    """The total in each case, as a mean over seeds."""
    for field in _VARIANTS:
        if len(values := {run.get(field) for run in runs}) > 1:
            example = min(values, key=str)
            raise InputError(
                f"{runs[0]['name']} ran with several values of {field}. Choose one first, as in "
                f"results.filter({field}={example!r})."
            )
    by_case = defaultdict(list)
    for run in (run for run in runs if not run.get("error")):
        by_case[tuple(map(run.get, _CASE))].append(_above_zero(run["total"]))
    return {case: geometric_mean(totals) for case, totals in by_case.items()}


def _above_zero(cost: float) -> float:
    if not cost:
        raise InputError("A run cost nothing, so it has no ratio. Leave out its trace.")
    return cost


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
    """The mean ratio for each value of the field `rows` and each of the field `columns`.

    A cell is empty if one of its runs failed, or if it lacks a trace that others have.
    """
    fields = {rows, columns}
    for field in fields - runs[0].keys():
        raise unknown("column of these results", field, runs[0])
    runs = _averaged(runs, fields)
    traces = {run["trace"] for run in runs}

    marked = columns if columns in ("q", "name", "label") else rows
    cells = defaultdict(list)
    headings = (_headings(runs, field, with_marks=field == marked) for field in (rows, columns))
    for run, name, title in zip(runs, *headings, strict=True):
        cells[name, str(title)].append(run)

    def mean(cell: list[Row]) -> float | None:
        is_whole = "trace" in fields or {run["trace"] for run in cell} == traces
        if not cell or not is_whole or any(run.get("ratio") is None for run in cell):
            return None
        return mean_over_traces((run["trace"], _above_zero(run["ratio"])) for run in cell)

    names, titles = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    means = {title: [mean(cells.get((name, title), [])) for name in names] for title in titles}
    found = MeansTable({rows: names} | means, schema_overrides=dict.fromkeys(means, pl.Float64))
    found.about = f"Ratios to {REFERENCE}. {averaged_over(runs, fields)}"
    return found


def _headings(runs: list[Row], field: str, with_marks: bool) -> list[Any]:
    """The heading under which each run stands, marked if a run there has an unfair advantage.

    An oracle or a baseline needs no mark, since its name tells what it knows.
    """
    plain = [run.get(_SHOWN_AS.get(field, field)) or run[field] for run in runs]
    learners = defaultdict(list)
    for heading, run in zip(plain, runs, strict=True):
        if run["rule"] and name_in(run["q"]) != "oracle":
            learners[heading].append(run)
    marks = {heading: marks_of(its_runs) for heading, its_runs in learners.items()}
    if not with_marks or not any(marks.values()):
        return plain
    return [f"{heading}{marks.get(heading, '')}" for heading in plain]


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
