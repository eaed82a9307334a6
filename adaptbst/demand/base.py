"""What every forecast offers, in either request model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from adaptbst.errors import InputError
from adaptbst.kernels import sparse, validity
from adaptbst.tree import FEW_KEYS, Tree
from adaptbst.utils.arrays import Floats, Requests

if TYPE_CHECKING:
    from adaptbst.demand.keys import KeyDemand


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
    """The weights of the listed requests."""

    @abstractmethod
    def is_valid(self) -> bool:
        """Whether the listed requests are in order and in range, and the weights make sense."""

    @abstractmethod
    def shares(self) -> Floats:
        """The dense distribution: shape (n,), or (n, n) and symmetric for pairs."""

    @abstractmethod
    def probability(self, requests: Requests) -> Floats:
        """The share of each of these requests."""

    @abstractmethod
    def expected_cost(self, tree: Tree) -> float:
        """The mean hops of a request in `tree`."""

    @abstractmethod
    def by_key(self) -> "KeyDemand":
        """Each key's own frequency, with a pair counted as two single requests."""

    @classmethod
    @abstractmethod
    def mix(cls, parts: Sequence[tuple[float, Self]]) -> Self:
        """The mixture of some (share, demand) parts."""

    @abstractmethod
    def likeliest(self, count: int) -> Requests:
        """About `count` distinct requests of the greatest shares, the greatest first."""

    def estimated_cost(self, tree: Tree) -> float:
        """`expected_cost`, in time that does not grow with n: the background is sampled."""
        if self.n <= FEW_KEYS or self.sample is None:
            return self.expected_cost(tree)
        requests, shares = self.sample
        return sparse.dot(shares, tree.costs(requests))

    @property
    def sample(self) -> tuple[Requests, Floats] | None:
        """The listed requests and some that stand for the rest, with their shares."""
        return None

    def flat(self) -> Self:
        """The same demand with no `Background`, whose weights are listed key by key instead."""
        return self

    def settled(self) -> Self:
        """Nearly the same demand, with its weight in a background, so that it mixes quickly."""
        return self

    def _check_fits(self, tree: Tree) -> None:
        if tree.n != self.n:
            raise InputError(f"A forecast on {self.n} keys cannot price a tree on {tree.n}.")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self.shares()


Forecast = Callable[[int], Demand]
"""From a horizon to a q's forecast for it."""


def is_vector(codes: Any, weights: Any, limit: int, least: float) -> bool:
    """Whether these are a sparse vector: increasing codes below `limit`, and their weights."""
    if not isinstance(codes, np.ndarray) or not isinstance(weights, np.ndarray):
        return False
    typed = codes.dtype.kind == "i" and weights.dtype.kind == "f"
    flat = codes.ndim == weights.ndim == 1
    return typed and flat and validity.is_sparse_vector(codes, weights, limit, least)
