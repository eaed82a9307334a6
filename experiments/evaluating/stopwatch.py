"""Time the work of a run, without any compiling."""

from collections.abc import Iterator
from contextlib import contextmanager

from adaptbst.utils.progress import working_clock


class Stopwatch:
    """A timer that adds up, in `seconds`, the time spent inside `with running():` blocks."""

    seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        started = working_clock.now()
        yield
        self.seconds += max(0.0, working_clock.now() - started)
