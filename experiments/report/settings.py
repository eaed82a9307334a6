"""The settings that a study can sweep, and which rows they make unlike.

A ranking or a mean may hold only rows that are alike. Every table and figure asks here.
"""

from collections.abc import Iterable, Sequence
from typing import Any

Row = dict[str, Any]

HISTORY_SIZE = "history_size"
WHOLE_HISTORY = "all"

OF_TASK = ("key_order", "train", HISTORY_SIZE)
"""These change the task that a policy is set, so each of their values is ranked on its own."""

OF_PREDICTOR = ("train_on", "horizon")
"""These make another predictor of a q. It is ranked beside the others, under a longer name."""

SETTINGS = (*OF_TASK, *OF_PREDICTOR)


def value_of(row: Row, setting: str) -> Any:
    """Return a result's value of a setting, or None if it has none, as may hold for baselines."""
    if setting == HISTORY_SIZE and row.get(setting) is None:
        has_q = row.get("q") or row.get("q_used")
        return WHOLE_HISTORY if has_q else None
    return row.get(setting)


def swept_in(rows: Sequence[Row], settings: Iterable[str] = SETTINGS) -> list[str]:
    """Return those of `settings` that take more than one value on some trace in `rows`."""

    def is_swept(setting: str) -> bool:
        values = {(row["trace"], value_of(row, setting)) for row in rows}
        traces = [trace for trace, value in values if value is not None]
        return len(traces) > len(set(traces))

    return list(filter(is_swept, settings))


def values_in(rows: Sequence[Row], setting: str) -> list[Any]:
    """List a setting's distinct values in `rows`, in order. History sizes go largest first."""
    values = list(dict.fromkeys(value_of(row, setting) for row in rows))
    values = [value for value in values if value is not None]
    if setting == HISTORY_SIZE:
        values.sort(key=lambda size: -float("inf" if size == WHOLE_HISTORY else size))
    return values


def with_every_size(rows: list[Row]) -> list[Row]:
    """Copy the results on a short history to each swept `history_size` that covers all of it.

    Such a size gave the policy the whole history, so its results name no size. Without these copies
    a short trace would seem not to have run at that size.
    """
    if not swept_in(rows, [HISTORY_SIZE]):
        return rows
    sizes = [size for size in values_in(rows, HISTORY_SIZE) if size != WHOLE_HISTORY]

    def split_of(row: Row) -> tuple[str, float]:
        return row["trace"], row["train"]

    named = {(split_of(row), row[HISTORY_SIZE]) for row in rows}
    return rows + [
        row | {HISTORY_SIZE: size}
        for row in rows
        if value_of(row, HISTORY_SIZE) == WHOLE_HISTORY
        for size in sizes
        if (split_of(row), size) not in named and size >= _least_history(row)
    ]


def _least_history(row: Row) -> float:
    """Return a lower bound on a run's history length, from its split and its scored requests."""
    return (row["train"] * row["test"] - 1) / (1 - row["train"])


def split_by(rows: list[Row], settings: Sequence[str]) -> dict[str, list[Row]]:
    """Group results by their values of `settings`, under titles such as "train=0.5".

    A result that has no value of a setting, such as a baseline's, joins the group of every value.
    """
    if not settings:
        return {"": rows}
    setting, *others = settings
    groups = {}
    for value in values_in(rows, setting):
        alike = [row for row in rows if value_of(row, setting) in (value, None)]
        for title, group in split_by(alike, others).items():
            groups[f"{setting}={value}, {title}".removesuffix(", ")] = group
    return groups


def suffix_of(row: Row, settings: Iterable[str]) -> str:
    """Format a result's values of `settings` as a suffix for its name, as in ", horizon=16"."""
    values = {setting: value_of(row, setting) for setting in settings}
    return "".join(f", {name}={value}" for name, value in values.items() if value is not None)
