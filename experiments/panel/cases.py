"""Which traces a panel has, at what C and in which key order."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from adaptbst.errors import InputError, unknown
from adaptbst.reading import datasets
from experiments.report.names import stem_of

# A folder lists its cases in the first of these. The others are read as further parts of that list.
_LISTS = ("cases.csv", "reference.csv", "wide.csv", "links.csv")


@dataclass(frozen=True)
class PanelCase:
    """One line of the benchmark's tables: a trace, a rebuild cost C and a key order."""

    trace: str
    source: str
    """A path, or dataset:NAME."""
    cost: float | str
    key_order: str | None = None
    """None leaves it open, so that a data set takes its own."""


def benchmark_cases() -> list[PanelCase]:
    """List the benchmark's data sets, each with its rebuild cost and key order.

    The shipped model was trained on none of them.
    """
    return [
        PanelCase(name, datasets.PREFIX + name, dataset.cost or "n", dataset.key_order)
        for name, dataset in datasets.catalogue().items()
        if dataset.role == "benchmark"
    ]


def cases_in(folder: Path) -> list[PanelCase]:
    """List the traces to run from a folder, each with its rebuild cost C and key order.

    They come from a list in the folder, such as cases.csv. Without one, each file runs at C = n.

    A trace is called by its file's name, without the suffixes unless they tell it from another.
    """
    files = [
        path
        for path in sorted(folder.glob("[!.]*"))
        if path.is_file() and path.name not in _LISTS and path.stem.lower() != "readme"
    ]
    stems = Counter(stem_of(path.name) for path in files)
    sources = {
        stem_of(path.name) if stems[stem_of(path.name)] == 1 else path.name: str(path.absolute())
        for path in files
    }
    lists = [folder / name for name in _LISTS if (folder / name).exists()]
    cases = [case for path in lists for case in _listed(path, sources)]
    if not lists:
        cases = [PanelCase(name, source, "n") for name, source in sources.items()]
    if not cases:
        raise InputError(f"{folder} holds no traces. Give a folder of trace files.")
    return list(dict.fromkeys(cases))


def only(cases: list[PanelCase], traces: Sequence[str]) -> list[PanelCase]:
    """Keep only the cases whose trace is named in `traces`, and refuse an unknown name."""
    known = dict.fromkeys(case.trace for case in cases)
    for trace in traces:
        if trace not in known:
            raise unknown("trace", trace, known)
    return [case for case in cases if case.trace in traces]


def _listed(path: Path, sources: dict[str, str]) -> list[PanelCase]:
    """Read a CSV list of traces, rebuild costs and key orders to run.

    Each row names a trace in the same folder, or a data set.
    """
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
        source = name if datasets.is_named(name) else sources.get(name) or _begun(name, path)
        order = row.get("key_order") or None
        cases.append(PanelCase(name, source, row["cost"], order))
    return cases


def _begun(name: str, listing: Path) -> str:
    """Find the one file beside `listing` that is called `name`, with any suffixes."""
    beside = sorted(path for path in listing.parent.iterdir() if path.is_file())
    found = [path for path in beside if f"{path.name}.".startswith(f"{name}.")]
    if not found:
        raise InputError(f"{listing} lists {name!r}, and no such trace lies beside it.")
    if len(found) > 1:
        choices = " or ".join(path.name for path in found)
        raise InputError(f"{listing} lists {name!r}, which could be {choices}. Give a whole name.")
    return str(found[0].absolute())
