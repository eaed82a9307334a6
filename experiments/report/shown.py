"""Results as a frame, as a figure, and as a table in a notebook."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import polars as pl

from adaptbst.errors import unknown

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Shown:
    @abstractmethod
    def report_rows(self) -> list[dict[str, Any]]:
        """The result fields of each row, with its trace, price and seed."""

    def to_frame(self) -> pl.DataFrame:
        """A polars frame with a row for each result."""
        frame = [{k: v for k, v in row.items() if k != "story"} for row in self.report_rows()]
        return pl.DataFrame(frame, infer_schema_length=None, strict=False)

    def to_pandas(self) -> "pandas.DataFrame":
        """The same rows, as a pandas frame."""
        return self.to_frame().to_pandas()

    def plot(self, name: str = "split") -> "Figure":
        """A matplotlib figure of the report, such as "split", "links", "loss" or "time"."""
        from experiments.report.findings import Findings
        from experiments.report.page import plots_of

        plots = {plot.name: plot for plot in plots_of(Findings(self.report_rows()))}
        if name not in plots:
            raise unknown("figure of these results", name, plots)
        return plots[name].figure()

    def _repr_html_(self) -> str:
        from experiments.report.findings import Findings
        from experiments.report.page import summary

        return summary(Findings(self.report_rows()))


class StudyResults(pl.DataFrame):
    """A study's results.csv: a polars frame that also has `to_frame()` and `plot()`."""

    def report_rows(self) -> list[dict[str, Any]]:
        return self.to_dicts()

    def to_frame(self) -> pl.DataFrame:
        """The same rows, as a plain polars frame."""
        return pl.DataFrame(self.get_columns())

    plot = Shown.plot  # type: ignore[assignment]

    def _repr_html_(self, **_: Any) -> str:
        """A selection of the columns shows as any frame does."""
        table = self.to_frame()._repr_html_()
        is_whole = {"name", "trace", "error", "ratio", "test", "routing"} <= set(self.columns)
        return Shown._repr_html_(self) + table if is_whole else table  # type: ignore[arg-type]
