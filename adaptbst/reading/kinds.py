"""Whether a column holds numbers or network addresses, and which of its cells are unlike the rest.

One stray cell, such as a dash or a footer's word, would become a key. It would also turn the order
of all keys from that of their values into that of text.
"""

from typing import NamedTuple

import polars as pl

from adaptbst.reading.table import SAMPLE_ROWS
from adaptbst.utils.spelling import WITH_THOUSANDS


class Kind(NamedTuple):
    """A kind of cell, such as numbers, with the patterns that recognize it."""

    name: str
    usual: str
    """The pattern of the cells that make a column one of this kind."""
    tolerated: str
    """The pattern of other cells that are no strangers there."""

    def fits(self, cells: pl.Series) -> pl.Series:
        """Whether each cell is of this kind. One that is missing or empty fits."""
        if cells.dtype != pl.String:
            return pl.repeat(True, len(cells), eager=True)
        return cells.str.contains(f"^(?:{self.usual}|{self.tolerated}|)$").fill_null(True)


# An id in hex may look like a number by chance, and tcpdump writes a port after an address.
_NUMBERS = Kind(
    "numbers",
    usual=(
        r"[-+]?(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|0[xX][0-9a-fA-F]+"
        rf"|{WITH_THOUSANDS}"
    ),
    tolerated=r"[a-fA-F]*[0-9][0-9a-fA-F]*|[a-f]+|[A-F]+",
)

# Ids in hex open with a digit or are long, unlike words such as "face" and codes such as BA123.
_HEX_NUMBERS = Kind(
    "hex numbers",
    usual=r"[0-9][0-9a-fA-F]{2,}|[0-9a-fA-F]{8,}",
    tolerated=f"{_NUMBERS.usual}|{_NUMBERS.tolerated}",
)
_ADDRESSES = Kind(
    "addresses",
    usual=r"\d+\.\d+\.\d+\.\d+(?:[.:][\w-]+)?:?|[\da-fA-F]*:[\da-fA-F]*:[\da-fA-F.:]*",
    tolerated=r"[\w-]+(?:\.[\w-]+)+:?|\[?[\da-fA-F]*:[\da-fA-F]*:\S*|localhost",
)

ROUNDED = r"[0-9](?:\.[0-9]+)?[eE]\+(?:1[1-9]|[2-9][0-9])"
"""How a spreadsheet or a float spells an id of twelve digits or more, such as 1.23457E+15."""

# A column is of a kind if this share of its cells are. A footer or a few gaps stay below the rest.
_USUAL_SHARE = 0.8

# Fewer cells show no rule.
_FEWEST_CELLS = 8

# What stands for a missing value. However many there are, they say nothing of a column's kind.
_PLACEHOLDERS = r"^(?:[-?.*]*|\\N|#?N/?A|NULL|null|None|NaN|nan)$"


def kind_of(column: pl.Series, fewest: int = _FEWEST_CELLS) -> Kind | None:
    """Classify a column as numbers or network addresses, or return None for anything else.

    Only its first cells count, so that --limit does not change the answer.
    """
    if column.dtype != pl.String:
        return _NUMBERS if column.dtype.is_numeric() else None
    cells = column.head(SAMPLE_ROWS).drop_nulls()
    cells = cells.filter(~cells.str.contains(_PLACEHOLDERS))
    for kind in (_NUMBERS, _HEX_NUMBERS, _ADDRESSES):
        usual = cells.str.contains(f"^(?:{kind.usual})$").sum()
        if usual >= max(fewest, _USUAL_SHARE * len(cells)):
            return kind
    return None


def strangers(column: pl.Series) -> tuple[Kind, pl.Series] | None:
    """Find the cells that are unlike the rest of their column, such as a word among numbers.

    It gives the column's kind and the rows of those cells, or None if there are none.
    """
    if column.dtype != pl.String or not (kind := kind_of(column)):
        return None

    # Plain integers pass at once, and each other spelling is matched only once.
    distinct = column.filter(column.cast(pl.Int64, strict=False).is_null()).unique()
    odd = distinct.filter(~kind.fits(distinct) | distinct.str.contains(f"^{ROUNDED}$"))
    return (kind, column.is_in(odd.implode()).arg_true()) if len(odd) else None
