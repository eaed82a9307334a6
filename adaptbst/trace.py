"""A sequence of requests on an ordered set of keys."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from adaptbst.demand.space import Space, space_of
from adaptbst.errors import InputError
from adaptbst.kernels.validity import as_ranks
from adaptbst.side import Side, as_side, side_at, tells_the_future
from adaptbst.utils.arrays import Requests
from adaptbst.utils.spelling import labels_for

if TYPE_CHECKING:
    from adaptbst.reading.options import ReadOptions


class _Ranks(dict[Any, int]):
    """Maps each label to its rank. It also finds a key in another spelling, such as "7" for 7."""

    def __missing__(self, key: Any) -> int:
        for label in labels_for(key):
            if label in self:
                return self[label]
        raise KeyError(key)


@dataclass(frozen=True, eq=False)
class Trace:
    """A sequence of requests on an ordered set of keys. Make one with `read_trace`.

    `len(trace)` counts its requests. A slice of it keeps the whole key set.

    Examples:
        >>> trace = adaptbst.read_trace(["b", "a", "b", "c"])
        >>> trace.n, trace.requests.tolist(), trace[2:].labels()
        (3, [1, 0, 1, 2], ['b', 'c'])
    """

    keys: NDArray[Any]
    """The user's labels, in tree order."""
    requests: Requests
    """Positions in `keys`: shape (m,) for single-source, (m, 2) for all-to-all."""
    name: str = "trace"
    origin: str = ""
    """Which columns the keys came from."""
    notes: tuple[str, ...] = ()
    order_reads_future: bool = False
    """Whether the keys were put in order by when they are first requested."""
    reading: "ReadOptions | None" = None
    """Every option that it was read with, whether given or decided by the reader."""
    side: Side = field(default_factory=dict)
    """The further columns that were asked for, by name. Each has a value for each request."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "requests", as_ranks(self.requests, self.n))
        object.__setattr__(self, "side", as_side(self.side, self.m))

    @property
    def n(self) -> int:
        """The number of keys."""
        return len(self.keys)

    @property
    def m(self) -> int:
        """The number of requests."""
        return len(self.requests)

    @property
    def space(self) -> Space:
        """The object that handles this trace's kind of request, single keys or pairs."""
        return space_of(self.n, self.requests)

    @property
    def model(self) -> str:
        """The kind of requests: "single-source" for look-ups, or "all-to-all" for pairs."""
        return self.space.model

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `requests`. With it, scikit-learn splits a trace as it would an array."""
        return self.requests.shape

    @property
    def future_columns(self) -> tuple[str, ...]:
        """The names of the extra (side) columns that reveal later requests, like `next_access`.

        A predictor that uses one of them reads the future.
        """
        side = self.side.items()
        return tuple(name for name, values in side if tells_the_future(name, values, self.requests))

    def __len__(self) -> int:
        return self.m

    def __bool__(self) -> bool:
        """A trace is always true, even with no requests, since it still has its keys."""
        return True

    def __getitem__(self, times: Any) -> "Trace":
        """Return a trace of the requests in a slice or at an array of times, with all the keys."""
        if isinstance(times, int | np.integer):
            raise TypeError("A trace gives slices. For single requests, use labels() or requests.")
        if isinstance(times, tuple):  # scikit-learn takes a part of a split as trace[times, ...].
            times = _as_slice(np.arange(self.m)[times])
        return replace(self, requests=self.requests[times], side=side_at(self.side, times))

    def split(self, train: float = 0.5) -> tuple["Trace", "Trace"]:
        """Split into two traces: the first floor(train * m) requests, and the rest.

        The first is the history, on which a policy is fitted.
        """
        if not 0 <= train <= 1:
            raise InputError(f"--train is a share of the trace, from 0 to 1, not {train}.")
        cut = math.floor(Fraction(str(train)) * self.m)  # In floats, 0.29 * 100 is below 29.
        return self[:cut], self[cut:]

    def labels(self) -> list[Any]:
        """Return the requests as a list of the user's key labels, or of pairs of them."""
        return self.keys[self.requests].tolist()

    def ranks(self, requests: Iterable[Any]) -> Requests:
        """Convert requests from the user's labels to positions in `keys`."""
        rank = self._rank_of
        try:
            if not self.space.is_pairs:
                return np.array([rank[key] for key in requests], np.int32)
            return np.array([(rank[u], rank[v]) for u, v in requests], np.int32).reshape(-1, 2)
        except KeyError as error:
            raise InputError(
                f"{error.args[0]!r} is not a key of {self.name}. The key set is fixed in advance: "
                f"name it when you read the trace, as in read_trace(..., keys=[{error.args[0]!r}])."
            ) from None
        except (TypeError, ValueError):
            wanted = "a pair of keys" if self.space.is_pairs else "one key"
            raise InputError(f"Each request on {self.name} must be {wanted}.") from None

    def checksum(self) -> str:
        """A SHA-256 of the keys, requests and side columns, whatever file they came from."""
        digest = hashlib.sha256(json.dumps([self.model, self.keys.tolist()]).encode())
        digest.update(np.ascontiguousarray(self.requests, "<i4").tobytes())
        for name, values in self.side.items():
            digest.update(json.dumps([name, values.tolist()], default=str).encode())
        return digest.hexdigest()

    @cached_property
    def _rank_of(self) -> dict[Any, int]:
        return _Ranks((key, rank) for rank, key in enumerate(self.keys.tolist()))

    def __getstate__(self) -> dict[str, Any]:
        """Leave the table from labels to ranks out of a copy, since it is rebuilt on demand."""
        return {name: value for name, value in vars(self).items() if name != "_rank_of"}

    def __repr__(self) -> str:
        origin = f"{self.origin}, " if self.origin else ""
        return f"{self.name}: {origin}{self.model}, n = {self.n:,} keys, m = {self.m:,} requests"


def _as_slice(times: NDArray[Any]) -> slice:
    """Turn the indices of one fold of a scikit-learn split into a slice. Refuse shuffled ones.

    The check cannot be left to `fit` or `score`, whose errors a grid search turns into warnings.
    """
    if (np.diff(times) != 1).any():
        raise InputError(
            "This split shuffles the requests or leaves gaps, so q would not meet them in the "
            "order of time. Use GridSearchCV or RandomizedSearchCV with cv=TimeSeriesSplit()."
        )
    return slice(times[0], times[-1] + 1) if len(times) else slice(0)


def require_trace(given: object) -> Trace:
    """Give back the argument if it is a `Trace`, and else refuse it with a clear message."""
    if not isinstance(given, Trace):
        raise InputError(
            f"A Trace is needed here, not a {type(given).__name__}, since it knows every key. "
            "Make one with read_trace."
        )
    return given
