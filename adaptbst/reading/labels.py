"""Find the distinct keys among some cells, and put them in order.

Text is never parsed into a type that could merge two keys.
"""

import ipaddress
import re
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from adaptbst.errors import InputError
from adaptbst.reading.numbering import distinct_numbers, distinct_values
from adaptbst.side import side_labels
from adaptbst.utils.arrays import Ints
from adaptbst.utils.spelling import WITH_THOUSANDS

Labels = NDArray[Any]
_WHOLE = r"-?(0|[1-9][0-9]{0,99})(\.0+)?"
# Thousands as other languages write them: 1.234, 1 234 or 1'234.
_GROUPED = r"0|[1-9][0-9]{0,2}([.'\s][0-9]{3}){0,30}"
_HEX = r"0[xX][0-9a-fA-F]{1,99}"
_BARE_HEX = r"[0-9a-fA-F]{1,99}"
# A bare exponent, as in 12e4, is more often a hex id than a number.
_NUMBER = r"[-+]?([0-9]+|([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?|[0-9]+[eE][-+][0-9]{1,3})"
_LIKE_A_NUMBER = r"[-+]?\d+([,.' ]\d+)?|[-+]?\d{1,3}([,.' ]\d{3})+"  # In digits of any script.
_ADDRESS = r"[0-9a-fA-F]*[.:][0-9a-fA-F.:]+"

# If more of the keys than this are numbers, the others are likely mistakes, and get a note.
_NEARLY_ALL = 0.9

# Fewer keys than this may consist of hex digits by chance.
_FEWEST_HEX_KEYS = 8


def distinct(cells: pl.Series, notes: list[str], base: int | None = None) -> tuple[Labels, Ints]:
    """Return the sorted distinct keys among the cells, and each cell's index among those keys."""
    if base == 16:
        texts, ranks = distinct_values(cells.cast(pl.String))
        spellings = texts.to_list()
        return _merged(spellings, as_addresses(objects(spellings), base), ranks)
    if cells.dtype.is_integer() and cells.dtype not in (pl.Int128, pl.UInt128):
        return distinct_numbers(cells)
    if cells.dtype.is_float() and cells.abs().max() >= _exact_up_to(cells):  # type: ignore[operator]
        raise InputError(
            "Its keys are floating-point numbers too large to be exact, so distinct ids may have "
            "merged already. Save that column as integers or text."
        )
    cells = cells.cast(pl.String)
    return _plain_integers(cells) or _distinct_text(cells, notes, may_be_hex=base is None)


def side_values(cells: pl.Series, name: str) -> Labels:
    """Convert the cells of an extra (side) column to an array of labels: numbers or texts.

    `name` is what an error calls the column.
    """
    if cells.dtype.is_signed_integer() and cells.dtype != pl.Int128 and not cells.has_nulls():
        return cells.cast(pl.Int64).to_numpy()
    values = cells.unique(maintain_order=True)
    rows = cells.to_frame("cell").join(
        values.to_frame("cell").with_row_index(), "cell", nulls_equal=True, maintain_order="left"
    )
    return side_labels(values.to_list(), name)[rows["index"].to_numpy()]


def base_of(cells: pl.Series) -> int:
    """Guess the number base of addresses: 16 if one has a letter a to f but no 0x, and else 10."""
    return 16 if cells.cast(pl.String).str.contains(r"^[0-9]*[a-fA-F][0-9a-fA-F]*$").any() else 10


def as_addresses(labels: Labels, base: int) -> list[int]:
    """Read the labels as whole numbers in this base. A label with 0x is always hex."""
    if labels.dtype != object:
        return labels.tolist()
    addresses = []
    for text in map(str, labels):
        try:
            addresses.append(int(text, 16 if "x" in text.lower() else base))
        except ValueError:
            is_hex = re.fullmatch("[0-9a-fA-F]+", text)
            cure = (
                "Give --base 16."
                if is_hex
                else "Leave out --page-size and --base, or check --columns."
            )
            raise InputError(
                f"The key {text[:40]!r} is no address in base {base}. {cure}"
            ) from None
    return addresses


def objects(values: list[Any]) -> Labels:
    """An array that holds the values as they are, whatever their types."""
    array = np.empty(len(values), object)
    array[:] = values
    return array


def _exact_up_to(cells: pl.Series) -> int:
    """The number below which the cells' type of float holds every whole number exactly."""
    return 2**24 if cells.dtype == pl.Float32 else 2**53


