"""Which traces a panel has, at what C and in which key order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from adaptbst.errors import InputError, unknown
from adaptbst.reading import datasets

# A folder lists its cases in the first of these. The others are read as further parts of that list.
_LISTS = ("cases.csv", "reference.csv", "wide.csv", "links.csv")


@dataclass(frozen=True)
class PanelCase:
    """One row of the tables."""

    trace: str
    source: str
    """A path, or dataset:NAME."""
    cost: float | str
    key_order: str = "sorted"


def benchmark_cases() -> list[PanelCase]:
    """The data sets that the shipped model never saw."""
    return [
        PanelCase(name, datasets.PREFIX + name, dataset.cost or "n", dataset.key_order)
        for name, dataset in datasets.catalogue().items()
        if dataset.role == "benchmark"
    ]


def cases_in(folder: Path) -> list[PanelCase]:
    """Those that the folder lists, or else each of its traces at C = n."""
    sources = {
        path.name.partition(".")[0]: str(path.absolute())
        for path in sorted(folder.glob("[!.]*"))
        if path.is_file() and path.name not in _LISTS and path.stem.lower() != "readme"
    }
    lists = [folder / name for name in _LISTS if (folder / name).exists()]
    cases = [case for path in lists for case in _listed(path, sources)]
    if not lists:
        cases = [PanelCase(name, source, "n") for name, source in sources.items()]
    if not cases:
        raise InputError(f"{folder} holds no traces. Give a folder of trace files.")
    return list(dict.fromkeys(cases))


def only(cases: list[PanelCase], traces: Sequence[str]) -> list[PanelCase]:
    """The cases of these traces."""
    known = dict.fromkeys(case.trace for case in cases)
    for trace in traces:
        if trace not in known:
            raise unknown("trace", trace, known)
    return [case for case in cases if case.trace in traces]


def _listed(path: Path, sources: dict[str, str]) -> list[PanelCase]:
    """The rows of one list. Each names a trace beside it, or a data set."""
    try:
        table = pl.read_csv(path.read_bytes(), infer_schema=False)
        rows = table.drop_nulls(["trace", "cost"]).rows(named=True)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{path} must be a CSV file with the columns trace and cost.") from error
    if len(rows) < len(table):
        raise InputError(f"A row of {path} lacks its trace or its cost. Fill it in.")
    cases = []
    for row in rows:
        name = row["trace"]
        if name not in sources and not datasets.is_named(name):
            raise InputError(f"{path} lists {name!r}, and no such trace lies beside it.")
        order = row.get("key_order") or "sorted"
        cases.append(PanelCase(name, sources.get(name, name), row["cost"], order))
    return cases
