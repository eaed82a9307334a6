"""Clocks, and the C yardstick."""

import ctypes
import os
import shutil
import subprocess
import time
import timeit
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np
import psutil

from adaptbst.utils.arrays import Ints


@dataclass
class Row:
    """One line of the speed benchmark: a task's time, a reference time, and a target."""

    work: str
    beside: str
    seconds: float
    seconds_beside: float
    result: str
    target: str
    met: bool

    def cells(self) -> tuple[str, ...]:
        times = (f"{seconds:.3g}" for seconds in (self.seconds, self.seconds_beside))
        return self.work, self.beside, *times, self.result, self.target, "yes" if self.met else "NO"

    def also(self, result: str, target: str, met: bool) -> "Row":
        """Add a second measurement and its target to this row, which must then meet both."""
        self.result = f"{self.result}, {result}"
        self.target = f"{self.target}, {target}"
        self.met = self.met and bool(met)
        return self


def faster(work: str, beside: str, seconds: float, other: float, target: float) -> Row:
    """Make a benchmark row whose goal is that `work` is `target` times as fast as `beside`."""
    times = other / seconds
    return Row(work, beside, seconds, other, f"{times:.1f}x as fast", f"{target}x", times >= target)


def within(work: str, beside: str, seconds: float, other: float, target: float) -> Row:
    """Make a benchmark row whose goal is at most `target` times the time of `beside`."""
    times = seconds / other
    return Row(
        work, beside, seconds, other, f"{times:.2f}x the time", f"{target}x", times <= target
    )


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the least seconds of several runs, which leaves out compiling and other load."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def time_process(command: list[str], repeats: int = 2) -> tuple[float, int]:
    """Run a command several times. Return its least seconds, and its peak resident bytes."""
    best = np.inf
    peak = 0
    for _ in range(repeats):
        started = time.perf_counter()
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        best = min(best, time.perf_counter() - started)
    return best, peak


def textbook(name: str, folder: Path) -> Callable[[int, Ints], int] | None:
    """Compile textbook.c, our reference for optimal trees, and return its function `name`.

    Returns None if there is no C compiler.
    """
    if not (compiler := shutil.which(os.environ.get("CC", "cc"))):
        return None
    source = files("experiments.bench") / "textbook.c"
    library = folder / f"{name}.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC"]
    subprocess.run([compiler, *flags, str(source), "-o", library], check=True)
    function = getattr(ctypes.CDLL(str(library)), name)
    function.restype = ctypes.c_int64
    function.argtypes = [ctypes.c_int64, np.ctypeslib.ndpointer(np.int64, flags="C")]
    return function
