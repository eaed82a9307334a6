"""Find the distinct values of a column, and each cell's rank among them, quickly."""

from collections.abc import Iterable
from itertools import count
from typing import Any, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from adaptbst.kernels.hash_table import intern, with_room
from adaptbst.reading import limits
from adaptbst.utils.arrays import Ints, grown

_BATCH = 1 << 14  # Small enough to stay in the processor's cache.

# About what a key takes as a Python label, and in the table from labels to ranks.
_BYTES_PER_KEY = 150

# Numbers lie close together if a table over their whole range is at most about so many times as
# long as the column.
_MOST_SPREAD = 4
_SMALL_RANGE = 1024


def distinct_numbers(cells: pl.Series) -> tuple[NDArray[Any], Ints]:
    """Return a column's distinct integers in order, and each cell's index among them.

    Integers that lie close together are marked in an array. Others are hashed.
    """
    low = cast(int, cells.min())
    high = cast(int, cells.max())
    if high - low >= _MOST_SPREAD * len(cells) + _SMALL_RANGE or high >= 2**63:
        values, ranks = distinct_values(cells)
        return values.to_numpy(), ranks
    low = 0 if 0 <= low < len(cells) else low  # Spares a pass that subtracts it.
    offsets = cells.cast(pl.Int64) - low if low else cells
    parts = [chunk.to_numpy() for chunk in offsets.get_chunks()]  # Joining them would copy.
    present = np.zeros(high - low + 1, bool)
    for part in parts:
        present[part] = True
    rank_of = np.cumsum(present, dtype=np.int32) - 1
    return np.flatnonzero(present) + low, _looked_up(rank_of, parts, np.empty(len(cells), np.int32))


def distinct_values(cells: pl.Series) -> tuple[pl.Series, Ints]:
    """Return a column's distinct values in order, and each cell's index among them.

    Cells are told apart by their hashes. After a collision, all are hashed again with another seed.
    """
    for seed in count():
        rows, numbers = _numbered(_hashes(cells, seed))
        values = cells.gather(rows)
        agrees = pl.lit(values).gather("number") == pl.col("cell")
        if pl.LazyFrame({"cell": cells, "number": numbers}).select(agrees.all()).collect().item():
            break
    order = values.arg_sort().to_numpy()
    parts = np.split(numbers, range(_BATCH, len(numbers), _BATCH))
    return values.gather(order), _looked_up(np.argsort(order).astype(np.int32), parts, numbers)


def _hashes(cells: pl.Series, seed: int) -> pl.Series:
    """Hash each cell to 63 bits, since a negative number marks an empty slot in the hash table."""
    return cells.to_frame().lazy().select(pl.first().hash(seed) // 2).collect().to_series()


def _numbered(hashes: pl.Series) -> tuple[Ints, Ints]:
    """Number the distinct hashes from 0, in order of first appearance.

    Returns a row at which each distinct hash occurs, and the number of each row's hash.
    """
    table = None
    size = 0
    rows = np.empty(0, np.int32)
    numbers = np.empty(len(hashes), np.int32)
    for start in range(0, len(hashes), _BATCH):
        codes = hashes[start : start + _BATCH].to_numpy(writable=True).view(np.int64)
        table = with_room(table, size + len(codes))
        known = size
        batch, size = intern(table, codes, known)
        limits.check_keys(size)
        rows = grown(rows, size)
        numbers[start : start + _BATCH] = batch
        new = np.flatnonzero(batch >= known)
        rows[batch[new]] = start + new
    limits.check_memory(_BYTES_PER_KEY * size)
    return rows[:size], numbers


def _looked_up(table: Ints, parts: Iterable[Ints], into: Ints) -> Ints:
    """Write table[i] to `into` for each index i in the arrays `parts`, and return `into`."""
    done = 0
    for part in parts:
        into[done : done + len(part)] = table.take(part)
        done += len(part)
    return into
