"""Tables for a `table*` of a two-column paper. They need no package.

Each has columns of names, and then columns of numbers. To fit the page, headings and long names
take several lines, and the columns that are left over continue in a further block below.
"""

import re
from collections import defaultdict
from typing import Any, NamedTuple

from experiments.report.findings import Findings, Standing
from experiments.report.latex_text import as_latex
from experiments.report.names import (
    APPROXIMATE,
    APPROXIMATE_MEANS,
    READS_FUTURE,
    SEEN_IN_TRAINING,
    lines_of,
    pieces_of,
)
from experiments.report.ranking import SEED_RANGE, Rows, marked_label, ranking_rows

# Widths are in characters. At \footnotesize the 469 pt of LaTeX's article hold 110 digits, and
# points, spaces and many letters are narrower.
_PAGE = 114
_BETWEEN_COLUMNS = 2
_LONGEST_NAME_LINE = 30
_LONGEST_HEADING_LINE = 10

_SEEN_SIGN = "‡"
_SIGNS = {READS_FUTURE: "†", SEEN_IN_TRAINING: _SEEN_SIGN, APPROXIMATE: " ≈"}
_FOOTNOTES = {
    READS_FUTURE: r"\dag{} reads the future",
    SEEN_IN_TRAINING: r"\ddag{} its starting weights were trained on scored requests",
    APPROXIMATE: rf"$\approx$ {APPROXIMATE_MEANS}",
}
_PLUS_MINUS = "±"

# A smaller deviation comes from adding equal numbers in another order.
_ROUNDING = 1e-9


# What a mean may run over, and the words for several of each.
_AXES = {
    "trace": "traces",
    "cost": "values of C",
    "link_cost": "prices of a link",
    "q": "predictors",
    "g": "builders",
    "rule": "rules",
    "seed": "seeds",
}


def averaged_over(runs: list[dict[str, Any]], apart: set[str], mean: str = "geometric") -> str:
    """Write a sentence on what a table's numbers are means over, such as traces and seeds.

    The fields in `apart` have rows or columns of their own, and so are not averaged over.
    """
    by_trace = defaultdict(list)
    for run in runs:
        by_trace[run["trace"]].append(run)
    over = []
    for field, words in _AXES.items():
        counts = {len({run.get(field) for run in its} - {None}) for its in by_trace.values()}
        most = len(by_trace) if field == "trace" else max(counts)
        if most > 1 and field not in apart:
            over.append(f"{'up to ' if len(counts) > 1 else ''}{most} {words}")
    if not over:
        return "Each figure is of one run."
    return f"Each figure is the {mean} mean over {' and '.join(over)}."


def _about(found: Findings, title: str, apart: set[str]) -> str:
    """Write the caption of a table, which gives the unit of its scores and what they average."""
    apart = apart | {"q", "g", "rule"}
    mean = "geometric" if found.geometric else "arithmetic"
    unit = found.unit[0].upper() + found.unit[1:] + (title and f", with {title}")
    return f"{unit}. {averaged_over(found.rows, apart, mean)}"


def ranking_table(found: Findings, title: str = "") -> str:
    """Return the ranking of policies and baselines as a LaTeX table.

    With several traces it omits the range over seeds, for room.
    """
    header, *body = ranking_rows(found, without=SEED_RANGE if len(found.traces) > 1 else "")
    body = [[name, *(re.sub(r" to (?=\d)", "--", cell) for cell in cells)] for name, *cells in body]
    about = _about(found, title, set())
    if found.has_intervals:
        about += " Intervals are Student's t over the traces, and that of the gap is paired."
    elif len(found.traces) > 1:
        about += f" The traces are {', '.join(found.traces)}."
    return latex_table([header, *body], about, rule_before=found.online + 1)


def by_trace_table(found: Findings, title: str = "") -> str:
    """Return a LaTeX table of costs, with a row for each trace and one for the mean.

    The cheapest fair cost in each row is bold. A cost is unfair if the method sees future requests,
    or if its predictor was trained on that trace. Where seeds made a difference, a cell also has
    the standard deviation over them.
    """
    rows = [["trace", *map(marked_label, found.ranking)]]
    bold = set()
    mean = "geometric mean" if found.geometric else "mean"
    for place, name in enumerate([*found.traces, mean]):
        figures = [_figure(each, found.traces, place) for each in found.ranking]
        fair = {
            column: round(figure.score, 3)
            for column, figure in enumerate(figures[: found.online], 1)
            if not figure.is_seen
        }
        bold |= {(len(rows), column) for column in fair if fair[column] == min(fair.values())}
        rows.append([name, *map(str, figures)])
    about = _about(found, title, {"trace"}) + " The last row is over all traces."
    return latex_table(rows, about, rule_before=len(rows) - 1, bold=frozenset(bold))


