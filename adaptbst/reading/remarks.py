"""Notes on how else a text might have been read, where its titles do not settle that."""

import re
from collections.abc import Iterator

import polars as pl

from adaptbst.reading import names
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.table import SAMPLE_ROWS, Table


def on_guesses(table: Table, used: list[int], options: ReadOptions) -> Iterator[str]:
    """Yield a note for the user on each doubtful guess in reading a text, such as of its header.

    `used` has the indices of the key columns.
    """
    if "header" not in table.decided:
        return
    keys = table.columns[used[0]].head(SAMPLE_ROWS).drop_nulls()
    titles = set(table.plain_titles())

    # Above a lone column of words, even a usual title such as "name" could be one of them.
    is_words = keys.dtype == pl.String and keys.str.contains(r"^\pL+$").all()
    sure_titles = names.KEYS if len(table.columns) == 1 and is_words else names.ALL
    if titles & sure_titles:
        return
    is_guessed = options.header is None and table.decided.get("header") in ("yes", "comment")
    if table.header and is_guessed and re.fullmatch(r"[\d,+]*", options.columns or ""):
        line = " ".join(table.header)[:60]
        yield f"Its line {line!r} was taken for a header; --header no reads it."
    if table.header or "separator" not in table.decided:
        return
    if options.separator is not None or options.format == "lines":
        return
    are_whole_lines = table.decided["separator"] == "none" and keys.dtype == pl.String
    if are_whole_lines and 2 * keys.str.contains(r"\s").sum() > len(keys):
        yield f"Keys hold spaces, as in {keys[0][:40]!r}. --separator space splits lines there."
    first = [str(column[0]) for column in table.columns]
    if options.skip is None and len(table) > 8 and str(len(table) - 1) in first:
        yield "Its first line was read as a request. If it counts the others, give --skip 1."
