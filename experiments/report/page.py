"""HTML pages that open offline, each in one file."""

import base64
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from adaptbst.utils.files import check_output, write_file
from adaptbst.utils.version import __version__
from experiments.report.answer import answer
from experiments.report.figures import (
    curves,
    errors,
    forecasts,
    learning,
    over_time,
    standings,
    sweeps,
)
from experiments.report.figures.canvas import Plot
from experiments.report.findings import Findings, price_of
from experiments.report.latex import by_trace_table, ranking_table
from experiments.report.names import APPROXIMATE_MEANS, pieces_of
from experiments.report.ranking import Rows, ranking_rows, trace_rows
from experiments.report.settings import HISTORY_SIZE

_LATEX_TABLES = {"ranking": ranking_table, "by-trace": by_trace_table}


class _Ranked(NamedTuple):
    """The ranking and the table by trace, as text and LaTeX, for one set of comparable results."""

    title: str
    found: Findings
    ranking: Rows
    by_trace: Rows
    latex: dict[str, str]
    """By the names of their files."""


def plots_of(found: Findings) -> list[Plot]:
    """List the plots for a report on some results, leaving out those in which nothing varies.

    If `history_size` or `train` was swept, one plot shows that sweep, and the other plots show only
    the first group of comparable results.
    """
    plots = []
    for setting, plots_along in ((HISTORY_SIZE, learning.plots), ("train", sweeps.plots_of_train)):
        if setting in found.apart:
            title, along = found.along(setting)
            plots += [plot.with_title(title) for plot in plots_along(along)]
    title = next(iter(found.groups))
    kinds = (standings, errors, sweeps, forecasts, curves, over_time) if found.main.ranking else ()
    return plots + [plot.with_title(title) for kind in kinds for plot in kind.plots(found.main)]


def write_report(rows: list[dict[str, Any]], notes: list[str], path: Path) -> None:
    """Write the HTML report on the results of one evaluation."""
    check_output(path, "report")
    found = Findings(rows)
    write_file(path, _results_page(found, _ranked(found), [], notes, _drawn(plots_of(found))))


def write_study_report(
    rows: list[dict[str, Any]], failures: list[str], notes: list[str], folder: Path
) -> str:
    """Write a study's report.html, figures and LaTeX tables. Return the report's headline."""
    found = Findings(rows)
    figures = folder / "figures"
    drawn = _drawn(plots_of(found))
    ranked = _ranked(found)
    write_file(folder / "report.html", _results_page(found, ranked, failures, notes, drawn))
    figures.mkdir(exist_ok=True)
    for plot, svg in drawn.items():
        write_file(figures / f"{plot.name}.svg", svg)
        write_file(figures / f"{plot.name}.pdf", plot.rendered("pdf"))
    for name in _LATEX_TABLES:
        write_file(folder / f"{name}.tex", "\\medskip\n".join(each.latex[name] for each in ranked))
    return answer(found)


def write_page(template: str, plots: Iterable[Plot], path: Path, **values: Any) -> None:
    """Fill an HTML template with `plots` and `values`, and write the page to `path`."""
    check_output(path, "report")
    write_file(path, _filled(template, _drawn(plots), **values))


def summary(found: Findings) -> str:
    """Return HTML for a notebook: the headline, the ranking, and notes on reading the traces."""
    notes = dict.fromkeys(
        f"{row['trace']}: {row['trace_notes']}" for row in found.rows if row.get("trace_notes")
    )
    texts = {"answer": answer(found), "notes": notes}
    return _filled("summary", {}, ranked=_ranked(found), **texts)


def _drawn(plots: Iterable[Plot]) -> dict[Plot, bytes]:
    return {plot: plot.rendered("svg") for plot in plots if plot.is_in_report}


def _ranked(found: Findings) -> list[_Ranked]:
    return [
        _Ranked(
            title,
            group,
            ranking_rows(group),
            trace_rows(group),
            {name: table(group, title) for name, table in _LATEX_TABLES.items()},
        )
        for title, group in found.groups.items()
        if group.ranking
    ]


def _results_page(
    found: Findings,
    ranked: list[_Ranked],
    failures: list[str],
    notes: list[str],
    drawn: dict[Plot, bytes],
) -> str:
    prices: dict[str, dict[str, None]] = {}
    for group in ranked:
        for row in group.found.rows:
            prices.setdefault(row["trace"], {})[price_of(row)] = None
    size = None if HISTORY_SIZE in found.apart else found.policies[HISTORY_SIZE].max()
    texts = {"answer": answer(found), "failures": failures, "notes": notes}
    facts = {"prices": prices, "history_size": size}
    return _filled("results", drawn, found=found.main, ranked=ranked, **facts, **texts)


def _filled(template: str, drawn: dict[Plot, bytes], **values: Any) -> str:
    figures = [(plot, base64.b64encode(svg).decode()) for plot, svg in drawn.items()]
    page = _templates().get_template(f"{template}.html.j2")
    return page.render(figures=figures, version=__version__, **values)


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("experiments.report")
    templates = jinja2.Environment(loader=loader, autoescape=True)
    templates.filters["breakable"] = lambda name: Markup("<wbr>").join(pieces_of(name))
    templates.globals["approximate_means"] = APPROXIMATE_MEANS
    return templates
