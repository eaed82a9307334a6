"""Results as a frame, as a figure, and as a table in a notebook."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import polars as pl

from adaptbst.errors import InputError, unknown
from adaptbst.utils.processes import require_polars_threads
from experiments.report.baselines import REFERENCE
from experiments.report.names import full_name
from experiments.report.printed import evaluation_text
from experiments.report.settings import SETTINGS, Row

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from experiments.report.comparisons import Comparison
    from experiments.report.means_table import MeansTable

# A selection of a study's columns can be ranked and plotted only if it has these.
_NEEDED_COLUMNS = {"name", "trace", "cost", "error", "ratio", "test", "routing", "q", "g", "rule"}

# What tells the rows of one name apart in a study.
_RUN_COLUMNS = ("trace", "cost", "link_cost", *SETTINGS, "seed")


class ResultsView:
    """The base class that gives results their frames, plots, comparisons and tables."""

    horizon: int
    """The length of the windows of an evaluation's log loss."""

    @abstractmethod
    def report_rows(self) -> list[Row]:
        """Return a dict for each result, with its fields and its trace, price and seed."""

    def unfiltered_rows(self) -> list[Row]:
        """Return the results as they were before any filtering, so that figures keep colours."""
        return self.report_rows()

    def __str__(self) -> str:
        """The table that the command `evaluate` prints."""
        return evaluation_text(self.report_rows(), self.horizon)

    def to_frame(self) -> pl.DataFrame:
        """A polars frame with a row for each result."""
        require_polars_threads()
        frame = [{k: v for k, v in row.items() if k != "story"} for row in self.report_rows()]
        return pl.DataFrame(frame, infer_schema_length=None, strict=False)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a pandas frame with a row for each result."""
        return self.to_frame().to_pandas()

    def timeline(self) -> pl.DataFrame:
        """Return each result's cumulative cost, as a polars frame of `name`, `time` and `total`.

        `total` is all that the policy or baseline has paid after `time` scored requests. There are
        101 evenly spaced times, and the last total is that of the result.
        """
        return _timeline(self.report_rows(), ())

    def plot(
        self, name: str = "split", rows: Sequence[str] | None = None, against: str = REFERENCE
    ) -> "Figure":
        """Draw the report's figure `name` with matplotlib: "split", "links", "loss", "time", etc.

        `rows` has the names or labels of the rows to draw. The default is all, and a warning names
        any that was asked for and has no place in this figure. Costs are divided by that of the
        baseline `against`, so with "optimum" they are competitive ratios.
        """
        from experiments.report import findings
        from experiments.report.page import plots_of

        chosen = self.report_rows()
        chosen = chosen if against == REFERENCE else findings.against(chosen, against)
        chosen = chosen if rows is None else _chosen(chosen, rows)
        looks = findings.looks_of(self.unfiltered_rows() + chosen)
        found = findings.Findings(chosen, against, are_chosen=rows is not None, looks=looks)
        plots = {plot.name: plot for plot in plots_of(found)}
        if name not in plots:
            raise unknown("figure of these results", name, plots)
        unsuited = plots[name].left_out if rows is not None else ()
        if left_out := [*found.main.left_out, *unsuited]:
            warnings.warn(f"The figure {name} leaves out {', '.join(left_out)}.", stacklevel=2)
        return plots[name].figure()

    def compare(self, a: str, b: str) -> "Comparison":
        """Compare the costs of two policies or baselines, given by their names or labels.

        The result has `ratio` (the cost of `a` over that of `b`), the ends `low` and `high` of its
        95% interval, `wins`, `ties`, `losses` and the p-value `p`. Each trace is one observation.
        """
        from experiments.report.comparisons import compare

        rows = self.report_rows()
        return compare(_chosen(rows, [a]), _chosen(rows, [b]))

    def table(
        self,
        rows: str | Sequence[str] = "q",
        columns: str | Sequence[str] = "cost",
        values: str = "ratio",
    ) -> "MeansTable":
        """Make a pivot table of mean results, as a polars frame that also has `to_latex()`.

        Each trace weighs the same. A setting such as `history_size` that was swept joins the rows,
        unless it is among the columns. A cell is empty if it lacks runs that the others have.

        Args:
            rows: A field of the results, or a list of them. Baselines appear only with "name".
            columns: The same, for the columns.
            values: The field to average. The ratio to `static-trained` takes the geometric mean,
                and any other, such as "log_loss" or "parameters", the arithmetic mean.
        """
        from experiments.report.means_table import table

        return table(self.report_rows(), rows, columns, values)

    def _repr_html_(self) -> str:
        from experiments.report.findings import Findings
        from experiments.report.page import summary

        return summary(Findings(self.report_rows()))


def _keeping_stories(method: Callable[..., pl.DataFrame]) -> Any:
    """Wrap a method of polars, so that its result is `StudyResults` too and can be plotted."""

    def kept(results: "StudyResults", *arguments: Any, **named: Any) -> "StudyResults":
        chosen = StudyResults.of(method(results, *arguments, **named), results._stories)
        chosen._unfiltered = results if results._unfiltered is None else results._unfiltered
        return chosen

    kept.__doc__ = method.__doc__
    return kept


class StudyResults(pl.DataFrame):
    """A study's results.csv, as a polars frame that also has `plot`, `compare` and `table`.

    The frames that `filter`, `remove`, `sort`, `head`, `tail` and `with_columns` return keep those
    methods, and `timeline` too.
    """

    _stories: dict[str, Any] = {}  # noqa: RUF012  It is only ever replaced.
    _unfiltered: "StudyResults | None" = None

    @classmethod
    def of(cls, frame: pl.DataFrame, stories: dict[str, Any]) -> "StudyResults":
        """Wrap a frame of results. `stories` maps each value of its column `run` to plot data."""
        results = cls(frame.get_columns())
        results._stories = stories
        return results

    filter = _keeping_stories(pl.DataFrame.filter)
    remove = _keeping_stories(pl.DataFrame.remove)
    sort = _keeping_stories(pl.DataFrame.sort)
    head = _keeping_stories(pl.DataFrame.head)
    tail = _keeping_stories(pl.DataFrame.tail)
    with_columns = _keeping_stories(pl.DataFrame.with_columns)
    plot = ResultsView.plot  # type: ignore[assignment]
    compare = ResultsView.compare
    table = ResultsView.table

    def report_rows(self) -> list[Row]:
        if missing := _NEEDED_COLUMNS - set(self.columns):
            raise InputError(f"That needs the columns {', '.join(sorted(missing))}. Keep them.")
        return [row | {"story": self._stories.get(row.get("run", ""))} for row in self.to_dicts()]

    def unfiltered_rows(self) -> list[Row]:
        return (self if self._unfiltered is None else self._unfiltered).report_rows()

    def to_frame(self) -> pl.DataFrame:
        """Return the results as a plain polars frame, without the methods for reports."""
        return pl.DataFrame(self.get_columns())

    def timeline(self) -> pl.DataFrame:
        """Return a frame of each run's cumulative cost over time, with trace, price and seed."""
        return _timeline(self.report_rows(), [c for c in _RUN_COLUMNS if c in self.columns])

    def _repr_html_(self, **_: Any) -> str:
        """Show the ranking and the frame in a notebook, or only the frame if it lacks columns."""
        table = self.to_frame()._repr_html_()
        is_whole = set(self.columns) >= _NEEDED_COLUMNS
        return ResultsView._repr_html_(self) + table if is_whole else table  # type: ignore[arg-type]


def _chosen(rows: list[Row], names: Sequence[str]) -> list[Row]:
    def names_of(row: Row) -> list[str]:
        return [row["name"], full_name(row), row.get("label") or row["name"]]

    wanted = {names} if isinstance(names, str) else set(names)
    known = dict.fromkeys(name for row in rows for name in names_of(row))
    for name in wanted - known.keys():
        raise unknown("row", name, known)
    return [row for row in rows if wanted & set(names_of(row))]


def _timeline(rows: list[Row], columns: Sequence[str]) -> pl.DataFrame:
    """Make a frame of each result's cumulative cost over time, with the given `columns` too.

    Where `best-timing` ran several times, its names also give the predictor and the builder.
    """
    require_polars_threads()
    is_ambiguous = len({full_name(row) for row in rows}) > len({row["name"] for row in rows})
    points = [
        {column: row[column] for column in columns}
        | {"name": full_name(row) if is_ambiguous else row["name"], "time": time, "total": total}
        for row in rows
        if (story := row.get("story")) and "times" in story
        for time, total in zip(story["times"], map(float, story["totals"]), strict=True)
    ]
    if not points:
        raise InputError("These results have no costs over time. Run the study again.")
    return pl.DataFrame(points, infer_schema_length=None, strict=False)
