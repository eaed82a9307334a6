"""Which traces a panel has, and at what C."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from adaptbst.errors import InputError

PANELS = {"first": "reference.csv", "wide": "wide.csv", "links": "links.csv"}
_NO_TRACES = ("readme", "reference", "wide", "links")


@dataclass(frozen=True)
class Case:
    trace: str
    cost: float | str
    key_order: str = "sorted"
    static_trained: float | None = None
    """The total that costs are divided by, where the panel's list gives one."""


def traces_in(folder: Path) -> dict[str, Path]:
    paths = {
        path.name.partition(".")[0]: path
        for path in sorted(folder.glob("[!.]*"))
        if path.is_file() and path.stem.lower() not in _NO_TRACES
    }
    if not paths:
        raise InputError(f"{folder} holds no traces. Give a folder of trace files.")
    return paths


def panels_in(folder: Path) -> dict[str, list[Case]]:
    """Without a list, the first panel has every trace at C = n."""
    traces = traces_in(folder)
    lists = {panel: folder / name for panel, name in PANELS.items() if (folder / name).exists()}
    found = {panel: _listed(path, set(traces)) for panel, path in lists.items()}
    return found or {"first": [Case(name, "n") for name in traces]}


def _listed(path: Path, traces: set[str]) -> list[Case]:
    table = pl.read_csv(path.read_bytes(), schema_overrides={"trace": pl.String})
    if not {"trace", "cost"} <= set(table.columns) or not set(table["trace"]) <= traces:
        raise InputError(f"{path.name} needs the columns trace and cost, and traces beside it.")
    columns = [name for name in Case.__dataclass_fields__ if name in table.columns]
    return [Case(**row) for row in table.select(columns).iter_rows(named=True)]
