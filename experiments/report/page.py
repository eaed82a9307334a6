"""HTML pages that open offline, each in one file."""

import base64
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from adaptbst.utils.files import check_output, write_file
from adaptbst.utils.version import __version__
from experiments.report.answer import answer
from experiments.report.figures import curves, errors, forecasts, over_time, standings, sweeps
from experiments.report.figures.canvas import Plot
from experiments.report.findings import Findings, price_of
from experiments.report.latex import by_trace_table, ranking_table
from experiments.report.names import pieces_of
from experiments.report.ranking import ranking_rows, trace_rows


def plots_of(found: Findings) -> list[Plot]:
    """The plots of a report. Each appears only if the results vary along its axes."""
    kinds = (standings, errors, sweeps, forecasts, curves, over_time) if found.ranking else ()
    return [plot for kind in kinds for plot in kind.plots(found)]


def write_report(rows: list[dict[str, Any]], notes: list[str], path: Path) -> None:
    """Write the page on the results of one evaluation."""
    check_output(path, "report")
    found = Findings(rows)
    write_file(path, _results_page(found, [], notes, _drawn(plots_of(found))))


def write_study_report(
    rows: list[dict[str, Any]], failures: list[str], notes: list[str], folder: Path
) -> str:
    """Write the page, and its figures and tables as files for a paper. Returns its answer."""
    found = Findings(rows)
    figures = folder / "figures"
    drawn = _drawn(plots_of(found))
    write_file(folder / "report.html", _results_page(found, failures, notes, drawn))
    figures.mkdir(exist_ok=True)
    for plot, svg in drawn.items():
        write_file(figures / f"{plot.name}.svg", svg)
        write_file(figures / f"{plot.name}.pdf", plot.rendered("pdf"))
    for name, table in _latex(found).items():
        write_file(folder / f"{name}.tex", table)
    return answer(found)


def write_page(template: str, plots: Iterable[Plot], path: Path, **values: Any) -> None:
    """Write the page on a trace, or on scores."""
    check_output(path, "report")
    write_file(path, _filled(template, _drawn(plots), **values))


def summary(found: Findings) -> str:
    """The answer, the ranking and the reader's notes, as a piece of HTML for a notebook."""
    notes = dict.fromkeys(
        f"{row['trace']}: {row['trace_notes']}" for row in found.rows if row.get("trace_notes")
    )
    texts = {"answer": answer(found), "notes": notes}
    return _filled("summary", {}, found=found, table=ranking_rows(found), **texts)


def _drawn(plots: Iterable[Plot]) -> dict[Plot, bytes]:
    return {plot: plot.rendered("svg") for plot in plots}


def _latex(found: Findings) -> dict[str, str]:
    """The LaTeX tables, by the names of their files."""
    tables = {"ranking": ranking_table, "by-trace": by_trace_table}
    return {name: table(found) if found.ranking else "" for name, table in tables.items()}


def _results_page(
    found: Findings, failures: list[str], notes: list[str], drawn: dict[Plot, bytes]
) -> str:
    prices: dict[str, dict[str, None]] = {}
    for row in found.rows:
        prices.setdefault(row["trace"], {})[price_of(row)] = None
    tables = {"table": ranking_rows(found), "by_trace": trace_rows(found), "latex": _latex(found)}
    texts = {"answer": answer(found), "failures": failures, "notes": notes}
    return _filled("results", drawn, found=found, prices=prices, **tables, **texts)


def _filled(template: str, drawn: dict[Plot, bytes], **values: Any) -> str:
    figures = [(plot, base64.b64encode(svg).decode()) for plot, svg in drawn.items()]
    page = _templates().get_template(f"{template}.html.j2")
    return page.render(figures=figures, version=__version__, **values)


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("experiments.report")
    templates = jinja2.Environment(loader=loader, autoescape=True)
    templates.filters["breakable"] = lambda name: Markup("<wbr>").join(pieces_of(name))
    return templates
