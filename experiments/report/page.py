"""One HTML file that opens offline."""

import base64
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from adaptbst import __version__
from adaptbst.files import write_file
from experiments.evaluation import Evaluation
from experiments.report.canvas import rendered
from experiments.report.findings import Findings
from experiments.report.plots import PLOT_NAMES, plots_of
from experiments.report.ranking import as_latex, ranking_rows


def write_evaluation_report(outcome: Evaluation, path: Path) -> None:
    case = {"trace": outcome.trace.name, "cost": outcome.cost, "test": outcome.test}
    found = Findings([vars(result) | case | {"seed": outcome.seed} for result in outcome.results])
    write_file(
        path, _page(found, [], {plot: rendered(plot.draw, "svg") for plot in plots_of(found)})
    )


def write_study_report(rows: list[dict[str, Any]], failures: list[str], folder: Path) -> str:
    """Write the page, and its figures and table as files for a paper. Returns its answer."""
    found, figures = Findings(rows), folder / "figures"
    drawn = {plot: rendered(plot.draw, "svg") for plot in plots_of(found)}
    write_file(folder / "report.html", _page(found, failures, drawn))
    figures.mkdir(exist_ok=True)
    for plot, svg in drawn.items():
        write_file(figures / f"{plot.name}.svg", svg)
        write_file(figures / f"{plot.name}.pdf", rendered(plot.draw, "pdf"))
    for outdated in set(PLOT_NAMES) - {plot.name for plot in drawn}:
        for form in ("svg", "pdf"):
            (figures / f"{outdated}.{form}").unlink(missing_ok=True)
    write_file(folder / "ranking.tex", as_latex(ranking_rows(found)) if found.ranking else "")
    return found.answer()


def _page(found: Findings, failures: list[str], drawn: dict[Any, bytes]) -> str:
    source = (files("experiments.report") / "page.html.j2").read_text("utf-8")
    table = ranking_rows(found)
    costs: dict[str, dict[float, None]] = {}
    for row in found.rows:
        costs.setdefault(row["trace"], {})[row["cost"]] = None
    return jinja2.Template(source, autoescape=True).render(
        found=found,
        failures=failures,
        table=table,
        latex=as_latex(table) if table else "",
        figures=[(plot, base64.b64encode(svg).decode()) for plot, svg in drawn.items()],
        costs=costs,
        version=__version__,
    )
