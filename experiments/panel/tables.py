"""A panel's rows of results, as Markdown tables of ratios to `static-trained`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from experiments.report.baselines import HEDGED, TUNED_SPLAY
from experiments.report.names import APPROXIMATE_MEANS, APPROXIMATE_SIGN, is_approximate, marks_of
from experiments.report.ratios import mean_over_traces
from experiments.study.train_on import HISTORY

Row = dict[str, Any]

DEFAULT = "auto/auto/auto"
"""The name of the default policy's rows."""

SHOWN_BASELINES = {
    "flat": (HEDGED, TUNED_SPLAY, "splay", "static-hindsight", "blocks"),
    "links": (HEDGED, TUNED_SPLAY, "splay", "counting", "static-hindsight"),
}
"""For each price. The others are in results.csv."""

_KEY_ORDERS = {"sorted": "sorted", "shuffle": "shuffled", "first-seen": "first seen"}


def panel_table(rows: list[Row], price: str, own_baselines: Sequence[str]) -> str:
    """Return the benchmark's Markdown table of cost ratios, for the pricing "flat" or "links".

    Its columns are the policies, the user's baselines, and the usual baselines.
    """
    rows = [row | {"name": _with_training(row)} for row in rows]
    policies = dict.fromkeys([DEFAULT, *(row["name"] for row in rows if row["rule"])])
    names = list(dict.fromkeys([*policies, *own_baselines, *SHOWN_BASELINES[price]]))
    table = by_case(rows, names)
    if any(is_approximate(row) for row in rows if row["name"] in names):
        table += f"\n\nA figure with {APPROXIMATE_SIGN} is {APPROXIMATE_MEANS}."
    return table


def _with_training(row: Row) -> str:
    is_usual = row.get("train_on") in (None, HISTORY)
    return row["name"] if is_usual else f"{row['name']}, train_on={row['train_on']}"


def by_case(rows: list[Row], names: Sequence[str]) -> str:
    """Return a Markdown table of cost ratios: a line for each trace and rebuild cost.

    Each policy or baseline in `names` has a column, and the last line has the geometric means.
    """
    columns = [where(rows, name=name) for name in names]
    table = [["trace", "C", "keys", *map(_title, names, columns)]]
    cases = _cases_in(rows)
    for trace, cost, key_order in cases:
        cells = [_cell(where(column, trace=trace, cost=cost)) for column in columns]
        table.append([_as_text(trace), f"{cost:.10g}", _KEY_ORDERS[key_order], *cells])

    # A mean over some of the cases could not be set beside the others.
    means = [_cell(column) if len(_cases_in(column)) == len(cases) else "" for column in columns]
    table.append(["geometric mean", "", "", *means])
    return markdown(table)


def _cases_in(rows: list[Row]) -> list[tuple[str, float, str]]:
    return list(dict.fromkeys((row["trace"], row["cost"], row["key_order"]) for row in rows))


def where(rows: Sequence[Row], **wanted: Any) -> list[Row]:
    """Return the rows whose fields equal the values in `wanted`."""
    return [row for row in rows if all(row[field] == value for field, value in wanted.items())]


def mean_ratio(rows: Sequence[Row]) -> float:
    """Return the geometric mean of the rows' cost ratios, with each trace weighing the same."""
    return mean_over_traces((row.get("trace"), row["ratio"]) for row in rows)


def markdown(lines: Iterable[Sequence[str]]) -> str:
    """Format lines of cells as a Markdown table. The first line is the header."""
    header, *body = lines
    rule = ["---"] * len(header)
    return "\n".join("| " + " | ".join(line) + " |" for line in [header, rule, *body])


def _cell(rows: list[Row]) -> str:
    """Format the runs' mean cost ratio, with its range over seeds, or "failed" if any failed."""
    if any(row["error"] for row in rows):
        return "failed"
    if not rows or any(row["ratio"] is None for row in rows):
        return ""
    by_seed = [mean_ratio(where(rows, seed=seed)) for seed in {row["seed"] for row in rows}]
    spread = f" ({min(by_seed):.3f} to {max(by_seed):.3f})" if len(by_seed) > 1 else ""
    seen = " (seen)" if any(row.get("seen_in_training") for row in rows) else ""
    sign = f" {APPROXIMATE_SIGN}" if any(map(is_approximate, rows)) else ""
    return f"{mean_ratio(rows):.3f}{spread}{seen}{sign}"


def _title(name: str, rows: list[Row]) -> str:
    code = name.replace("`", "'").replace("|", r"\|")
    return f"`{code}`{marks_of(rows)}"


def _as_text(name: str) -> str:
    """Escape the characters in a trace's name that Markdown would treat as markup."""
    return re.sub(r"[\\`*_\[\]<>|&]", r"\\\g<0>", " ".join(name.split()))
