"""Say what long work is doing. The command line listens; in a program this is plain logging."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_logger = logging.getLogger("adaptbst.progress")
report = _logger.info


def report_share(task: str, done: float) -> None:
    """Say that the share `done` of a task is done. Tasks call this often, so it logs as debug."""
    _logger.debug("%s", task, extra={"done": done})


def report_step(message: str, done: float) -> None:
    """Say that a step of some long work has ended, with which the share `done` of it is done."""
    _logger.info("%s", message, extra={"done": done})


class WorkingClock(threading.local):
    """A clock for each thread, which stands still while hot loops are compiled or loaded."""

    _pauses = 0
    _paused_at = 0.0
    _lost = 0.0

    def now(self) -> float:
        """The time in seconds."""
        return (self._paused_at if self._pauses else time.perf_counter()) - self._lost

    def pause(self) -> None:
        """Stop the clock until `resume`. Pauses nest, since one loop compiles those it calls."""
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
    """Within this block, a library logs only its errors."""
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
