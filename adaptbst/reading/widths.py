"""Tell rows that differ only after the key from rows that are cut or shifted."""

import numpy as np
import polars as pl

from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.utils.arrays import Ints

# So many rows of another width, and such a share of all, are a habit. Fewer are damage.
_FEWEST_ODD_ROWS = 2
_ODD_SHARE = 0.02


def usual_width(table: Table) -> int:
    """The commonest number of cells in a row. Among equals it is the greatest."""
    if table.widths is None or not len(table):
        return len(table.columns)
    counts = np.bincount(table.widths[:SAMPLE_ROWS], minlength=2)[:0:-1]
    return len(counts) - int(counts.argmax())


def is_ragged(table: Table) -> bool:
    """Whether rows of several widths are the file's own habit, and no accident."""
    if table.widths is None:
        return False
    widths = table.widths[:SAMPLE_ROWS]
    odd = np.count_nonzero((widths != usual_width(table)) & (widths > 1))
    return int(odd) >= max(_FEWEST_ODD_ROWS, _ODD_SHARE * len(widths))


def odd_rows(table: Table, last: int) -> tuple[Ints, Ints]:
    """Among rows of an unusual width: those whose cells up to the column `last` are sound, and
    those in which they may be cut or shifted.
    """
    if table.widths is None:
        return np.empty(0, int), np.empty(0, int)
    usual = usual_width(table)
    named = len(table.header or [])
    ragged = is_ragged(table)
    rows = np.flatnonzero((table.widths != usual) & (table.widths != named))
    widths = table.widths[rows]
    numeric = [_numeric(table.columns[i], rows) for i in range(min(last + 2, usual))]
    fit = np.logical_and.reduce(
        [np.ones(len(rows), bool), *(each for each in numeric if each is not None)]
    )
    # A separator inside a text cell shifts the key unseen, unless numbers around it show otherwise.
    is_fenced = last + 1 < usual and (
        numeric[-1] is not None or all(n is not None for n in numeric[:-1])
    )
    may_be_longer = is_fenced or (ragged and last + 1 != named)
    is_sound = np.where(
        widths > max(usual, named), may_be_longer & (fit | ragged), widths > last + 1 - ragged
    )
    return rows[is_sound], rows[~is_sound]


def _numeric(column: pl.Series, rows: Ints) -> np.ndarray | None:
    """If the column holds numbers, whether each of `rows` has one there, or nothing."""
    sample = column.head(SAMPLE_ROWS).drop_nulls()
    if 10 * sample.cast(pl.Float64, strict=False).null_count() >= len(sample):
        return None
    cells = column.gather(rows)
    return (cells.is_null() | cells.cast(pl.Float64, strict=False).is_not_null()).to_numpy()