def _plain_integers(cells: pl.Series) -> tuple[Labels, Ints] | None:
    """Return the sorted distinct integers in cells of text, and each cell's index among them.

    This is a fast path. It returns None unless every cell is a plain integer, unlike 007 or +7.
    """
    if cells.head(100).cast(pl.Int64, strict=False).has_nulls():
        return None
    column = pl.col("cell")
    number = column.cast(pl.Int64, strict=False)
    length = column.str.len_bytes().alias("length")
    parsed = cells.alias("cell").to_frame().lazy().select(number, length).collect()
    if parsed["cell"].has_nulls():
        return None
    labels, ranks = distinct_numbers(parsed["cell"])

    # Any other spelling of a number is longer, so it is enough to compare the total lengths.
    shortest = pl.Series(labels).cast(pl.String).str.len_bytes().to_numpy().astype(np.uint8)
    if shortest.take(ranks).sum(dtype=np.int64) != parsed["length"].cast(pl.Int64).sum():
        return None
    return labels, ranks


def _distinct_text(cells: pl.Series, notes: list[str], may_be_hex: bool) -> tuple[Labels, Ints]:
    """Return the sorted distinct keys in cells of text, and each cell's index among them.

    Keys are sorted by value if all are numbers or IP addresses, and else by code point.
    """
    texts, ranks = distinct_values(cells)
    spellings = texts.to_list()

    def matching(pattern: str) -> pl.Series:
        return texts.str.contains(f"^({pattern})$")

    def all_match(pattern: str) -> bool:
        return bool(re.fullmatch(pattern, spellings[-1]) and matching(pattern).all())

    values: list[Any]
    if all_match(f"{_WHOLE}|{WITH_THOUSANDS}"):
        if grouped := [text for text in spellings if "," in text]:
            notes.append(f"Commas in keys such as {grouped[0]!r} were read as marks of thousands.")
        values = spellings = [int(text.partition(".")[0].replace(",", "")) for text in spellings]
    elif all_match(_GROUPED) and 0 < texts.str.contains(r"^[0-9]+$").sum() < len(texts):
        values = [(int(re.sub("[^0-9]", "", text)), text) for text in spellings]
        notes.append(f"Keys such as {max(values)[1]!r} were ordered as thousands.")
    elif all_match(f"{_HEX}|0"):
        values = [int(text, 16) for text in spellings]
    elif (numeric := matching(f"{_NUMBER}|{_HEX}")).all():
        values = [(Decimal(int(t, 16) if "x" in t.lower() else t), t) for t in spellings]
        if len({value for value, _ in values}) < len(values):
            notes.append("Keys of equal value but other spelling, like 7 and 007, stay distinct.")
        elif all("." in text and str(float(text)) == text for text in spellings):
            spellings = [float(text) for text in spellings]
    elif may_be_hex and all_match(f"{_BARE_HEX}|{_HEX}") and _show_hex(texts):
        values = [(int(text, 16), text) for text in spellings]
        if values != sorted(values):
            notes.append("Keys were ordered as hex numbers. --base 10 orders them as text.")
    elif not (all_match(_ADDRESS) and (values := _addresses(spellings))):
        if numeric.sum() > _NEARLY_ALL * len(texts) or matching(_LIKE_A_NUMBER).all():
            notes.append(
                f"Keys are ordered as text, as {texts.filter(~numeric)[0]!r} is no number."
            )
        is_ascii = texts.str.len_bytes().equals(texts.str.len_chars())
        if not is_ascii and texts.str.normalize().n_unique() < len(texts):
            notes.append("Keys that look alike but differ in their code points stay distinct.")
        return objects(spellings), ranks
    return _merged(spellings, values, ranks)


def _show_hex(texts: pl.Series) -> bool:
    """Whether keys that consist only of 0-9 and a-f are really hexadecimal numbers.

    They are if a letter follows a digit somewhere, which it does not in codes such as A1 and B12,
    or in words such as "face".
    """
    return len(texts) >= _FEWEST_HEX_KEYS and bool(texts.str.contains("[0-9][a-fA-F]").any())


def _merged(spellings: list[Any], values: list[Any], ranks: Ints) -> tuple[Labels, Ints]:
    """Sort the keys `spellings` by their `values`, and merge those of equal value.

    Returns the remaining keys, and `ranks` renumbered as indices into them.
    """
    _, first, merged = np.unique(objects(values), return_index=True, return_inverse=True)
    return objects(spellings)[first], merged.astype(np.int32).take(ranks)


def _addresses(texts: list[str]) -> list[tuple[int, int]]:
    """The version and the value of each IP address, or an empty list if one text is no address."""
    try:
        return [(address.version, int(address)) for address in map(ipaddress.ip_address, texts)]
    except ValueError:
        return []
