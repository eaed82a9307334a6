"""Tell rows that differ only after the key from rows that are cut or shifted.

A row of an unusual width has two explanations. Its cells stand where they should, and it differs
after them. Or a cell up to the key holds the separator, and all later ones are shifted. Columns of
numbers and of addresses can rule out either. A row is read only if that leaves the first.
"""

import numpy as np
import polars as pl

from adaptbst.reading.kinds import Kind, kind_of
from adaptbst.reading.table import SAMPLE_ROWS, Table
from adaptbst.utils.arrays import Bools, Ints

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
    """Whether a table's rows vary in their number of cells too often for that to be damage."""
    if table.widths is None:
        return False
    widths = table.widths[:SAMPLE_ROWS]
    odd = np.count_nonzero((widths != usual_width(table)) & (widths > 1))
    return int(odd) >= max(_FEWEST_ODD_ROWS, _ODD_SHARE * len(widths))


def odd_rows(table: Table, last: int) -> tuple[Ints, Ints]:
    """Find the rows with an unusual number of cells, and return the usable and the damaged ones.

    A row is usable if its cells stand in their usual columns, up to the column number `last`.
    """
    if table.widths is None:
        return np.empty(0, int), np.empty(0, int)
    usual = usual_width(table)
    is_odd = (table.widths != usual) & (table.widths != len(table.header or []))
    rows = np.flatnonzero(is_odd)
    is_sound = np.zeros(len(rows), bool)
    if len(rows):
        usual_rows = np.flatnonzero(table.widths[:SAMPLE_ROWS] == usual)
        kinds = [kind_of(column.gather(usual_rows), fewest=1) for column in table.columns[:usual]]
        for width in np.unique(table.widths[rows]).tolist():
            alike = table.widths[rows] == width
            is_sound[alike] = _OddRows(table, rows[alike], width, kinds, last).are_sound()
    return rows[is_sound], rows[~is_sound]


class _OddRows:
    """Decides which of a table's `rows`, all with the same unusual number of cells, are usable.

    `kinds` says what each column holds in the usual rows, such as numbers, and `last` is the last
    column that is needed.
    """

    def __init__(
        self, table: Table, rows: Ints, width: int, kinds: list[Kind | None], last: int
    ) -> None:
        self._table = table
        self._rows = rows
        self._width = width
        self._kinds = kinds
        self._last = last
        self._extra = width - len(kinds)

    def are_sound(self) -> Bools:
        """For each row, whether its cells up to the key stand in their usual columns."""
        if self._may_end_within_the_key():
            return np.zeros(len(self._rows), bool)
        stands = self._fit(range(self._last + 1), shift=0)
        if not self._may_hold_the_separator():
            return stands

        after_key = range(self._last + 1, len(self._kinds))
        is_shift_plausible = self._fit(after_key, shift=self._extra)
        is_rest_in_place = self._fit(after_key, shift=0)
        if self._extra < 0:  # The usual rows would be the ones that hold the separator.
            return stands & (is_rest_in_place | ~is_shift_plausible)
        is_vouched = self._are_a_habit() | self._have_usual_words()
        return stands & (~is_shift_plausible | (is_rest_in_place & is_vouched))

    def _may_end_within_the_key(self) -> bool:
        """Whether rows with an unusual number of cells may have been truncated within their key.

        Truncation falls anywhere, so if several rows end just after the key, they are taken as
        whole.
        """
        table = self._table
        if self._width != self._last + 1:
            return self._width <= self._last
        if self._extra > 0 or is_ragged(table):
            return False
        return self._width == 1 or int(np.sum(self._rows < SAMPLE_ROWS)) < _FEWEST_ODD_ROWS

    def _may_hold_the_separator(self) -> bool:
        """Whether a cell up to the key could hold the separator, which would shift the later cells.

        Numbers and addresses cannot. No program writes a tab into an unquoted cell, and between
        spaces a key is one word. But a longer row of an otherwise regular file is always suspect.
        """
        if self._extra > 0 and self._last + 1 == len(self._kinds) and not is_ragged(self._table):
            return True
        is_blank = self._table.decided.get("separator") in ("space", "tab")
        if is_blank and (self._extra < 0 or is_ragged(self._table)):
            return False
        return None in self._kinds[: self._last + 1]

    def _are_a_habit(self) -> bool:
        """Whether rows with extra cells are normal in this file, and not a sign of damage.

        They are if they are common, and most of their keys also occur in rows of the usual length.
        """
        table = self._table
        assert table.widths is not None
        keys = table.columns[self._last].head(SAMPLE_ROWS)
        widths = table.widths[:SAMPLE_ROWS]
        known = keys.filter(widths == len(self._kinds))
        is_known = keys.filter(widths > len(self._kinds)).is_in(known.implode())
        is_named_last = self._last + 1 == len(table.header or [])
        return is_ragged(table) and not is_named_last and 2 * is_known.sum() > len(is_known)

    def _have_usual_words(self) -> Bools:
        """For each row, whether the words before its key are whole, since usual rows have them too.

        Their digits may differ. It is false unless the key is a number or an address, and further
        cells usually follow it, as the bytes of a message follow its id.
        """
        table = self._table
        assert table.widths is not None
        is_key_inside = self._kinds[self._last] is not None and self._last + 1 < len(self._kinds)
        are_usual = np.full(len(self._rows), is_key_inside)
        usual_rows = np.flatnonzero(table.widths[:SAMPLE_ROWS] == len(self._kinds))
        for column, kind in zip(table.columns[: self._last], self._kinds, strict=False):
            if kind is None and column.dtype == pl.String:
                usual, odd = (
                    column.gather(rows).str.replace_all("[0-9]+", "0")
                    for rows in (usual_rows, self._rows)
                )
                are_usual &= odd.is_in(usual.implode()).fill_null(False).to_numpy()
        return are_usual

    def _fit(self, columns: range, shift: int) -> Bools:
        """For each row, whether its cells are of the kinds that `columns` usually hold.

        The cell for a column is taken from `shift` places further right.
        """
        fit = np.ones(len(self._rows), bool)
        for column in columns:
            kind = self._kinds[column] if column < len(self._kinds) else None
            if kind and 0 <= column + shift < min(self._width, len(self._table.columns)):
                cells = self._table.columns[column + shift].gather(self._rows)
                fit &= kind.fits(cells).to_numpy()
        return fit
