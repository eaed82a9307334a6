"""Never rebuild."""

from dataclasses import dataclass

from adaptbst.plumbing.arrays import Ints, Requests
from adaptbst.rules.base import Rule
from adaptbst.tree import Tree


@dataclass
class Never(Rule):
    """Keep the first tree, which is built for the horizon."""

    def first_tree(self) -> Tree:
        return self.planner.build_to_last(self.planner.forecast(self.planner.horizon))

    def admit(self, requests: Requests, costs: Ints) -> int:
        return len(requests)

    def review(self, tree: Tree) -> Tree:
        return tree
