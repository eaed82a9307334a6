"""Results go to standard output, and notes and progress to standard error.

Progress is one line that updates on a terminal, and plain lines in a log.
"""

import logging
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Column

from adaptbst.utils.progress import working_clock
from experiments.report.plain_text import paragraph, table_text

# A log gets a new line each time that a task's progress is shown, so that is done seldom.
_SECONDS_BETWEEN_LINES = 5.0


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_notes(notes: Iterable[str]) -> None:
    for remark in dict.fromkeys(notes):
        note(f"Note: {remark}")


def print_table(
    rows: Sequence[Sequence[str]], text_columns: int = 1, headings: Mapping[int, str] | None = None
) -> None:
    """Print rows in aligned columns, as `table_text` lays them out."""
    print(table_text(rows, text_columns, headings))


def print_paragraph(text: str, indent: str = "", hanging: str = "") -> None:
    print(paragraph(text, indent, hanging))


class _ProgressHandler(logging.Handler):
    """Shows the progress that the library reports: as a bar on a terminal, or as plain lines."""

    def __init__(self, bar: Progress) -> None:
        super().__init__()
        self._bar = bar
        self._task: TaskID | None = None
        self._done: float | None = None
        self._has_steps = False
        self._printed = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        done = record.__dict__.get("done")
        is_share = record.levelno == logging.DEBUG
        if record.levelno >= logging.WARNING:
            note(message)
        elif done is not None and not is_share:
            self._show_step(message, done)
        elif self._has_steps:  # The bar stands for the whole work, and goes on.
            if not is_share:
                self._show(message)
        elif done is not None:
            self._show_share(message, done)
        else:
            self._start(message, None)
            self._show(message)

    def _start(self, message: str, done: float | None) -> None:
        """Start a new progress bar. Its pace is measured from now, which leaves out start-up."""
        if self._task is not None:
            self._bar.remove_task(self._task)
        self._task = self._bar.add_task(message, total=None if done is None else 1)
        self._done = done
        self._printed = working_clock.now()
        if done is not None:
            self._bar.advance(self._task, done)

    def _advance(self, message: str, done: float) -> str:
        """Move the progress bar to the fraction `done`, and return text on the time left."""
        if self._task is None or self._done is None or done < self._done:
            self._start(message, done)
        else:
            self._bar.update(self._task, description=message)
            self._bar.advance(self._task, done - self._done)
            self._done = done
        seconds = self._bar.tasks[0].time_remaining
        return f"; about {timedelta(seconds=seconds)} left" if seconds and done < 1 else ""

    def _show_share(self, task: str, done: float) -> None:
        left = self._advance(task, done)
        if working_clock.now() - self._printed >= _SECONDS_BETWEEN_LINES:
            self._printed = working_clock.now()
            self._show(f"{task}: {done:.0%}{left}")

    def _show_step(self, message: str, done: float) -> None:
        if not self._has_steps:
            self._start(message, None)
        self._has_steps = done < 1
        self._show(message + self._advance(message, done))

    def _show(self, line: str) -> None:
        """Print a line of progress, but only where there is no progress bar, as in a log."""
        if self._bar.disable:
            note(line)


def announce_compiling() -> None:
    """Have notices of JIT compiling printed as lasting lines, since it can begin at any time."""
    logger = logging.getLogger("adaptbst.compiling")
    logger.setLevel(logging.INFO)
    logger.handlers = [_NoteHandler()]


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of long tasks on standard error, within this block."""
    name = Column(no_wrap=True, overflow="ellipsis", ratio=1)
    bar = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False, table_column=name),
        BarColumn(20),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        disable=not sys.stderr.isatty(),
        expand=True,
        transient=True,
        redirect_stdout=False,
        get_time=working_clock.now,
        speed_estimate_period=math.inf,
    )
    logger = logging.getLogger("adaptbst.progress")
    handler = _ProgressHandler(bar)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    try:
        with bar:
            yield
    finally:
        logger.removeHandler(handler)