class _Figure(NamedTuple):
    """One cell of the LaTeX table of costs by trace: a score, and its deviation over seeds."""

    score: float
    deviation: float | None
    """Over seeds, if they made any difference in this column."""
    is_seen: bool
    """Whether q's starting weights were trained on requests that this figure scores."""

    def __str__(self) -> str:
        spread = "" if self.deviation is None else f" {_PLUS_MINUS} {self.deviation:.3f}"
        return f"{self.score:.3f}{spread}{_SEEN_SIGN if self.is_seen else ''}"


def _figure(standing: Standing, traces: list[str], place: int) -> _Figure:
    """Make the table cell for a policy or baseline on `traces[place]`.

    A `place` just past the last trace gives the mean over all traces.
    """
    scores = [*standing.by_trace, standing.score]
    deviations = [*standing.deviation_by_trace, standing.deviation]
    seen = [*(trace in standing.seen_traces for trace in traces), bool(standing.seen_traces)]
    varies = max(deviations) > _ROUNDING
    return _Figure(scores[place], deviations[place] if varies else None, seen[place])


def latex_table(
    rows: Rows,
    about: str,
    rule_before: int = 1,
    bold: frozenset[tuple[int, int]] = frozenset(),
    name_columns: int = 1,
) -> str:
    """Set rows of text as LaTeX, with the sentence `about` beneath. `bold` lists (row, column)."""
    stacks = [
        [_lines(cell, row == 0, column < name_columns) for column, cell in enumerate(cells)]
        for row, cells in enumerate(rows)
    ]
    widths = [
        _BETWEEN_COLUMNS + max(len(line) for stack in column for line in stack)
        for column in zip(*stacks, strict=True)
    ]
    blocks = []
    for columns in _blocks(widths, name_columns):
        alignments = "l" * name_columns + "r" * (len(columns) - name_columns)
        lines = [rf"\begin{{tabular}}{{{alignments}}}", r"\hline"]
        for row, cells in enumerate(stacks):
            if row in (1, rule_before):
                lines.append(r"\hline")
            texts = (_cell(cells[c], c < name_columns, (row, c) in bold) for c in columns)
            lines.append(" & ".join(texts) + r" \\")
        blocks.append("\n".join([*lines, r"\hline", r"\end{tabular}"]))
    blocks.append(as_latex(about))
    for mark, footnote in _FOOTNOTES.items():
        if any(mark in cell for cells in rows for cell in cells):
            blocks.append(footnote)
    if any(_PLUS_MINUS in cell for cells in rows[1:] for cell in cells[name_columns:]):
        blocks.append(r"mean $\pm$ standard deviation over seeds")
    opening = r"{\footnotesize\setlength{\tabcolsep}{4pt}\centering"
    return opening + "\n" + "\n\\par\\smallskip\n".join(blocks) + "\n\\par}\n"


def _lines(cell: str, is_heading: bool, is_name: bool) -> list[str]:
    """Break a table's heading or name into lines, with footnote signs for its warnings.

    A cell that holds a number stays on one line.
    """
    if not is_heading and not is_name:
        return [cell]
    for mark, sign in _SIGNS.items():
        cell = cell.replace(mark, sign)
    most = _LONGEST_NAME_LINE if is_name else _LONGEST_HEADING_LINE
    longest = max(map(len, pieces_of(cell)), default=0)
    return lines_of(cell, max(most, min(longest, _LONGEST_NAME_LINE)))


def _blocks(widths: list[int], name_columns: int) -> list[list[int]]:
    """Split a wide table's columns into groups that fit the page. Each repeats the names."""
    names = range(name_columns)
    blocks = [[*names]]
    for column in range(name_columns, len(widths)):
        is_too_wide = sum(widths[each] for each in [*blocks[-1], column]) > _PAGE
        if is_too_wide and len(blocks[-1]) > name_columns:
            blocks.append([*names])
        blocks[-1].append(column)
    return blocks


def _cell(lines: list[str], is_name: bool, is_bold: bool) -> str:
    escaped = [as_latex(line) for line in lines]
    if len(escaped) > 1:
        stacked = r"\\".join(escaped)
        return (
            rf"\begin{{tabular}}[b]{{@{{}}{'l' if is_name else 'r'}@{{}}}}{stacked}\end{{tabular}}"
        )
    return rf"\textbf{{{escaped[0]}}}" if is_bold else escaped[0]
