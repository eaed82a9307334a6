"""Seconds of work, without the compiling that the first use of a hot loop sets off."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from adaptbst.utils.jit import timing_compiler


class Stopwatch:
    """Adds up the `seconds` of all blocks in which it is `running`."""

    seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        compiling: list[float] = []
        started = time.perf_counter()
        with timing_compiler(compiling.append):
            yield
        self.seconds += max(0.0, time.perf_counter() - started - sum(compiling))
