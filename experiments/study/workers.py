"""Run tasks on local processes or on a Dask cluster, through one interface."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
from joblib import cpu_count
from joblib.externals.loky import get_reusable_executor

from adaptbst.components.plugins import LOADED, Plugin
from adaptbst.components.registry import keeping_names
from adaptbst.utils.processes import start_worker
from experiments.study.cluster import connect

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
# After so long with no result, the cluster is asked whether it has workers at all.
_PATIENCE_SECONDS = 15
# A cluster that restarts cancels its tasks. Each is sent so many times, before it counts as failed.
_MOST_TRIES = 4


@dataclass(eq=False)
class Task:
    """Work to send to a worker, with callbacks that handle its result or error in the sender."""

    prepare: Callable[[], Callable[[], Any]]
    """Gives the work that is sent to a worker."""
    on_success: Callable[[Any], list["Task"]]
    """Returns the tasks that the result makes possible."""
    on_failure: Callable[[BaseException], None]
    suspect: bool = False
    """It was running when a process died. It runs once more, alone, to see if it was the cause."""
    halves: Callable[[], list["Task"]] | None = None
    """Gives two tasks that do the same work between them, if it can be divided."""
    tries: int = 1


@dataclass
class Workers:
    """Runs tasks on an executor, `width()` at a time. On a cluster that number can change."""

    executor: Callable[[], Executor]
    width: Callable[[], int]
    check: Callable[[], None] = lambda: None
    """Called before any result is taken, and when nothing has finished for a while."""
    death: type[BaseException] = BrokenExecutor
    """The error of every task that a process held when it died."""
    count: Callable[[], int] | None = None
    """How many tasks really run at once, if that is fewer than `width`."""

    def complete(self, tasks: list[Task]) -> None:
        """Run the tasks, and the follow-up tasks that their results give rise to.

        Follow-ups go first, so that few fitted models are held in memory at once.
        """
        waiting = deque(tasks)
        running: dict[Future[Any], Task] = {}
        while waiting or running:
            if any(task.halves for task in waiting):
                _divide(waiting, min(self.width(), (self.count or self.width)()) - len(running))
            while waiting and len(running) < self.width():
                if running and any(task.suspect for task in (waiting[0], *running.values())):
                    break
                task = waiting.popleft()
                running[self._submit(task)] = task
            done = wait(running, _PATIENCE_SECONDS, FIRST_COMPLETED).done
            self.check()
            for future in done:
                waiting.extendleft(reversed(_settle(running.pop(future), future, self.death)))

    def _submit(self, task: Task) -> Future[Any]:
        try:
            return self.executor().submit(
                _do, [*LOADED.values()], cloudpickle.dumps(task.prepare())
            )
        except Exception as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed


def _divide(waiting: deque[Task], idle: int) -> None:
    """Split waiting tasks in two, until each idle worker has one or none can be split."""
    while len(waiting) < idle:
        task = next((each for each in waiting if each.halves and not each.suspect), None)
        if task is None or task.halves is None:
            return
        waiting.remove(task)
        waiting.extend(task.halves())


def _do(plugins: list[Plugin], work: bytes) -> bytes:
    """Run a task on a worker. Plug-ins load first, since the task may hold their classes."""
    for plugin in plugins:
        plugin.load()
    return cloudpickle.dumps(_unpacked(work)())


def _unpacked(packed: bytes) -> Any:
    with keeping_names():
        return cloudpickle.loads(packed)


def _settle(task: Task, future: Future[Any], death: type[BaseException]) -> list[Task]:
    """Pass a finished task's result or error to its callback, and return the tasks to run next.

    A task that was cancelled, or whose process died, may be returned for another try.
    """
    try:
        if (error := future.exception()) is None:
            return task.on_success(_unpacked(future.result()))
    except Exception as raised:
        error = raised
    if isinstance(error, CancelledError):
        if task.tries < _MOST_TRIES:
            task.tries += 1
            return [task]
        error = CancelledError(
            f"The cluster dropped this run {_MOST_TRIES} times, as it does when it restarts. Run "
            "the study again to resume."
        )
    if isinstance(error, death) and not task.suspect:
        task.suspect = True
        return [task]
    if isinstance(error, death) and task.halves:  # So that only the run that is the cause fails.
        return [replace(half, suspect=True) for half in task.halves()]
    task.on_failure(error)
    return []


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Yield workers to run tasks on: the Dask `scheduler`'s, or else `jobs` local processes."""
    if scheduler:
        with connect(scheduler) as cluster:
            from distributed import KilledWorker

            executor = cluster.client.get_executor(pure=False)

            def width() -> int:
                return jobs or 2 * cluster.threads() + 2

            yield Workers(lambda: executor, width, cluster.check, KilledWorker, cluster.threads)
        return
    count = jobs or cpu_count()

    def pool() -> Any:
        watch = {"initializer": start_worker, "initargs": (os.getpid(),)}
        return get_reusable_executor(count, timeout=60, env=_ONE_THREAD, **watch)

    try:
        with warnings.catch_warnings():  # loky renews a worker that has grown. No work is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield Workers(pool, lambda: count)
    finally:
        pool().shutdown(kill_workers=True)
