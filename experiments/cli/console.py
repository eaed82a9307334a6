"""Results go to standard output; progress and notes go to standard error."""

import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from experiments.naming import lines_of

# Tables and paragraphs fit a standard terminal.
_WIDTH = 80


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for remark in dict.fromkeys(notes):
        note(f"Note: {remark}")


def print_table(
    rows: Sequence[Sequence[str]], text_columns: int = 1, headings: Mapping[int, str] | None = None
) -> None:
    """Plain aligned text. A first cell that would make it too wide gets a line of its own."""
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    room = _WIDTH - sum(widths[1:]) - 2 * len(widths[1:])
    widths[0] = min(widths[0], room) if room > 0 else widths[0]
    for number, (first, *others) in enumerate(rows):
        if headings and number in headings:
            print(f"\n{headings[number]}")
        if len(first) > widths[0]:
            print("\n  ".join(lines_of(first, _WIDTH - 2)))
            first = ""
        cells = (
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip([first, *others], widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def print_paragraph(text: str, indent: str = "", hanging: str = "") -> None:
    indents = {"initial_indent": indent, "subsequent_indent": hanging or indent}
    print(textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False, **indents))  # type: ignore[arg-type]
