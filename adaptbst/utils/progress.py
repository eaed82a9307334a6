"""Say what long work is doing. The command line listens; in a program this is plain logging."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_logger = logging.getLogger("adaptbst.progress")
report = _logger.info


def report_share(task: str, done: float) -> None:
    """Log that the fraction `done` of a task is complete, at debug level since it is frequent."""
    _logger.debug("%s", task, extra={"done": done})


def report_step(message: str, done: float) -> None:
    """Log `message` after one step of a long task, whose fraction `done` is now complete."""
    _logger.info("%s", message, extra={"done": done})


class WorkingClock(threading.local):
    """A timer for each thread that leaves out the time in which numba compiles or loads code."""

    _pauses = 0
    _paused_at = 0.0
    _lost = 0.0

    def now(self) -> float:
        """Return the clock's reading in seconds, which does not advance during a pause."""
        return (self._paused_at if self._pauses else time.perf_counter()) - self._lost

    def pause(self) -> None:
        """Stop the clock until `resume`. Pauses may nest, as numba's compilations do."""
        if not self._pauses:
            self._paused_at = time.perf_counter()
        self._pauses += 1

    def resume(self) -> None:
        self._pauses -= 1
        if not self._pauses:
            self._lost += time.perf_counter() - self._paused_at


working_clock = WorkingClock()


@contextmanager
def hushed(logger: logging.Logger) -> Iterator[None]:
    """Make `logger` drop everything but errors, within a `with` block."""
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
