"""The options for reading a trace, which commands, studies and Python share."""

import re
import shlex
from collections.abc import Container
from dataclasses import dataclass, fields
from typing import Annotated, Literal

from adaptbst.components.parameters import Count, Range, Seed, accept_parameters
from adaptbst.errors import InputError
from adaptbst.reading.limits import MOST_KEYS

SPACES = " "
WHOLE_LINE = ""
SEPARATORS = {
    "tab": "\t",
    "semicolon": ";",
    "comma": ",",
    "bar": "|",
    "space": SPACES,
    "none": WHOLE_LINE,
}

NO_COLUMN = "none"
"""As `sort_by` or `repeat_by`, it keeps the reader from choosing a column itself."""

EVERY_CELL = "all"
"""As `columns`, it makes each cell a request, in the order of reading."""

IF_EVERY_CELL = f"If every cell is a request, give --columns {EVERY_CELL}."


def cells_before_keys(columns: str | None, titles: Container[str | None] = ()) -> int | None:
    """Return how many cells to skip in each row, if --columns makes each later cell a request.

    That is 0 for `all`, 1 for `2-`, and so on. It is None for any other value, and for one of the
    table's own `titles`.
    """
    if columns in titles:
        return None
    if columns == EVERY_CELL:
        return 0
    onward = re.fullmatch(r"([1-9][0-9]{0,5})-", columns or "")
    return int(onward[1]) - 1 if onward else None


def name_of_separator(mark: str) -> str:
    """The value of --separator for this mark, such as "comma" for ","."""
    return next((name for name, each in SEPARATORS.items() if each == mark), mark)


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a trace file. docs/traces.md explains each.

    An option that is None is guessed from the file, and `Trace.reading` has the values used.
    """

    format: str = "auto"
    encoding: str | None = None
    separator: str | None = None
    skip: Annotated[int, Range(0)] | None = None
    header: Literal["yes", "no", "comment"] | None = None
    comments: Literal["yes", "no"] | None = None
    within: str | None = None
    columns: str | None = None
    base: Annotated[int, Range(10, 16)] | None = None
    repeat_by: str | None = None
    sort_by: str | None = None
    time_format: str | None = None
    limit: Count | None = None
    page_size: Annotated[int, Range(1, 2**62)] | None = None
    key_order: Literal["sorted", "first-seen", "shuffle"] | None = None
    """None means that nobody has said. The keys are then sorted, and this stays None."""
    n: Annotated[int, Range(1, MOST_KEYS)] | None = None
    skip_bad_rows: bool = False
    seed: Seed = 0
    mixed_keys: bool = False
    side: str | None = None

    def __post_init__(self) -> None:
        accept_parameters(self)
        if self.base not in (None, 10, 16):
            raise InputError(f"--base is 10 or 16, not {self.base}.")
        if '"' in self.mark or "\n" in self.mark or (len(self.mark) > 1 and self.mark.isalpha()):
            raise InputError(
                f"--separator is a mark such as : or ::, or one of: {', '.join(SEPARATORS)}."
            )

    @property
    def mark(self) -> str:
        """The characters between cells, such as "," where `separator` is "comma"."""
        return (SEPARATORS | {"\\t": "\t"}).get(self.separator or "", self.separator or "")

    @property
    def sort_column(self) -> str | None:
        """The column to sort by, if one is named."""
        return None if self.sort_by == NO_COLUMN else self.sort_by

    @property
    def repeat_column(self) -> str | None:
        """The column that says how many requests each row stands for, if one is named."""
        return None if self.repeat_by == NO_COLUMN else self.repeat_by

    def flags(self) -> str:
        """The options as flags for a command line."""
        words = []
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default:
                words.append("--" + field.name.replace("_", "-"))
                if value is not True:
                    words.append(str(value))
        return shlex.join(words)
