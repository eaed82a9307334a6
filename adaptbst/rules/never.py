"""Never rebuild."""

from dataclasses import dataclass

from adaptbst.rules.base import Rule
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Ints, Requests


@dataclass
class Never(Rule, side_effects=False):
    """Keep the first tree, which is built for the horizon."""

    def first_tree(self) -> Tree:
        return self.planner.build_to_last(self.planner.forecast)

    def admit(self, requests: Requests, costs: Ints) -> int:
        return len(requests)

    def review(self, tree: Tree) -> Tree:
        return tree
