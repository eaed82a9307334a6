"""The ranking and the table by trace, as rows of text."""

from experiments.report.findings import Findings, Standing
from experiments.report.names import APPROXIMATE
from experiments.report.statistics import Interval, WinsAndLosses

Rows = list[list[str]]
"""A header, and then the body."""

SEED_RANGE = "range over seeds"


def ranking_rows(found: Findings, without: str = "") -> Rows:
    """Return the ranking of policies and baselines as rows of text, with a header first.

    Empty columns are left out, and so is the column whose heading is `without`.
    """
    ranking = found.ranking
    several = len(found.traces) > 1
    shows_traces = several and not found.has_intervals
    columns = {
        "policy or baseline": [marked_label(each) for each in ranking],
        found.short_unit: [f"{each.score:.3f}" for each in ranking],
        "95% interval": [_span(each.interval, ".3f") for each in ranking],
        "on each trace": [shows_traces * ", ".join(_by_trace(each)) for each in ranking],
        "competitive ratio": [_span(each.competitive, ".2f") for each in ranking],
        "W/T/L against static": [several * _text(each.against_reference) for each in ranking],
        "gap to best policy": ["" if s.behind is None else f"{s.behind:+.1%}" for s in ranking],
        "95% interval of the gap": [_span(each.behind_interval, "+.1%") for each in ranking],
        "W/T/L against best": [several * _text(each.against_best) for each in ranking],
        SEED_RANGE: [_span(each.seed_range, ".3f") for each in ranking],
    }
    columns.pop(without, None)
    filled = ([heading, *cells] for heading, cells in columns.items() if any(cells))
    return list(map(list, zip(*filled, strict=True)))


def trace_rows(found: Findings) -> Rows:
    """Return rows of text with each ranked policy's or baseline's score on every trace."""
    rows = [[marked_label(each), *_by_trace(each)] for each in found.ranking]
    return [["policy or baseline", *found.traces], *rows]


def marked_label(standing: Standing) -> str:
    """Return a policy's or baseline's label, plus "(approximate)" if any of its runs was."""
    return standing.label + (APPROXIMATE if standing.approximate_traces else "")


def _by_trace(standing: Standing) -> list[str]:
    return [f"{score:.3f}" for score in standing.by_trace]


def _text(record: WinsAndLosses | None) -> str:
    return "" if record is None else str(record)


def _span(interval: Interval | None, form: str) -> str:
    if interval is None:
        return ""
    low, high = (format(end, form) for end in interval)
    return low if low == high else f"{low} to {high}"
