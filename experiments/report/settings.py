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
    """The row's value of a setting, or None if it has none, as a baseline has no history size."""
    if setting == HISTORY_SIZE and row.get(setting) is None:
        has_q = row.get("q") or row.get("q_used")
        return WHOLE_HISTORY if has_q else None
    return row.get(setting)


def swept_in(rows: Sequence[Row], settings: Iterable[str] = SETTINGS) -> list[str]:
    """Those of the settings of which some trace ran with more than one value."""

    def is_swept(setting: str) -> bool:
        values = {(row["trace"], value_of(row, setting)) for row in rows}
        traces = [trace for trace, value in values if value is not None]
        return len(traces) > len(set(traces))

    return list(filter(is_swept, settings))


def values_in(rows: Sequence[Row], setting: str) -> list[Any]:
    """The values of a setting in the study's order, but sizes of history from the largest down."""
    values = list(dict.fromkeys(value_of(row, setting) for row in rows))
    values = [value for value in values if value is not None]
    if setting == HISTORY_SIZE:
        values.sort(key=lambda size: -float("inf" if size == WHOLE_HISTORY else size))
    return values


def with_every_size(rows: list[Row]) -> list[Row]:
    """Repeat the runs on a whole history under each swept size that this history does not exceed.

    Such a size gave the policy the whole history, so its rows name no size. Without these copies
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
    """The length of a run's history, as far as rounding lets the scored requests tell it."""
    return (row["train"] * row["test"] - 1) / (1 - row["train"])


def split_by(rows: list[Row], settings: Sequence[str]) -> dict[str, list[Row]]:
    """The rows for each combination of the settings' values, by a title such as "train=0.5".

    A row that has no value of a setting is among the rows of each.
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
    """What follows a row's name to tell it from those with other values of these settings."""
    values = {setting: value_of(row, setting) for setting in settings}
    return "".join(f", {name}={value}" for name, value in values.items() if value is not None)
