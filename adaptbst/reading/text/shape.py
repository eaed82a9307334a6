"""What the first rows of a text are like."""

from collections import Counter
from dataclasses import dataclass

from adaptbst.reading import names
from adaptbst.reading.text.cells import NUMBER

MOST_TITLE_ROWS = 30
"""A header that comes later than this is not looked for."""

NEARLY_ALL = 0.9
"""This share of the rows leaves room for a few bad ones."""

Rows = list[list[str]]


@dataclass
class Shape:
    """What the rows of a text are usually like."""

    width: int
    numeric: list[bool]
    """For each column, whether it holds numbers."""

    @classmethod
    def of(cls, rows: Rows) -> "Shape":
        """Among widths that are equally common the widest, since titles and cut rows are short."""
        counts = Counter(map(len, rows))
        width = max(counts, key=lambda width: (counts[width], width), default=1)
        return cls(width, [_holds_numbers(rows, column) for column in range(width)])


def has_name(row: list[str], known: frozenset[str]) -> bool:
    """Whether one of the cells is a `known` title of a column."""
    return any(names.plain(cell) in known for cell in row)


def _holds_numbers(rows: Rows, column: int) -> bool:
    """Judged by the later half of the rows, which titles do not reach."""
    cells = [row[column] for row in rows[len(rows) // 2 :] if len(row) > column]
    cells = [cell for cell in cells if cell not in ("", "*")]
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > NEARLY_ALL * len(cells) > 0
