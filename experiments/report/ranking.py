"""The ranking as rows of text, and as a LaTeX table."""

from experiments.report.findings import Findings, Interval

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
    columns = [
        ["q/g/rule, or baseline", *(each.label for each in ranking)],
        [found.unit, *(f"{each.score:.3f}" for each in ranking)],
        ["95% interval", *(_span(each.interval, ".3f") for each in ranking)],
        ["against the best", *("" if s.behind is None else f"{s.behind:+.1%}" for s in ranking)],
        ["95% interval", *(_span(each.behind_interval, "+.1%") for each in ranking)],
        ["beats the best in", *(each.wins for each in ranking)],
    ]
    return list(map(list, zip(*(column for column in columns if any(column[1:])), strict=True)))


def as_latex(rows: list[list[str]]) -> str:
    header, *body = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows)
    opening = r"\begin{tabular}{l" + "r" * (len(rows[0]) - 1) + "}"
    return "\n".join(
        [opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    )


def _span(interval: Interval | None, form: str) -> str:
    if interval is None:
        return ""
    low, high = (format(end, form) for end in interval)
    return "no spread" if low == high else f"{low} to {high}"
