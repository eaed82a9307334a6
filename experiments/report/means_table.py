"""A table of means for a paper, by any fields of the results."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import polars as pl

from adaptbst.components.specs import name_in
from adaptbst.errors import InputError, unknown
from experiments.report.baselines import REFERENCE
from experiments.report.latex import averaged_over, latex_table
from experiments.report.names import APPROXIMATE, full_name, is_approximate, marks_of
from experiments.report.ratios import above_zero, mean_over_traces
from experiments.report.settings import (
    SETTINGS,
    Row,
    swept_in,
    value_of,
    values_in,
    with_every_size,
)

Fields = str | Sequence[str]
Heading = tuple[Any, ...]
"""The values of the fields that lead to a row of the table, or to a column."""

# What a cell may be a mean over. Two cells are alike if they have the same values of these.
_AVERAGED = ("trace", "cost", "link_cost", "q", "g", "rule", "seed")

# What a heading shows for a field, where the results have that column.
_SHOWN_AS = {"cost": "cost_spec", "name": "label"} | {
    field: f"{field}_label" for field in ("trace", "q", "g", "rule")
}

# Fields that stand for another.
_STANDS_FOR = {shown: field for field, shown in _SHOWN_AS.items()} | {"q_used": "q", "g_used": "g"}


class MeansTable(pl.DataFrame):
    """A polars frame of means, which also has `to_latex()`."""

    about = ""
    """What its figures are, and what they average over."""
    _heading_columns = 1
    _is_of_ratios = True

    def to_latex(self) -> str:
        """Return the table as LaTeX that needs no package, with a line on what it averages."""
        count = self._heading_columns
        figures = [figure for row in self.iter_rows() for figure in row[count:] if figure]
        are_whole = not self._is_of_ratios and all(figure.is_integer() for figure in figures)
        body = [
            [_text(name, "") for name in row[:count]]
            + [_text(figure, ",.0f" if are_whole else ",.3f") for figure in row[count:]]
            for row in self.iter_rows()
        ]
        return latex_table([self.columns, *body], self.about, name_columns=count)


def _text(value: Any, form: str) -> str:
    return "" if value is None else format(value, form)


def table(runs: list[Row], rows: Fields, columns: Fields, values: str) -> MeansTable:
    """Make a pivot table: the mean of the field `values`, by the fields `rows` and `columns`.

    A setting that the study swept is added to `rows` if it is in neither, so that no cell pools
    unlike runs. A cell is empty if one of its runs failed, or if it lacks a run that other cells
    have.
    """
    down, across = _listed(rows), _listed(columns)
    _check(runs, [*down, *across], values)
    is_of_ratios = values == "ratio"
    about = f"Ratios to {REFERENCE}" if is_of_ratios else f"Values of {values}"
    if is_of_ratios and any(is_approximate(run) for run in runs if run["name"] == REFERENCE):
        about += ", whose tree is only nearly optimal"

    runs = _included(with_every_size(runs), [*down, *across])
    down += [setting for setting in swept_in(runs) if setting not in down + across]
    runs = _in_each_column(runs, across)
    shown = {_STANDS_FOR.get(field, field) for field in down + across}
    shown |= {"q", "g", "rule"} if "name" in shown else set()

    cells: dict[tuple[Heading, Heading], list[Row]] = defaultdict(list)
    for run, heading in zip(runs, _headings(runs, down, across), strict=True):
        cells[heading[: len(down)], heading[len(down) :]].append(run)
    means = {
        place: _mean(cells[place], values, is_of_ratios) for place in _complete(cells, runs, shown)
    }

    names, titles = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    frame = [
        pl.Series(field, [name[place] for name in names], strict=False)
        for place, field in enumerate(down)
    ]
    for title in titles:
        figures = [means.get((name, title)) for name in names]
        frame.append(pl.Series(", ".join(map(str, title)) or values, figures, pl.Float64))
    found = MeansTable(frame)
    found._heading_columns = len(down)
    found._is_of_ratios = is_of_ratios
    mean = "geometric" if is_of_ratios else "arithmetic"
    found.about = f"{about}. {averaged_over(runs, shown, mean)}"
    if len(means) < len(cells):
        found.about += " A cell that lacks some of those runs is empty."
    return found


def _listed(fields: Fields) -> list[str]:
    return [fields] if isinstance(fields, str) else list(dict.fromkeys(fields or ()))


def _check(runs: list[Row], fields: list[str], values: str) -> None:
    """Refuse fields that the results lack, and values that have no mean."""
    if not runs:
        raise InputError("These results have no rows, so there is nothing to tabulate.")
    if not isinstance(values, str):
        raise InputError('values is the name of one field, as in values="log_loss".')
    known = [field for field in runs[0] if field not in ("story", "gap")]
    for field in [*fields, values]:
        if field not in known:
            raise unknown("column of these results", str(field), known)
    if values == "ratio" and not any(run["ratio"] for run in runs):
        raise InputError(f"A table needs the baseline {REFERENCE}. Add it to the baselines.")
    if any(isinstance(run[values], str) for run in runs):
        raise InputError(f"{values} is text, so it has no mean. Give it in rows or in columns.")


def _included(runs: list[Row], fields: list[str]) -> list[Row]:
    """Select the runs that belong in a pivot table whose rows and columns are `fields`.

    Baselines count only in a table by name, and policies that see the future in one by name or
    predictor, unless there are no other policies.
    """
    shown = {_STANDS_FOR.get(field, field) for field in fields}
    if "name" not in shown:
        runs = [run for run in runs if run["rule"]]
        honest = [run for run in runs if not run.get("reads_future")]
        runs = runs if "q" in shown else honest or runs
    needed = [field for field in fields if field not in SETTINGS]
    runs = [run for run in runs if all(run[field] is not None for field in needed)]
    if not runs:
        raise InputError(f"No policy here has {' and '.join(fields) or 'run'}.")
    return runs


def _in_each_column(runs: list[Row], across: list[str]) -> list[Row]:
    """Copy each baseline's runs into every column of a setting that only policies have."""
    for setting in (field for field in across if field in SETTINGS):
        if not (every := values_in(runs, setting)):
            raise InputError(f"No policy here has {setting}.")
        own = [run for run in runs if value_of(run, setting) is not None]
        others = [run for run in runs if value_of(run, setting) is None]
        runs = own + [run | {setting: value} for run in others for value in every]
    return runs


