"""Spell a key or a side value as text. Values are told apart by that text, so 5 equals "5"."""

import datetime
import enum
import ipaddress
import math
import numbers
import os
import re
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

WITH_THOUSANDS = r"-?[1-9][0-9]{0,2}(?:,[0-9]{3}){1,30}"
"""A whole number as spreadsheets show it, such as 1,120."""

_WHOLE_WITH_ZEROS = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0+")

# Two cells of these types are equal just when their texts are. The text of any other object may
# hold its address, or leave out what tells it from another.
WITH_EXACT_TEXT = (
    str,
    bytes,
    os.PathLike,
    numbers.Number,
    np.generic,
    datetime.date,
    datetime.time,
    datetime.timedelta,
    enum.Enum,
    ipaddress.IPv4Address,
    ipaddress.IPv6Address,
    ipaddress.IPv4Network,
    ipaddress.IPv6Network,
    uuid.UUID,
)


def is_missing(cell: Any) -> bool:
    """Whether a cell is None, NaN, NaT or pandas' NA."""
    try:
        return cell is None or bool(cell != cell)
    except TypeError:  # NA has no truth value.
        return True


def text_of(cell: Any) -> str | None:
    """Convert a table's cell to text. Returns None if it is missing, NaN, a list or a mapping."""
    if isinstance(cell, list | tuple | Mapping) or is_missing(cell):
        return None
    cell = os.fspath(cell) if isinstance(cell, os.PathLike) else cell
    text = cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)
    return text.encode(errors="backslashreplace").decode()


def labels_for(key: Any) -> list[Any]:
    """List the labels under which a trace may hold this key, the likeliest first.

    The reader makes the number 7 of the text "7.0", for example, so both are listed.
    """
    if (text := text_of(key)) is None:
        return []
    short = whole[1] if (whole := _WHOLE_WITH_ZEROS.fullmatch(text)) else text
    short = text.replace(",", "") if re.fullmatch(WITH_THOUSANDS, text) else short
    labels: list[Any] = [text, short]
    for number in (int, float):
        with suppress(ValueError):
            if str(number(short)) == short:  # So that "007" is never taken for 7.
                labels.append(number(short))
    return labels


def label_of(cell: Any) -> Any:
    """Convert a table's cell to the number that it spells, or else to its text, or "" if empty."""
    labels = labels_for(cell)
    if not labels:
        return ""
    is_word = isinstance(labels[-1], float) and not math.isfinite(labels[-1])
    return labels[0] if is_word else labels[-1]
