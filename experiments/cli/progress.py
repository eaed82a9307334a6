"""Show progress on standard error: one line that updates on a terminal, plain lines in a log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from experiments.cli.console import note

# In letters. A terminal redraws one line, so it can do so often. A log gets a new line each time.
_BAR_WIDTH = 20
_SECONDS_ON_TERMINAL = 0.2
_SECONDS_IN_LOG = 5.0


class _Progress(logging.Handler):
    """Shows each message, and the bar of a long task at most once in `interval` seconds."""

    def __init__(self, show: Callable[[str], None], interval: float) -> None:
        super().__init__()
        self._show = show
        self._interval = interval
        self._began = self._shown = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic()
        done = record.__dict__.get("done")
        if done is None:
            self._began = self._shown = now
            self._show(record.getMessage())
        elif done and now - self._shown >= self._interval:
            self._shown = now
            self._show(f"{record.getMessage()} {bar(done, now - self._began)}")


def bar(done: float, seconds: float) -> str:
    """A task of which the share `done` took so many seconds."""
    minutes, left = divmod(round(seconds * (1 - done) / done), 60)
    return f"[{'#' * int(done * _BAR_WIDTH):-<{_BAR_WIDTH}}] {done:.0%}, {minutes}:{left:02} left"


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
