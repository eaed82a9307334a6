"""Sums depend on how many threads share them, so models use one and runs repeat anywhere."""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """Within this block, BLAS and OpenMP use one thread."""
    with threadpool_limits(1):
        yield
