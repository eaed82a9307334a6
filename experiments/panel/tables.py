"""A panel's rows of results, as Markdown tables."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from experiments.baselines import BY_ROTATION, SEERS

Row = dict[str, Any]
_DEFAULT = "auto/auto/auto"
_FROZEN = "pretrained/auto/auto"
_BASELINES = ("splay", "static-hindsight", "blocks")


def wide(rows: list[Row]) -> str:
    columns = {"`auto`": _where(rows, name=_DEFAULT)}
    return _by_case(columns | _baselines(rows))


def first(rows: list[Row], shuffled: list[Row]) -> str:
    """It leads with the cases in `shuffled`, in place of those whose numbering tells the future."""
    honest = _preferring(shuffled, rows)
    return _by_case(
        {
            "`auto`": _where(honest, name=_DEFAULT),
            "`pretrained`": _where(honest, name=_FROZEN),
            "`auto`, as numbered": _where(rows, name=_DEFAULT),
            "`pretrained`, as numbered": _where(rows, name=_FROZEN),
            "`budget`": _where(rows, name="auto/auto/budget"),
            **_baselines(rows),
        }
    )


def links(rows: list[Row], shuffled: list[Row]) -> str:
    honest = _preferring(shuffled, rows)
    columns = {"`auto`": _where(honest, name=_DEFAULT)}
    columns |= {f"`{name}`": _where(honest, name=name) for name in BY_ROTATION}
    return _by_case(columns | {"`auto`, as numbered": _where(rows, name=_DEFAULT)})


def by_q(rows: list[Row]) -> str:
    table = [["q", "`budget`", "`auto`", "worst row, `auto`", "loss (bits)", "seconds to fit"]]
    for q in dict.fromkeys(row["q"] for row in rows if row["q"]):
        runs = _where(rows, q=q)
        table.append(
            [
                f"`{q}`" + " (reads the future)" * runs[0]["reads_future"],
                *(_over_seeds(_where(runs, rule=rule)) for rule in ("budget", "auto")),
                _mean(sorted(_where(runs, rule="auto"), key=lambda row: row["ratio"] or 0)[-1:]),
                f"{fmean(row['log_loss'] for row in runs):.2f}",
                f"{fmean(row['fit_seconds'] for row in runs):.1f}",
            ]
        )
    return _markdown(table)


def _preferring(shuffled: list[Row], rows: list[Row]) -> list[Row]:
    by_case = {(row["name"], *_case(row)): row for row in shuffled}
    return [by_case.get((row["name"], *_case(row)), row) for row in rows]


def _baselines(rows: list[Row]) -> dict[str, list[Row]]:
    return {
        f"`{name}`" + " (reads the future)" * (name in SEERS): _where(rows, name=name)
        for name in _BASELINES
    }


def _by_case(columns: dict[str, list[Row]]) -> str:
    table = [["trace", "C", "keys", *columns]]
    for lead in next(iter(columns.values())):
        cells = ([row for row in rows if _case(row) == _case(lead)] for rows in columns.values())
        order = "shuffled" if lead["key_order"] == "shuffle" else ""
        table.append([lead["trace"], str(lead["cost"]), order, *map(_mean, cells)])
    return _markdown([*table, ["geometric mean", "", "", *map(_mean, columns.values())]])


def _case(row: Row) -> tuple[str, float]:
    return row["trace"], row["cost"]


def _where(rows: Sequence[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def _mean(rows: Sequence[Row]) -> str:
    ratios = [row["ratio"] for row in rows]
    if not ratios or None in ratios:
        return ""
    return f"{math.prod(ratio ** (1 / len(ratios)) for ratio in ratios):.3f}"


def _over_seeds(rows: list[Row]) -> str:
    means = sorted({_mean(_where(rows, seed=row["seed"])) for row in rows})
    return _mean(rows) + (f" ({means[0]} to {means[-1]})" if means[1:] else "")


def _markdown(rows: Iterable[list[str]]) -> str:
    header, *body = rows
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *body]
    )
