"""The ranking as rows of text, and as a LaTeX table."""

from experiments.baselines import REFERENCE
from experiments.report.findings import Findings
from experiments.report.statistics import Interval, Record

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "[": "{[}",
        "*": "{*}",
        "\n": " ",
    }
)


def ranking_rows(found: Findings) -> list[list[str]]:
    """A header, and then a row for each standing. Empty columns are left out."""
    ranking = found.ranking
    several = len(found.traces) > 1
    columns = [
        ["q/g/rule, or baseline", *(each.label for each in ranking)],
        [found.unit, *(f"{each.score:.3f}" for each in ranking)],
        ["95% over traces", *(_span(each.interval, ".3f") for each in ranking)],
        [
            f"wins / ties / losses to {REFERENCE}",
            *(several * _text(s.against_reference) for s in ranking),
        ],
        [
            "above the cheapest policy",
            *("" if s.behind is None else f"{s.behind:+.1%}" for s in ranking),
        ],
        ["95% over traces", *(_span(each.behind_interval, "+.1%") for each in ranking)],
        ["wins / ties / losses to it", *(several * _text(each.against_best) for each in ranking)],
        ["range over seeds", *(_span(each.seed_range, ".3f") for each in ranking)],
    ]
    return list(map(list, zip(*(column for column in columns if any(column[1:])), strict=True)))


def trace_rows(found: Findings) -> list[list[str]]:
    """The same standings, with a column for each trace."""
    rows = [[each.label, *(f"{score:.3f}" for score in each.by_trace)] for each in found.ranking]
    return [["q/g/rule, or baseline", *found.traces], *rows]


def as_latex(rows: list[list[str]], online: int | None = None) -> str:
    """A line sets apart the rows after the first `online`, which read the future."""
    header, *body = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows)
    if online and online < len(body):
        body.insert(online, r"\hline")
    opening = r"\begin{tabular}{l" + "r" * (len(rows[0]) - 1) + "}"
    return "\n".join(
        [opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )


def _text(record: Record | None) -> str:
    return "" if record is None else str(record)


def _span(interval: Interval | None, form: str) -> str:
    if interval is None:
        return ""
    low, high = (format(end, form) for end in interval)
    return low if low == high else f"{low} to {high}"
