"""The seam between the two request models: what a request is, and what a forecast is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from adaptbst.arrays import Floats, Requests
from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.errors import InputError
from adaptbst.vocabulary import KeyVocabulary, PairVocabulary, Vocabulary


@dataclass(frozen=True)
class Space(ABC):
    """The requests that can be made on n keys."""

    n: int
    model: ClassVar[str]
    key_prior: ClassVar[float]
    """The weight for each key that `static-trained` spreads evenly on top of its counts."""

    @abstractmethod
    def vocabulary(self) -> Vocabulary:
        """A fresh numbering of requests."""

    @abstractmethod
    def tally(self, requests: Requests, rest: float = 0.0) -> Demand:
        """The counts of `requests`, plus a weight `rest` spread evenly over all requests."""

    @abstractmethod
    def _from_array(self, weights: Floats) -> Demand | None:
        """The demand with these dense weights, if they have the right shape."""

    def uniform(self) -> Demand:
        return self.tally(np.empty((0, 2), np.int32), 1.0)

    def as_demand(self, forecast: Any) -> Demand:
        """A predictor's forecast, which may be a plain array of weights."""
        if isinstance(forecast, Demand):
            return forecast
        weights = np.array(forecast, np.float64)
        valid = np.isfinite(weights).all() and (weights >= 0).all() and weights.sum() > 0
        demand = self._from_array(weights) if valid else None
        if demand is None:
            raise InputError(
                f"A forecast must be a Demand, or {self.n} finite weights >= 0 with a positive sum "
                f"(for pairs, a matrix of them). Got an array of shape {weights.shape}."
            )
        return demand


class SingleSource(Space):
    model = "single-source"
    key_prior = 0.5

    def vocabulary(self) -> KeyVocabulary:
        return KeyVocabulary(self.n)

    def tally(self, requests: Requests, rest: float = 0.0) -> KeyDemand:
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
    model = "all-to-all"
    key_prior = 1e-4

    def vocabulary(self) -> PairVocabulary:
        return PairVocabulary(self.n)

    def tally(self, requests: Requests, rest: float = 0.0) -> PairDemand:
        codes, counts = np.unique(PairDemand.encode(self.n, requests), return_counts=True)
        return PairDemand(self.n, codes, counts.astype(np.float64), rest, self._even())

    def _from_array(self, weights: Floats) -> PairDemand | None:
        if weights.shape == (self.n,):
            return PairDemand(
                self.n, np.empty(0, np.int64), np.empty(0), 1.0, weights / weights.sum()
            )
        if weights.shape != (self.n, self.n):
            return None
        folded = (np.triu(weights) + np.tril(weights, -1).T).ravel()
        codes = np.flatnonzero(folded)
        return PairDemand(self.n, codes, folded[codes], 0.0, self._even())

    def _even(self) -> Floats:
        return np.broadcast_to(1 / self.n, self.n)  # A view, so a tally costs nothing per key.


def space_of(n: int, requests: Requests) -> Space:
    return AllToAll(n) if requests.ndim == 2 else SingleSource(n)
