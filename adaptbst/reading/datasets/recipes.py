"""From a data set's raw files to its requests.

Most need only options for the reader, which the catalogue gives. The others have a function here.
"""

import bz2
import re
import struct
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from adaptbst.reading.datasets.catalogue import Dataset
from adaptbst.reading.files import read_files
from adaptbst.reading.options import NO_COLUMN, ReadOptions
from adaptbst.reading.parts import read_object
from adaptbst.trace import Trace

# Netrace's header ends with the number of packets, the length of its notes and the number of its
# regions. The notes and the regions come next, and then the packets.
_NETRACE_HEADER = struct.Struct("<48x Q I I 8x")
_NETRACE_REGION_BYTES = 24

# Of a packet we need the source, the destination, and how many dependencies follow it.
_NETRACE_PACKET = struct.Struct("<17x B B x B")
_NETRACE_DEPENDENCY_BYTES = 4

_CRITEO_COLUMNS = [f"C{number}" for number in range(1, 27)]
_EXPERTS_IN_A_LAYER = 128


def convert(dataset: Dataset, paths: list[Path], with_side: bool = False) -> Trace:
    """Read a data set's downloaded files into a trace, in the way that its catalogue entry says."""
    if isinstance(dataset.recipe, str):
        return read_object(RECIPES[dataset.recipe](*paths), ReadOptions())
    names = [path.name for path in paths]
    side = dataset.side if with_side else {}

    # A recipe says all that is done to the rows, so that no guess of the reader changes a data set.
    recipe: dict[str, Any] = {"sort_by": NO_COLUMN, "repeat_by": NO_COLUMN} | dataset.recipe
    options = ReadOptions(**recipe, side=",".join(side.values()) or None)
    trace = read_files(list(map(str, paths)), names, options)
    return replace(trace, side={name: trace.side[column] for name, column in side.items()})


def netrace_packets(path: Path) -> list[tuple[int, int]]:
    """Read the source and the destination of each packet in a file of Netrace."""
    data = bz2.decompress(path.read_bytes())
    packets, notes_length, regions = _NETRACE_HEADER.unpack_from(data)
    place = _NETRACE_HEADER.size + notes_length + regions * _NETRACE_REGION_BYTES
    pairs = []
    for _ in range(packets):
        source, destination, dependencies = _NETRACE_PACKET.unpack_from(data, place)
        pairs.append((source, destination))
        place += _NETRACE_PACKET.size + dependencies * _NETRACE_DEPENDENCY_BYTES
    return pairs


def criteo_embeddings(path: Path) -> list[int]:
    """Read Criteo's click log as a trace of look-ups in embedding tables.

    Each filled categorical cell is a look-up in its column's table. Keys are numbered in sorted
    order, table after table.
    """
    table = pl.read_csv(path.read_bytes(), infer_schema=False).select(_CRITEO_COLUMNS)
    look_ups = [
        (column, int(cell, 16))
        for row in table.iter_rows()
        for column, cell in enumerate(row)
        if cell
    ]
    rank_of = {look_up: rank for rank, look_up in enumerate(sorted(set(look_ups)))}
    return [rank_of[look_up] for look_up in look_ups]


def routed_experts(path: Path) -> pl.Series:
    """Read the experts to which a mixture-of-experts language model routed its tokens, as keys.

    Each layer has experts of its own, so they are numbered layer after layer.
    """
    table = pl.read_csv(path.read_bytes(), comment_prefix="#", columns=["layer", "expert"])
    return table["layer"] * _EXPERTS_IN_A_LAYER + table["expert"]


def words(path: Path) -> list[str]:
    """Read the words of a book in lower case. A word is a run of the letters a to z."""
    return re.findall("[a-z]+", path.read_text(encoding="utf-8").lower())


def adfa_system_calls(path: Path) -> np.ndarray:
    """Read the system calls of ADFA-LD's validation runs, one run after another."""
    return _integers_in_members(path, r"ADFA-LD/Validation_Data_Master/UVD-\d+\.txt")


def citibike_stations(path: Path) -> np.ndarray:
    """Read the stations of Citi Bike's trips in twelve months, one month after another."""
    return _integers_in_members(path, r"data/citi\d+\.txt")


def _integers_in_members(path: Path, pattern: str) -> np.ndarray:
    """Read the integers in a zip archive's files whose names match `pattern`, in name order."""
    with zipfile.ZipFile(path) as archive:
        names = sorted(name for name in archive.namelist() if re.fullmatch(pattern, name))
        return np.array([int(word) for name in names for word in archive.read(name).split()])


RECIPES: dict[str, Callable[..., Any]] = {
    "netrace_packets": netrace_packets,
    "criteo_embeddings": criteo_embeddings,
    "routed_experts": routed_experts,
    "words": words,
    "adfa_system_calls": adfa_system_calls,
    "citibike_stations": citibike_stations,
}
