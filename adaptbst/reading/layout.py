"""Find the separator, the header and the first request in the first lines of a text."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from adaptbst.reading import names

SPACES, WHOLE_LINE = " ", ""
COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")  # A spreadsheet's #N/A or #REF! is a cell.
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_MOST_TITLE_ROWS = 30
_NUMERIC = re.compile(r"[-+]?\.?\d[\d.,:]*([eE][-+]?\d+)?|0[xX][\da-fA-F]+")
_QUOTED_OR_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


@dataclass
class Layout:
    separator: str
    width: int
    header: list[str] | None
    start: int
    """The index of the first line of requests."""
    titles: list[str]
    numeric: bool
    """Whether the first column holds numbers, so that a stray word there is no key."""


def cells_of(line: str, separator: str) -> list[str]:
    if separator == WHOLE_LINE:
        line = line.strip()
        quoted = len(line) > 1 and line[0] == line[-1] == '"'
        return [line[1:-1].replace('""', '"').strip() if quoted else line]
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        return [word or text.replace('""', '"') for text, word in _QUOTED_OR_WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_layout(lines: list[str], separator: str | None, wanted: set[str]) -> Layout:
    """`wanted` holds the plain column names that the user asked for."""
    known = names.ALL | wanted
    filled = [i for i, line in enumerate(lines) if line.strip(' \t,;"')]
    top = next((k for k, i in enumerate(filled) if not _is_comment(lines[i])), 0)
    comments, body = filled[:top], filled[top:]
    if separator is None:
        separator = _separator([lines[i] for i in body], known)
    rows = [cells_of(lines[i], separator) for i in body]
    width = _usual_width(rows)
    numeric = [_holds_numbers(rows, column) for column in range(width)]
    header, first = _header(rows, numeric, known, [*body, len(lines)])
    titles = [lines[i] for i in body[: first - bool(header)]]
    start = body[first - 1] + 1 if first else body[0] if body else len(lines)
    if header is None:
        hidden = (_comment_cells(lines[i], separator, width) for i in reversed(comments))
        header = next((row for row in hidden if len(row) == width and _names(row, known)), None)
    return Layout(separator, len(header) if header else width, header, start, titles, numeric[0])


def _is_comment(line: str) -> bool:
    return bool(COMMENT.match(line.lstrip(' \t"')))


def _comment_cells(line: str, separator: str, width: int) -> list[str]:
    text = re.sub(r"^\s*[#%]+\s*((columns|fields|format)\s*:)?", "", line, flags=re.IGNORECASE)
    options = [cells_of(text, candidate) for candidate in (separator, ",", SPACES)]
    return next((cells for cells in options if len(cells) == width), [])


def _names(row: list[str], known: frozenset[str]) -> bool:
    return any(names.plain(cell) in known for cell in row)


def _usual_width(rows: list[list[str]]) -> int:
    """The commonest width. Among equals the widest, since titles and faulty rows are short."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=1)


def _separator(lines: list[str], known: frozenset[str]) -> str:
    """The separator that gives most lines one width. A lone key name on top means one column."""
    best, most = WHOLE_LINE, len(lines) / 2 - 0.1
    for separator in _SEPARATORS:
        rows = [cells_of(line, separator) for line in lines]
        width = _usual_width([row for row in rows if len(row) > 1])
        agreeing = sum(len(row) == width for row in rows)
        headed = any(len(row) > 1 and set(map(names.plain, row)) <= known for row in rows[:1])
        if separator == SPACES and (best != WHOLE_LINE or agreeing < 0.6 * len(rows)):
            agreeing = 0
        if width > 1 and (agreeing > most or (headed and best == WHOLE_LINE)):
            best, most = separator, agreeing
    # A word such as "requests" may also be a title, so it outweighs spaces only.
    lone_names = names.KEYS | (known - names.ALL) | (names.LIKELY_KEYS if best == SPACES else set())
    for i, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        if _is_header(line, best, known):
            break
        if _names([line], lone_names):
            titled = any(_is_header(later, best, known) for later in lines[i + 1 : i + 2])
            return best if titled and best != SPACES else WHOLE_LINE
    return best


def _is_header(line: str, separator: str, known: frozenset[str]) -> bool:
    cells = cells_of(line, separator)
    if separator == SPACES:  # A title is made of words too.
        return len(cells) > 1 and all(_names([cell], known) for cell in cells[:2])
    return len(cells) > 1 and _names(cells, known)


def _holds_numbers(rows: list[list[str]], column: int) -> bool:
    cells = [row[column] for row in rows[len(rows) // 2 :] if len(row) > column]
    cells = [cell for cell in cells if cell not in ("", "*")]
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) > 0.9 * len(cells) > 0


def _header(
    rows: list[list[str]], numeric: list[bool], known: frozenset[str], places: list[int]
) -> tuple[list[str] | None, int]:
    """The header, if any, and the index of the first row of requests."""
    width, header, first = len(numeric), None, 0
    for i, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        cells = [cell for cell in row if cell]
        words = not any(_NUMERIC.fullmatch(cell) for cell in cells)
        misfit = any(
            wanted and cell not in ("", "*") and not _is_id(cell)
            for cell, wanted in zip(row, numeric, strict=False)
        )
        sentence = any(" " in cell for cell in cells) or places[i + 1] > places[i] + 1
        if words and _names(row, known) and (len(row) >= width or len(cells) > 1):
            following = rows[i + 1] if i + 1 < len(rows) else []
            if len(row) <= len(following) or not _names(following, known):
                return row, i + 1
        if words and misfit and len(row) == width and len(cells) >= width - 1:
            header, first = row, i + 1
        elif header is None and (
            (len(row) != width or len(cells) == 1 < width or misfit)
            and not _is_id(cells[0] if cells else "0")
            and (sentence or words)
        ):
            first = i + 1
        elif not (sentence and any(_names(later, known) for later in rows[i + 1 : i + 5])):
            break
    return header, first


def _is_id(cell: str) -> bool:
    """A number, or a hex id, which may stand among numbers by chance."""
    return bool(_NUMERIC.fullmatch(cell) or re.fullmatch(r"(?=.*\d)[\da-fA-F]+", cell))
