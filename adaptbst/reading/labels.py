"""Find the distinct keys among some cells, and put them in order.

Text is never parsed into a type that could merge two keys.
"""

import ipaddress
import re
from decimal import Decimal
from typing import Any, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from adaptbst.arrays import Ints
from adaptbst.errors import InputError
from adaptbst.reading import limits

Labels = NDArray[Any]
_WHOLE = r"-?(0|[1-9][0-9]{0,99})(\.0+)?"
_HEX = r"0[xX][0-9a-fA-F]{1,99}"
# A bare exponent, as in 12e4, is more often a hex id than a number.
_NUMBER = r"[-+]?([0-9]+|([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?|[0-9]+[eE][-+][0-9]{1,3})"
_ADDRESS = r"[0-9a-fA-F]*[.:][0-9a-fA-F.:]+"


def distinct(cells: pl.Series, notes: list[str]) -> tuple[Labels, Ints]:
    """The labels in order, and the rank of each cell."""
    if cells.dtype.is_integer() and cells.dtype not in (pl.Int128, pl.UInt128):
        return distinct_numbers(cells)
    if cells.dtype.is_float() and cells.abs().max() >= _exact_up_to(cells):  # type: ignore[operator]
        raise InputError(
            "Its keys are floating-point numbers too large to be exact, so distinct ids may have "
            "merged already. Save that column as integers or text."
        )
    cells = cells.cast(pl.String)
    return _plain_integers(cells) or _distinct_text(cells, notes)


def distinct_numbers(series: pl.Series) -> tuple[Labels, Ints]:
    low, high = cast(int, series.min()), cast(int, series.max())
    if high - low < 4 * len(series) + 1024 and high < 2**63:
        low = 0 if 0 <= low < len(series) else low
        offsets = series.cast(pl.Int64) - low if low else series
        parts = [chunk.to_numpy() for chunk in offsets.get_chunks()]  # Joining them would copy.
        present, ranks = np.zeros(high - low + 1, bool), np.empty(len(series), np.int32)
        for part in parts:
            present[part] = True
        rank_of, done = np.cumsum(present, dtype=np.int32) - 1, 0
        for part in parts:
            ranks[done : done + len(part)] = rank_of.take(part)
            done += len(part)
        return np.flatnonzero(present) + low, ranks
    labels = series.unique().sort()
    limits.check_keys(len(labels))
    return labels.to_numpy(), _positions(series, labels)


def as_addresses(labels: Labels) -> list[int]:
    """Labels as whole numbers: decimal, or hex with 0x, or hex throughout."""
    if labels.dtype != object:
        return labels.tolist()
    texts = list(map(str, labels))
    decimal = all(re.fullmatch(f"{_HEX}|-?[0-9]+", text) for text in texts)
    try:
        return [int(text, 10 if decimal and "x" not in text.lower() else 16) for text in texts]
    except ValueError:
        raise InputError("--page-size needs keys that are addresses, in decimal or hex.") from None


def objects(values: list[Any]) -> Labels:
    array = np.empty(len(values), object)
    array[:] = values
    return array


def _exact_up_to(cells: pl.Series) -> int:
    return 2**24 if cells.dtype == pl.Float32 else 2**53


def _positions(cells: pl.Series, labels: pl.Series) -> Ints:
    numbered = pl.DataFrame({"key": labels, "rank": np.arange(len(labels), dtype=np.int32)})
    joined = cells.alias("key").to_frame().join(numbered, "key", "left", maintain_order="left")
    return joined["rank"].to_numpy(writable=True)


def _plain_integers(cells: pl.Series) -> tuple[Labels, Ints] | None:
    """The quick way, if each cell is an integer in its shortest spelling."""
    if cells.head(100).cast(pl.Int64, strict=False).has_nulls():
        return None
    column = pl.col("cell")
    number, length = column.cast(pl.Int64, strict=False), column.str.len_bytes().alias("length")
    parsed = cells.alias("cell").to_frame().lazy().select(number, length).collect()
    if parsed["cell"].has_nulls():
        return None
    labels, ranks = distinct_numbers(parsed["cell"])
    shortest = pl.Series(labels).cast(pl.String).str.len_bytes().to_numpy().astype(np.uint8)
    if shortest.take(ranks).sum(dtype=np.int64) != parsed["length"].cast(pl.Int64).sum():
        return None
    return labels, ranks


def _sorted_texts(cells: pl.Series) -> tuple[pl.Series, Ints]:
    """Categories number the texts in one pass of hashing, where `unique` and a join take two."""
    coded = cells.cast(pl.Categorical(pl.Categories.random()))
    codes, numbers = distinct_numbers(coded.to_physical())
    limits.check_keys(len(codes))
    limits.check_memory(150 * len(codes))
    texts = pl.Series(codes, dtype=pl.UInt32).cat.to(coded.dtype).cast(pl.String)
    order = texts.arg_sort().to_numpy()
    return texts.gather(order), np.argsort(order).astype(np.int32).take(numbers)


def _distinct_text(cells: pl.Series, notes: list[str]) -> tuple[Labels, Ints]:
    texts, ranks = _sorted_texts(cells)
    spellings = texts.to_list()

    def matching(pattern: str) -> pl.Series:
        return texts.str.contains(f"^({pattern})$")

    values: list[Any]
    if matching(_WHOLE).all():
        values = spellings = [int(text.partition(".")[0]) for text in spellings]
    elif matching(f"{_HEX}|0").all():
        values = [int(text, 16) for text in spellings]
    elif (numeric := matching(f"{_NUMBER}|{_HEX}")).all():
        values = [(Decimal(int(t, 16) if "x" in t.lower() else t), t) for t in spellings]
        if len({value for value, _ in values}) < len(values):
            notes.append("Keys of equal value but other spelling, like 7 and 007, stay distinct.")
        elif all("." in text and str(float(text)) == text for text in spellings):
            spellings = [float(text) for text in spellings]
    elif not (matching(_ADDRESS).all() and (values := _addresses(spellings))):
        if numeric.sum() > 0.9 * len(texts):
            notes.append(
                f"Keys are ordered as text, as {texts.filter(~numeric)[0]!r} is no number."
            )
        if texts.str.normalize().n_unique() < len(texts):
            notes.append("Keys that look alike but differ in their code points stay distinct.")
        return objects(spellings), ranks
    _, first, merged = np.unique(objects(values), return_index=True, return_inverse=True)
    return objects(spellings)[first], merged.astype(np.int32).take(ranks)


def _addresses(texts: list[str]) -> list[tuple[int, int]]:
    try:
        return [(address.version, int(address)) for address in map(ipaddress.ip_address, texts)]
    except ValueError:
        return []
