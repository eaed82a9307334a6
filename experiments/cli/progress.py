"""Show progress on standard error: one line that updates on a terminal, plain lines in a log."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from adaptbst.utils.progress import working_clock
from experiments.cli.console import note

# In letters. A terminal redraws one line, so it can do so often. A log gets a new line each time.
_BAR_WIDTH = 20
_SECONDS_ON_TERMINAL = 0.2
_SECONDS_IN_LOG = 5.0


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
    """For a task of which the share `done` is done."""
    minutes, left = divmod(round(seconds_left), 60)
    return f"[{'#' * int(done * _BAR_WIDTH):-<{_BAR_WIDTH}}] {done:.0%}, {minutes}:{left:02} left"


def announce_compiling() -> None:
    """In a line that stays. Compiling can begin at any point of a command."""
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
