"""Results go to standard output, and notes and progress to standard error.

Progress is one line that updates on a terminal, and plain lines in a log.
"""

import logging
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from adaptbst.utils.progress import working_clock
from experiments.report.rows import lines_of

# Tables and paragraphs fit a standard terminal.
_WIDTH = 80


# In letters. A terminal redraws one line, so it can do so often. A log gets a new line each time.
_BAR_WIDTH = 20
_SECONDS_ON_TERMINAL = 0.2
_SECONDS_IN_LOG = 5.0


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


class _Reading(NamedTuple):
    time: float
    done: Any


class _Progress(logging.Handler):
    """Shows each message, and the bar of a long task at most once in `interval` seconds."""

    def __init__(self, show: Callable[[str], None], interval: float) -> None:
        super().__init__()
        self._show = show
        self._interval = interval
        self._first: _Reading | None = None
        self._shown = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        """The pace is measured from a task's first share on, which leaves out its start-up."""
        now = _Reading(working_clock.now(), record.__dict__.get("done"))
        if now.done is None:
            self._first = None
            self._show(record.getMessage())
        elif self._first is None:
            self._first = now
            self._shown = now.time
        elif now.done > self._first.done and now.time - self._shown >= self._interval:
            self._shown = now.time
            pace = (now.time - self._first.time) / (now.done - self._first.done)
            self._show(f"{record.getMessage()} {bar(now.done, pace * (1 - now.done))}")


def bar(done: float, seconds_left: float) -> str:
    """The progress bar of a task of which the share `done` is done."""
    minutes, left = divmod(round(seconds_left), 60)
    return f"[{'#' * int(done * _BAR_WIDTH):-<{_BAR_WIDTH}}] {done:.0%}, {minutes}:{left:02} left"


def announce_compiling() -> None:
    """Report compiling in a line that stays, since it can begin at any point of a command."""
    logger = logging.getLogger("adaptbst.compiling")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Progress(note, _SECONDS_IN_LOG)]


@contextmanager
def showing_progress() -> Iterator[None]:
    logger = logging.getLogger("adaptbst.progress")
    handler = _Progress(note, _SECONDS_IN_LOG)
    with ExitStack() as stack:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status("Starting"))
            handler = _Progress(lambda text: status.update(Text(text)), _SECONDS_ON_TERMINAL)
        logger.setLevel(logging.DEBUG)
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        yield
