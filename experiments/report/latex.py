"""Tables for a `table*` of a two-column paper. They need no package.

Each has a first column of names, and then columns of numbers. To fit the page, headings and long
names take several lines, and the columns that are left over continue in a further block below.
"""

import re
from collections import defaultdict
from typing import Any

from experiments.report.findings import READS_FUTURE, Findings
from experiments.report.latex_text import as_latex
from experiments.report.ranking import SEED_RANGE, Rows, ranking_rows
from experiments.report.rows import lines_of, pieces_of

# Widths are in digits. At \footnotesize the 469 pt of LaTeX's article hold 110, in a 10 pt paper.
_PAGE = 108
_BETWEEN_COLUMNS = 2
_LONGEST_NAME_LINE = 30
_LONGEST_HEADING_LINE = 10

# The width of the letters that differ much from a digit's.
_NARROW = dict.fromkeys(" .,:-fijlrt()", 0.7)
_WIDE = dict.fromkeys("%+=mw&#@ABCDEFGHKLNOPQRTUVXYZ", 1.6) | dict.fromkeys("MW", 2.0)
_USUAL = 1.1

_DAGGER = "†"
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
    "key_order": "key orders",
    "train": "lengths of history",
    "train_on": "training sets",
    "horizon": "horizons",
    "seed": "seeds",
}


def averaged_over(runs: list[dict[str, Any]], apart: set[str], mean: str = "geometric") -> str:
    """The sentence on what each figure is a mean of, where the fields `apart` have their own."""
    if apart & {"name", "label"}:
        apart = apart | {"q", "g", "rule"}
    by_trace = defaultdict(list)
    for run in runs:
        by_trace[run["trace"]].append(run)
    counts = {
        field: max(len({run.get(field) for run in its} - {None}) for its in by_trace.values())
        for field in _AXES
    }
    counts["trace"] = len(by_trace)
    over = [
        f"{counts[f]} {words}" for f, words in _AXES.items() if counts[f] > 1 and f not in apart
    ]
    if not over:
        return "Each figure is of one run."
    return f"Each figure is the {mean} mean over {' and '.join(over)}."


def _about(found: Findings, apart: set[str]) -> str:
    """What the scores of these findings are. Each label stands for one value of each setting."""
    apart = apart | {"label", "key_order", "train", "train_on", "horizon"}
    mean = "geometric" if found.geometric else "arithmetic"
    return f"{found.unit[0].upper()}{found.unit[1:]}. {averaged_over(found.rows, apart, mean)}"


def ranking_table(found: Findings) -> str:
    """The ranking. The spread over seeds would not fit, and the table by trace has it."""
    header, *body = ranking_rows(found, without=SEED_RANGE if len(found.traces) > 1 else "")
    body = [[name, *(re.sub(r" to (?=\d)", "--", cell) for cell in cells)] for name, *cells in body]
    about = _about(found, set())
    if len(found.traces) > 1:
        about += " Intervals are Student's t over the traces, and that of the gap is paired."
    return latex_table([header, *body], about, rule_before=found.online + 1)


def by_trace_table(found: Findings) -> str:
    """A row for each trace and for the mean. The cheapest that is blind to the future is bold.

    Where seeds made a difference, a cell also has the standard deviation over them.
    """
    rows = [["trace", *(each.label for each in found.ranking)]]
    bold = set()
    lines = [
        (trace, [(each.by_trace[i], each.deviation_by_trace[i]) for each in found.ranking])
        for i, trace in enumerate(found.traces)
    ]
    mean = "geometric mean" if found.geometric else "mean"
    lines.append((mean, [(each.score, each.deviation) for each in found.ranking]))
    varies = [max(each.deviation, *each.deviation_by_trace) > _ROUNDING for each in found.ranking]
    for name, figures in lines:
        scores = [f"{score:.3f}" for score, _ in figures]
        online = scores[: found.online]
        least = min(online, key=float, default=None)
        bold |= {(len(rows), 1 + column) for column, cell in enumerate(online) if cell == least}
        cells = [
            f"{score:.3f} {_PLUS_MINUS} {deviation:.3f}" if has_spread else f"{score:.3f}"
            for (score, deviation), has_spread in zip(figures, varies, strict=True)
        ]
        rows.append([name, *cells])
    about = _about(found, {"trace"}) + " The last row is over all traces."
    return latex_table(rows, about, rule_before=len(rows) - 1, bold=frozenset(bold))


def latex_table(
    rows: Rows, about: str, rule_before: int = 1, bold: frozenset[tuple[int, int]] = frozenset()
) -> str:
    """A table with the words `about` it beneath. `bold` has the (row, column) of some cells."""
    stacks = [
        [_lines(cell, row, column) for column, cell in enumerate(cells)]
        for row, cells in enumerate(rows)
    ]
    widths = [
        _BETWEEN_COLUMNS + max(_width(line) for stack in column for line in stack)
        for column in zip(*stacks, strict=True)
    ]
    blocks = []
    for columns in _blocks(widths):
        lines = [r"\begin{tabular}{l" + "r" * (len(columns) - 1) + "}", r"\hline"]
        for row, cells in enumerate(stacks):
            if row in (1, rule_before):
                lines.append(r"\hline")
            texts = (_cell(cells[c], c == 0, (row, c) in bold) for c in columns)
            lines.append(" & ".join(texts) + r" \\")
        blocks.append("\n".join([*lines, r"\hline", r"\end{tabular}"]))
    blocks.append(as_latex(about))
    if any(cell.endswith(READS_FUTURE) for cells in rows for cell in cells):
        blocks.append(r"\dag{} reads the future")
    if any(_PLUS_MINUS in cell for cells in rows[1:] for cell in cells[1:]):
        blocks.append(r"mean $\pm$ standard deviation over seeds")
    opening = r"{\footnotesize\setlength{\tabcolsep}{4pt}\centering"
    return opening + "\n" + "\n\\par\\smallskip\n".join(blocks) + "\n\\par}\n"


def _lines(cell: str, row: int, column: int) -> list[str]:
    """Numbers stay on one line."""
    if row and column:
        return [cell]
    if cell.endswith(READS_FUTURE):
        cell = cell.removesuffix(READS_FUTURE) + _DAGGER
    most = _LONGEST_HEADING_LINE if column else _LONGEST_NAME_LINE
    longest = max(map(len, pieces_of(cell)), default=0)
    return lines_of(cell, max(most, min(longest, _LONGEST_NAME_LINE)))


def _width(text: str) -> float:
    widths = _NARROW | _WIDE
    return sum(1 if each.isdigit() or each == "/" else widths.get(each, _USUAL) for each in text)


def _blocks(widths: list[float]) -> list[list[int]]:
    """The columns of each block. All begin with the names."""
    blocks = [[0]]
    for column in range(1, len(widths)):
        if blocks[-1][1:] and sum(widths[each] for each in [*blocks[-1], column]) > _PAGE:
            blocks.append([0])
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
