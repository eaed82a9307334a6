"""The work function algorithm (Borodin, Linial and Saks, 1992).

w[j] is the least cost of any schedule so far that ends on the tree j.

    after each step:
        w[j] = min(w[j], min(w) + C) + the hops of the tree j
        move to the tree of least w, once that is C below the w of the tree in use

The proven ratio of 2k - 1 on k fixed trees is for an algorithm that sees a task before it moves.
This rule pays for a step first, and its pool changes, so that ratio does not hold for it.
"""

from dataclasses import dataclass

import numpy as np

from adaptbst.rules.tree_pool import TreePool
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Floats


@dataclass
class WorkFunction(TreePool, side_effects=False):
    """The work function algorithm, on a pool of trees.

    It moves to the tree on which the best schedule so far ends, once that leads by C.
    """

    def _move(self, task: Floats) -> None:
        work = np.minimum(self._scores, self._scores.min() + self._distance) + task
        if work[self._in_use] - work.min() >= self._distance:
            self._in_use = int(work.argmin())
        self._scores = work

    def _offer(self, tree: Tree) -> None:
        self._join(tree, self._scores.min() + self._distance)

    def reason(self, old: Tree, new: Tree) -> str:
        return "another tree's work function was lower by C"
