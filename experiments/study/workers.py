"""Run tasks on local processes or on a Dask cluster, through one interface."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from joblib import cpu_count
from joblib.externals.loky import get_reusable_executor

from adaptbst.errors import InputError

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
_CONNECT_SECONDS = 10


@dataclass
class Task:
    work: Callable[[], Any]
    on_success: Callable[[Any], list["Task"]]
    """Returns the tasks that the result makes possible."""
    on_failure: Callable[[BaseException], None]
    suspect: bool = False
    """It was running when a process died. It runs once more, alone, to see if it was the cause."""


@dataclass
class Workers:
    executor: Callable[[], Executor]
    width: Callable[[], int]

    def complete(self, tasks: list[Task]) -> None:
        """Follow-up tasks go first, so that few fitted models are held at a time."""
        waiting = deque(tasks)
        running: dict[Future[Any], Task] = {}
        while waiting or running:
            while waiting and len(running) < self.width():
                if running and any(task.suspect for task in (waiting[0], *running.values())):
                    break
                task = waiting.popleft()
                running[self.executor().submit(task.work)] = task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, error = running.pop(future), future.exception()
                if error is None:
                    waiting.extendleft(reversed(task.on_success(future.result())))
                elif isinstance(error, BrokenExecutor) and not task.suspect:
                    task.suspect = True
                    waiting.appendleft(task)
                else:
                    task.on_failure(error)


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if scheduler:
        with _connect(scheduler) as client:
            executor = client.get_executor(pure=False)
            yield Workers(lambda: executor, lambda: jobs or 2 * sum(client.nthreads().values()) + 2)
        return
    count = jobs or cpu_count()

    def pool() -> Any:
        return get_reusable_executor(count, timeout=60, env=_ONE_THREAD)

    try:
        yield Workers(pool, lambda: count)
    finally:
        pool().shutdown(kill_workers=True)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install adaptbst with its cluster extra."
        ) from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one, or check the address."
        ) from error
