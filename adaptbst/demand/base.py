"""The base class of forecasts, for look-ups and for pairs alike."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from adaptbst.errors import InputError
from adaptbst.kernels import sparse, validity
from adaptbst.tree import FEW_KEYS, Tree
from adaptbst.utils.arrays import Floats, Ints, Requests

if TYPE_CHECKING:
    import polars as pl

    from adaptbst.demand.keys import KeyDemand
    from adaptbst.trace import Trace


class Demand(ABC):
    """A distribution over requests. Weights may have any scale; every method normalizes.

    A predictor makes one with `space.tally(requests, rest)`: the counts of some requests, and a
    weight `rest` that is spread evenly over all.

    Examples:
        >>> trace = adaptbst.read_trace(list("abbb"))
        >>> trace.space.tally(trace.requests).shares().tolist()
        [0.25, 0.75]
    """

    n: int
    weights: Floats
    """The weights of the requests that it lists one by one. Others may have weight too."""

    @abstractmethod
    def is_valid(self) -> bool:
        """Whether the stored requests are sorted and in range, and their weights are valid."""

    @abstractmethod
    def shares(self) -> Floats:
        """The share of every possible request: shape (n,), or (n, n) and symmetric for pairs."""

    @abstractmethod
    def probability(self, requests: Requests) -> Floats:
        """Return the probability of each of these requests."""

    @abstractmethod
    def expected_cost(self, tree: Tree) -> float:
        """Return the expected number of edges on a request's path in `tree`."""

    @abstractmethod
    def by_key(self) -> "KeyDemand":
        """Return the demand for single keys, in which a pair counts as a request for each end."""

    @classmethod
    def mix(cls, parts: Sequence[tuple[float, Self]]) -> Self:
        """Mix several demands of one request model, given as a list of (share, demand)."""
        kinds = {(type(demand), getattr(demand, "n", None)) for _, demand in parts}
        if len(kinds) != 1 or not isinstance(parts[0][1], Demand):
            raise InputError("Demand.mix takes one or more Demands of the same keys and model.")
        return parts[0][1].mix(parts)  # Each request model has its own.

    @abstractmethod
    def likeliest(self, count: int) -> Requests:
        """Return about `count` of the most probable requests, the likeliest first."""

    @abstractmethod
    def _census(self, most: int) -> tuple[Floats, Ints]:
        """Count all possible requests by their probability, as (probabilities, counts).

        A probability may be listed several times, and its counts then add up. They are exact for
        the `most` likeliest requests and any that tie with those, and arbitrary below.
        """

    def to_frame(self, trace: "Trace", top: int | None = None) -> "pl.DataFrame":
        """Give the forecast as a polars frame in the labels of `trace`, the likeliest first.

        Its columns are `key` and `share`. For pairs they are `source`, `destination` and `share`,
        and a pair has one row for both directions, with its earlier key as the source.

        Args:
            trace: Any trace with the keys of the forecast.
            top: The most rows. By default every key has one, and so has every pair of up to 361
                keys. Of more pairs it lists 65,536, as `likeliest` finds them.

        Examples:
            >>> trace = adaptbst.read_trace(list("abbb"))
            >>> trace.space.tally(trace.requests).to_frame(trace).rows()
            [('b', 0.75), ('a', 0.25)]
        """
        from adaptbst.demand.frames import frame_of

        return frame_of(self, trace, top)

    def estimated_cost(self, tree: Tree) -> float:
        """Estimate the mean hops of a request in `tree`, in time that does not grow with n.

        On many keys it prices a fixed sample, which is within about 2% of `expected_cost`.
        """
        if self.n <= FEW_KEYS or self.sample is None:
            return self.expected_cost(tree)
        requests, shares = self.sample
        return sparse.dot(shares, tree.costs(requests))

    @property
    def sample(self) -> tuple[Requests, Floats] | None:
        """A weighted sample for estimating a tree's cost, as (requests, shares), or None.

        It has every request that has a weight of its own, and some that stand for all the others.
        """
        return None

    def flat(self) -> Self:
        """Return an equal demand, with its shared background distributions written out in full."""
        return self

    def settled(self) -> Self:
        """Return nearly this demand, in a form that is quick to mix into many forecasts.

        If it is large, its weights are stored once, as a `Background` that the mixtures share.
        """
        return self

    def _check_fits(self, tree: Tree) -> None:
        if tree.n != self.n:
            raise InputError(f"A forecast on {self.n} keys cannot price a tree on {tree.n}.")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self.shares()


Forecast = Callable[[int], Demand]
"""A function that takes a horizon, and gives q's forecast for that many requests."""


def is_vector(codes: Any, weights: Any, limit: int, least: float) -> bool:
    """Whether `codes` and `weights` form a valid sparse vector.

    The codes must increase and stay below `limit`, and no weight may be below `least`.
    """
    if not isinstance(codes, np.ndarray) or not isinstance(weights, np.ndarray):
        return False
    typed = codes.dtype.kind == "i" and weights.dtype.kind == "f"
    flat = codes.ndim == weights.ndim == 1
    return typed and flat and validity.is_sparse_vector(codes, weights, limit, least)
