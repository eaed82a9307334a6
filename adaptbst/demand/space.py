"""The two request models, look-ups and pairs, behind one interface."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.demand.vocabulary import KeyVocabulary, PairVocabulary, Vocabulary
from adaptbst.errors import InputError
from adaptbst.kernels.validity import as_ranks
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Floats, Requests


@dataclass(frozen=True)
class Space(ABC):
    """The set of possible requests on n keys: either look-ups or pairs."""

    n: int
    model: ClassVar[str]
    """The name of the request model: "single-source" or "all-to-all"."""
    is_pairs: ClassVar[bool]
    """Whether a request is a pair of keys."""
    demand_type: ClassVar[type[Demand]]
    key_prior: ClassVar[float]
    """The weight for each key that `static-trained` spreads evenly on top of its counts."""

    @property
    def ends(self) -> int:
        """How many keys a request has."""
        return 2 if self.is_pairs else 1

    @abstractmethod
    def vocabulary(self) -> Vocabulary:
        """Make a new `Vocabulary`, which gives each distinct request a number."""

    @abstractmethod
    def tally(self, requests: Requests, rest: float = 0.0) -> Demand:
        """Make a `Demand` from the counts of `requests`, plus a weight `rest` spread evenly."""

    @abstractmethod
    def _from_array(self, weights: Floats) -> Demand | None:
        """Make a `Demand` from an array of weights, or return None if it has the wrong shape."""

    def uniform(self) -> Demand:
        """The demand in which all requests are equally likely."""
        return self.tally(np.empty((0, 2), np.int32), 1.0)

    def smoothed(self, requests: Requests) -> Demand:
        """Make a `Demand` from the counts of `requests`, plus a pseudo-count for each key."""
        return self.tally(requests, self.key_prior * self.n)

    def as_demand(self, forecast: Any) -> Demand:
        """Check what a predictor returned, a `Demand` or some weights, and make it a `Demand`."""
        if isinstance(forecast, Demand):
            if (
                isinstance(forecast, self.demand_type)
                and forecast.n == self.n
                and forecast.is_valid()
            ):
                return forecast
            raise InputError(
                f"A forecast must be of {self.model} requests on {self.n} keys, with finite "
                "weights >= 0 that have a positive sum. Make one with space.tally."
            )
        try:
            weights = np.array(forecast, np.float64)
        except (TypeError, ValueError):
            weights = np.array(np.nan)
        valid = np.isfinite(weights).all() and (weights >= 0).all() and weights.sum() > 0
        demand = self._from_array(weights) if valid else None
        if demand is None:
            raise InputError(
                f"A forecast must be a Demand, or {self.n} finite weights >= 0 with a positive sum "
                f"(for pairs, a matrix of them). Got an array of shape {weights.shape}."
            )
        return demand

    def as_tree(self, tree: object) -> Tree:
        """Check that a builder or a rule returned a search tree on these keys, and pass it on."""
        if isinstance(tree, Tree) and tree.n == self.n and tree.is_valid():
            return tree
        given = type(tree).__name__
        if isinstance(tree, Tree):
            given = f"a tree on {tree.n} keys" if tree.n != self.n else "depths that no tree has"
        raise InputError(
            f"It must give a search tree on all {self.n} keys, and gave {given}. "
            "Make one with Tree.from_depths."
        )


class SingleSource(Space):
    """A request is a look-up of one key, from the root."""

    model = "single-source"
    is_pairs = False
    demand_type = KeyDemand
    key_prior = 0.5  # The estimator of Krichevsky and Trofimov.

    def vocabulary(self) -> KeyVocabulary:
        return KeyVocabulary(self.n)

    def tally(self, requests: Requests, rest: float = 0.0) -> KeyDemand:
        requests = as_ranks(requests, self.n, 1)

        # Sorting a few requests is quicker than a pass over all keys.
        if len(requests) < self.n:
            keys, counts = np.unique(requests, return_counts=True)
        else:
            counts = np.bincount(requests, minlength=self.n)
            keys = np.flatnonzero(counts).astype(np.int32)
            counts = counts[keys]
        return KeyDemand(self.n, keys, counts.astype(np.float64), rest / self.n)

    def _from_array(self, weights: Floats) -> KeyDemand | None:
        return KeyDemand.dense(weights) if weights.shape == (self.n,) else None


class AllToAll(Space):
    """A request is a message between two keys. Its direction does not matter."""

    model = "all-to-all"
    is_pairs = True
    demand_type = PairDemand
    key_prior = 1e-4  # Just enough to break ties toward a balanced tree.

    def vocabulary(self) -> PairVocabulary:
        return PairVocabulary(self.n)

    def tally(self, requests: Requests, rest: float = 0.0) -> PairDemand:
        requests = as_ranks(requests, self.n, 2)
        codes, counts = np.unique(PairDemand.encode(self.n, requests), return_counts=True)
        return PairDemand(self.n, codes, counts.astype(np.float64), rest, self._even())

    def _from_array(self, weights: Floats) -> PairDemand | None:
        """Make a `Demand` from n weights for the ends of pairs, or from an n by n matrix.

        In a matrix, both directions of a pair add up. Any other shape gives None.
        """
        if weights.shape == (self.n,):
            by_end = KeyDemand.dense(weights)
            return PairDemand(self.n, np.empty(0, np.int64), np.empty(0), 1.0, by_end)
        if weights.shape != (self.n, self.n):
            return None
        folded = (np.triu(weights) + np.tril(weights, -1).T).ravel()
        codes = np.flatnonzero(folded)
        return PairDemand(self.n, codes, folded[codes], 0.0, self._even())

    def _even(self) -> KeyDemand:
        return KeyDemand.even(self.n, 1.0)


def space_of(n: int, requests: Requests) -> Space:
    """Return the space of requests on n keys: pairs if `requests` is 2-D, and else look-ups."""
    return AllToAll(n) if requests.ndim == 2 else SingleSource(n)


def space_of_demand(demand: Demand) -> Space:
    """Return the space of requests, look-ups or pairs, that `demand` is a distribution over."""
    return AllToAll(demand.n) if isinstance(demand, PairDemand) else SingleSource(demand.n)
