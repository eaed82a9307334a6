"""A key as text. The reader tells keys apart by it, so 5 and "5" are one key."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

WITH_THOUSANDS = r"-?[1-9][0-9]{0,2}(?:,[0-9]{3}){1,30}"
"""A whole number as spreadsheets show it, such as 1,120."""

_WHOLE_WITH_ZEROS = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0+")


def text_of(cell: Any) -> str | None:
    """A cell as text, or None if it is missing, NaN or nested."""
    if cell is None or isinstance(cell, list | tuple | Mapping) or cell != cell:
        return None
    cell = os.fspath(cell) if isinstance(cell, os.PathLike) else cell
    text = cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)
    return text.encode(errors="backslashreplace").decode()


def labels_for(key: Any) -> list[Any]:
    """The labels that the reader may have made of a key, the likeliest first."""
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