def _complete(cells: dict[Any, list[Row]], runs: list[Row], shown: set[str]) -> list[Any]:
    """Return the keys of the table cells that lack no trace, price or seed that others have.

    Traces may have prices of their own, so a table by trace compares the cells of each trace.
    """
    averaged = [field for field in _AVERAGED if field not in shown]

    def settings_of(some: list[Row], with_seeds: bool) -> set[tuple[Any, ...]]:
        fields = [field for field in averaged if with_seeds or field != "seed"]
        counted = [run for run in some if not with_seeds or run.get("seed") is not None]
        return {tuple(map(run.get, fields)) for run in counted}

    def scope_of(run: Row) -> str | None:
        return run["trace"] if "trace" in shown else None

    by_scope = defaultdict(list)
    for run in runs:
        by_scope[scope_of(run)].append(run)
    wanted = {
        (scope, with_seeds): settings_of(its_runs, with_seeds)
        for scope, its_runs in by_scope.items()
        for with_seeds in (False, True)
    }

    def is_complete(cell: list[Row]) -> bool:
        has_seeds = all(run.get("seed") is not None for run in cell)  # Most baselines take none.
        needs = {False, has_seeds}
        return all(settings_of(cell, each) == wanted[scope_of(cell[0]), each] for each in needs)

    return [place for place, cell in cells.items() if is_complete(cell)]


def _mean(cell: list[Row], values: str, is_geometric: bool) -> float | None:
    if any(run.get("error") or run[values] is None for run in cell):
        return None
    checked = above_zero if is_geometric else float
    return mean_over_traces(((run["trace"], checked(run[values])) for run in cell), is_geometric)


def _headings(runs: list[Row], down: list[str], across: list[str]) -> list[Heading]:
    """Return each run's row and column headings in a pivot table, with any warnings appended.

    A warning, such as "(approximate)", follows the field that causes it, or else the first field.
    An oracle or a baseline needs none for seeing the future, since its name tells that.
    """
    fields = down + across
    if not fields:
        raise InputError('A table needs rows or columns, as in rows="q".')

    def first_of(*causes: str) -> int:
        meant = [_STANDS_FOR.get(field, field) for field in fields]
        return next((meant.index(cause) for cause in causes if cause in meant), 0)

    unfair_at = first_of("name", "q")
    approximate_at = first_of("name", "g", "q")
    by_field = []
    for place, field in enumerate(fields):
        plain = [_shown(run, field) for run in runs]
        under = defaultdict(list)
        for heading, run in zip(plain, runs, strict=True):
            under[heading].append(run)
        marks = dict.fromkeys(under, "")
        for heading, its_runs in under.items():
            if place == unfair_at:
                marks[heading] += marks_of(run for run in its_runs if _is_learner(run))
            if place == approximate_at and any(map(is_approximate, its_runs)):
                marks[heading] += APPROXIMATE
        is_marked = any(marks.values())
        by_field.append([f"{each}{marks[each]}" for each in plain] if is_marked else plain)
    return list(zip(*by_field, strict=True))


def _is_learner(run: Row) -> bool:
    return bool(run["rule"]) and name_in(run["q"]) != "oracle"


def _shown(run: Row, field: str) -> Any:
    """Return the table heading for a run's value of `field`: its label, if it has one."""
    shown = run.get(_SHOWN_AS.get(field, "")) or value_of(run, field)
    return full_name(run | {"name": shown}) if field in ("name", "label") else shown
