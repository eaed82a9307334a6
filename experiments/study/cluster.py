"""Reach a Dask cluster, and say plainly what is wrong with it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from adaptbst.errors import InputError
from adaptbst.utils.version import __version__

# A scheduler that is there answers well within this.
_CONNECT_SECONDS = 10
_warn = logging.getLogger("adaptbst.progress").warning  # A warning shows in programs too.


@dataclass
class Cluster:
    """A connection to a Dask scheduler, and the workers known to have our adaptbst version."""

    client: Any
    address: str
    checked: set[str] = field(default_factory=set)

    def threads(self) -> int:
        """How many tasks the workers can run at once."""
        with self._asking():
            return sum(self.client.nthreads().values())

    def check(self) -> None:
        """Refuse a new worker with another version of adaptbst, and warn if there is no worker."""

        def installed() -> str:  # Defined here so that it is sent whole, and needs no adaptbst.
            try:
                return "adaptbst " + __import__("adaptbst").__version__
            except ImportError:
                return "no adaptbst"

        with self._asking():
            workers = set(self.client.nthreads())
            new = list(workers - self.checked)
            found = self.client.run(installed, workers=new, on_error="ignore") if new else {}
        if not workers:
            _warn(f"Waiting: the scheduler has no workers. Start one: dask worker {self.address}")
        for worker, version in found.items():
            if version != f"adaptbst {__version__}":
                raise InputError(
                    f"The worker at {worker} has {version}, and this is adaptbst {__version__}. "
                    "Install the same release on every worker."
                )
            self.checked.add(worker)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # What Dask raises depends on when the connection ended.
            raise InputError(
                f"The Dask scheduler at {self.address} has gone away. Finished runs are kept. "
                "Start it again, and run the study again to resume."
            ) from error


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install adaptbst with its cluster extra."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # What Dask raises, and says, depends on how the attempt ended.
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with dask scheduler, and give "
            "the address that it prints, such as tcp://HOST:8786."
        ) from error
    with client:
        cluster = Cluster(client, address)
        cluster.check()
        yield cluster
