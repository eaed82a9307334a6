"""What a builder is."""

from abc import ABC, abstractmethod

from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.tree import Tree


class Builder(ABC):
    """Turns a forecast into a tree. The same forecast must always give the same tree."""

    def build(self, demand: Demand) -> Tree:
        if isinstance(demand, PairDemand):
            return self.for_pairs(demand)
        return self.for_keys(demand.by_key())

    @abstractmethod
    def for_keys(self, demand: KeyDemand) -> Tree:
        """The tree for look-ups from the root."""

    def for_pairs(self, demand: PairDemand) -> Tree:
        """By default the paper's reduction: the tree for each key's own frequency."""
        return self.for_keys(demand.by_key())
