"""Decide what separates the cells of a text, from its first lines."""

import re

from adaptbst.reading import names
from adaptbst.reading.options import SPACES, WHOLE_LINE
from adaptbst.reading.text.cells import (
    MOST_TITLE_ROWS,
    NEARLY_ALL,
    NUMBER,
    Rows,
    Shape,
    cells_of,
    has_name,
)

_MARKS = ("\t", ";", ",", "|")

# The share of the rows that must split alike, for a mark to be the separator. Keys often hold
# spaces, so those need more. A header, or a column that was asked for, counts as enough.
_LEAST_MERIT = 0.5
_LEAST_MERIT_OF_SPACES = 0.6

# This share of the rows leaves room for titles, footers and a few bad ones.
_MOST = 0.8

# A key may be a name of a few words. Lines of more are the records of a log.
_MOST_WORDS_IN_A_KEY = 3

# A time within the first words, and then several more: no cell of a table is like that.
_TIMED_RECORD = re.compile(r"(\S+\s+){0,3}(\d+:\d\d:\d\d|\d{9,}\.\d)\S*(\s+\S+){4}")

_QUOTED_WORD = re.compile(r'(?<![^ ])"(?:[^"\\]|\\.)*"(?![^ ])')


def separator_of(lines: list[str], known: frozenset[str], least_width: int) -> str:
    """Guess the separator of a text: the one that splits most `lines` into equally many cells.

    Spaces are tried last, since keys may hold them. `known` has the titles that a header may hold,
    and `least_width` is the highest column number that the user asked for.
    """
    words = [cells_of(line, SPACES) for line in lines]
    split = {mark: [cells_of(line, mark) for line in lines] for mark in _MARKS}

    # Numbers with both tabs and spaces between them are split at either.
    if all(cell.isdigit() for row in words for cell in row) and Shape.of(words).width > 1:
        is_mixed = any(" " in cell for row in split["\t"] for cell in row)
        if is_mixed and any("\t" in line for line in lines):
            return SPACES

    split = {mark: rows for mark, rows in split.items() if not _stands_in_a_field(rows)}
    split = {mark: rows for mark, rows in split.items() if not _is_quoted(mark, lines)}
    if _has_double_colons(lines, known):
        split = {"::": [cells_of(line, "::") for line in lines]} | split
    merits = {mark: _merit(rows, known, least_width) for mark, rows in split.items()}
    if merits and max(merits.values()) >= _LEAST_MERIT:
        best = max(merits, key=merits.__getitem__)
    elif _merit(words, known, least_width) >= _LEAST_MERIT_OF_SPACES or _are_records(words):
        best = SPACES
    else:
        best = _ragged_separator(split, words) or (SPACES if least_width > 1 else WHOLE_LINE)
    return WHOLE_LINE if least_width == 1 and _has_lone_header(lines, best, known) else best


def _stands_in_a_field(rows: Rows) -> bool:
    """Whether the separator that gave these `rows` is really just punctuation in a log's messages.

    It is if most first cells hold a time and several words, as before the first comma of tcpdump.
    """
    return 2 * sum(bool(_TIMED_RECORD.match(row[0])) for row in rows) > len(rows)


def _is_quoted(mark: str, lines: list[str]) -> bool:
    """Whether a mark mostly stands within quotes, as the semicolons in a log's user agent do."""
    holding = [line for line in lines if mark in line]
    return 2 * sum(mark not in _QUOTED_WORD.sub("", line) for line in holding) > len(holding)


def _has_double_colons(lines: list[str], known: frozenset[str]) -> bool:
    """Whether :: separates the cells of these lines, as in the MovieLens data set.

    C++ names and IPv6 addresses hold :: too. But the former have no column of numbers, and the
    latter only one such mark.
    """
    rows = [cells_of(line, "::") for line in lines]
    shape = Shape.of(rows)
    is_named = shape.width > 1 and has_name(rows[0], known)
    is_digits = all(cell.isdigit() for row in rows[len(rows) // 2 :] for cell in row)
    return is_named or (shape.width > 1 and is_digits) or (shape.width > 2 and any(shape.numeric))


def _merit(rows: Rows, known: frozenset[str], least_width: int) -> float:
    """Score a candidate separator by the share of `rows` to which it gave the usual cell count.

    It gets a passing score anyway if it reveals a header, or a column that the user asked for.
    """
    wide = [row for row in rows if len(row) >= max(2, least_width)]
    if not wide:
        return 0
    width = Shape.of(wide).width
    merit = sum(len(row) == width for row in wide) / len(rows)
    is_headed = rows[0] is wide[0] and set(map(names.plain, rows[0])) <= known
    is_named = rows[0] is wide[0] and " " not in "".join(rows[0]) and has_name(rows[0], known)
    is_vouched = len(wide) >= NEARLY_ALL * len(rows) and (is_named or least_width > 1)
    return max(merit, _LEAST_MERIT_OF_SPACES) if is_headed or is_vouched else merit


def _are_records(words: Rows) -> bool:
    """Whether lines that were split into `words` are rows of cells, and not keys that hold spaces.

    They are if most open with a number, or with a command in capitals.
    """
    opened = [
        row for row in words if len(row) > 1 and (NUMBER.fullmatch(row[0]) or row[0].isupper())
    ]
    return len(opened) >= _MOST * len(words) > 0


def _ragged_separator(split: dict[str, Rows], words: Rows) -> str | None:
    """Find a separator that most lines hold, though in varying numbers, or return None.

    `split` has the lines as each candidate splits them, and `words` as spaces do.
    """
    held = {mark: sum(len(row) > 1 for row in rows) for mark, rows in split.items()}
    long_lines = sum(len(row) > _MOST_WORDS_IN_A_KEY for row in words)
    counts = held | {SPACES: long_lines}
    best = max(counts, key=counts.__getitem__)
    return best if 2 * counts[best] > len(words) else None


def _has_lone_header(lines: list[str], separator: str, known: frozenset[str]) -> bool:
    """Whether a text's header is a single title such as "key", so that each whole line is a key.

    A vaguer word such as "requests" may be the document's heading, so it counts only if the
    `separator` would otherwise be spaces.
    """

    def is_header(line: str) -> bool:
        cells = cells_of(line, separator)
        if separator == SPACES:  # A title is made of words too.
            return len(cells) > 1 and all(has_name([cell], known) for cell in cells[:2])
        return len(cells) > 1 and has_name(cells, known)

    lone = names.KEYS | (known - names.ALL) | (names.LIKELY_KEYS if separator == SPACES else set())
    for i, line in enumerate(lines[:MOST_TITLE_ROWS]):
        if is_header(line):
            break
        if has_name([line], lone):
            return separator == SPACES or not any(map(is_header, lines[i + 1 : i + 2]))
    return False
