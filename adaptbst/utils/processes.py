"""Threads and child processes: our workers, and those that the user's program has forked."""

import functools
import multiprocessing
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from threadpoolctl import threadpool_limits

from adaptbst.errors import InputError
from adaptbst.utils.packages import claim_packages

# How often a worker checks that its parent is alive.
_WATCH_SECONDS = 0.5

# Sound threads sort two numbers in a millisecond, so this is ample on a busy machine too.
_PATIENCE_SECONDS = 5

_IMPORTING_PROCESS = os.getpid()


def start_worker(parent: int) -> None:
    """Set up a worker process, and make it exit when its parent does, even if that is killed."""
    import psutil

    claim_packages()

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def require_polars_threads() -> None:
    """Raise an InputError if this is a forked process in which polars would hang.

    polars' threads do not survive a fork.
    """
    is_child = os.getpid() != _IMPORTING_PROCESS or multiprocessing.parent_process()
    if is_child and not _polars_answers(os.getpid()):
        raise InputError(
            "This process was forked after its parent had used polars, which reads our traces and "
            "tables and does not survive a fork. Start workers with "
            'multiprocessing.get_context("spawn"), or read the trace first and hand it to them.'
        )


@functools.cache
def _polars_answers(process: int) -> bool:
    """Whether polars finishes a tiny query in time. The answer is cached for each process id."""
    import polars as pl

    probe = threading.Thread(target=pl.LazyFrame({"key": [2, 1]}).sort("key").collect, daemon=True)
    probe.start()
    probe.join(_PATIENCE_SECONDS)
    return not probe.is_alive()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread in this block, since rounding depends on their number."""
    with threadpool_limits(1):
        yield
