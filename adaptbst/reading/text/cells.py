"""Split one line into cells, and say what the first rows of a text are like."""

import functools
import re
from collections import Counter
from dataclasses import dataclass

from adaptbst.reading import names
from adaptbst.reading.options import SPACES, WHOLE_LINE

NUMBER = re.compile(r"[-+]?\.?\d[\d.,:]*([eE][-+]?\d+)?|0[xX][\da-fA-F]+")
DATE = (
    r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/]\d\d?[-/]\d{2,4}|\d\d?\.\d\d?\.\d{4}"
    r"|\d\d?[-/ ][A-Z][a-z]{2,8}[-/ ]\d{4}|[A-Z][a-z]{2,8} \d\d?,? \d{4}"
)
"""How a cell begins that holds a date."""
# A spreadsheet's #N/A is a cell, and no comment.
_COMMENT_MARK = re.compile(r'[ \t"]*([%;]|#(?!N/A|[A-Z/0]+[!?]))')
USUAL_MARKS = "#%"
"""What begins a comment in any text. A semicolon does so only in some."""
QUOTED = r'"((?:[^"]|"")*)"'


MOST_TITLE_ROWS = 30
"""A header that comes later than this is not looked for."""

NEARLY_ALL = 0.9
"""This share of the rows leaves room for a few bad ones."""

Rows = list[list[str]]


def cells_of(line: str, separator: str) -> list[str]:
    """Split a line into its cells, without the spaces and quotes around them.

    Quotes count only if they enclose a whole cell. Any other quote is a letter like the rest.
    """
    if '"' not in line:
        if separator == SPACES:
            return line.split()
        return [cell.strip() for cell in (line.split(separator) if separator else [line])]
    found = _cell_pattern(separator).findall(line if separator == SPACES else separator + line)
    cells = [(plain or quoted.replace('""', '"')).strip() for quoted, plain in found]
    return cells[:1] if separator == WHOLE_LINE else cells


def leaves_quote_open(line: str, separator: str) -> bool:
    """Whether a cell begins with a quote that this line does not close."""
    found = _cell_pattern(separator).findall(line if separator == SPACES else separator + line)
    return any(plain.lstrip().startswith('"') and plain.count('"') % 2 for _, plain in found)


def is_marked(line: str, marks: str = USUAL_MARKS) -> bool:
    """Whether a line starts with one of these `marks`, as a comment does."""
    found = _COMMENT_MARK.match(line)
    return found is not None and found[1] in marks


def is_id(cell: str) -> bool:
    """Whether a cell is a number or a hex id, and so cannot be a title."""
    return bool(NUMBER.fullmatch(cell) or re.fullmatch(r"(?=.*\d)[\da-fA-F]+", cell))


@functools.cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    """Compile the regular expression that matches one cell of a line with this separator.

    Its first group is the inside of a quoted cell, and its second an unquoted cell.
    """
    if separator == SPACES:
        return re.compile(rf"{QUOTED}(?!\S)|(\S+)")
    if separator == WHOLE_LINE:
        return re.compile(r'\s*"(.*)"\s*$|(.+)', re.DOTALL)
    mark = re.escape(separator)
    return re.compile(rf"{mark}(?: *{QUOTED} *(?={mark}|\Z)|((?:(?!{mark}).)*))", re.DOTALL)


@dataclass
class Shape:
    """The usual number of cells in the rows of a text, and which of its columns hold numbers."""

    width: int
    numeric: list[bool]
    """For each column, whether it holds numbers."""

    @classmethod
    def of(cls, rows: Rows) -> "Shape":
        """Find the commonest number of cells in these rows, and which columns hold numbers.

        A tie goes to the greater number, since headings and truncated rows are short.
        """
        counts = Counter(map(len, rows))
        width = max(counts, key=lambda width: (counts[width], width), default=1)
        return cls(width, [_holds_numbers(rows, column) for column in range(width)])


def has_name(row: list[str], known: frozenset[str]) -> bool:
    """Whether any cell of `row` is a `known` column title, ignoring case and punctuation."""
    return any(names.plain(cell) in known for cell in row)


def is_above_dates(row: list[str], later: Rows) -> bool:
    """Whether `row` looks like a header: it has no date, but a word above `later` rows' dates."""
    if any(re.match(DATE, cell) for cell in row):
        return False
    for column, cell in enumerate(row):
        below = [each[column] for each in later if each[column : column + 1] not in ([], [""])]
        dates = sum(bool(re.match(DATE, each)) for each in below)
        if any(map(str.isalpha, cell)) and dates > NEARLY_ALL * len(below):
            return True
    return False


def _holds_numbers(rows: Rows, column: int) -> bool:
    """Whether a column is numeric. Only the later rows count, since titles stand above them."""
    cells = [row[column] for row in rows[len(rows) // 2 :] if len(row) > column]
    cells = [cell for cell in cells if cell not in ("", "*")]
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > NEARLY_ALL * len(cells) > 0
