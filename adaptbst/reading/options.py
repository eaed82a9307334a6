"""The options for reading a trace, which commands, studies and Python share."""

from dataclasses import dataclass
from typing import Annotated, Literal

from adaptbst.parameters import Count, Range, Seed, check_parameters
from adaptbst.reading.limits import MOST_KEYS

Format = Literal[
    "auto", "csv", "tsv", "text", "lines", "json", "jsonl", "parquet", "npy", "xlsx",
    "oracleGeneral", "int32le", "int32be", "int64le", "int64be",
    "uint32le", "uint32be", "uint64le", "uint64be",
]  # fmt: skip


@dataclass(frozen=True)
class ReadOptions:
    columns: str | None = None
    format: Format = "auto"
    encoding: str | None = None
    limit: Count | None = None
    sort_by: str | None = None
    page_size: Annotated[int, Range(1, 2**62)] | None = None
    key_order: Literal["sorted", "first-seen", "shuffle"] = "sorted"
    n: Annotated[int, Range(1, MOST_KEYS)] | None = None
    skip_bad_rows: bool = False
    seed: Seed = 0

    def __post_init__(self) -> None:
        check_parameters(self)
