"""The splay tree, or SplayNet for pairs. It pays 1 for a rotation, and never C."""

import numpy as np

from adaptbst.kernels import splaying
from adaptbst.offline.static import Outcome
from adaptbst.totals import Totals
from adaptbst.trace import Trace
from adaptbst.tree import Tree


def splay(history: Trace, scored: Trace, cost: float) -> Outcome:
    root, left, right = Tree.balanced(scored.n).links()
    children = np.stack([left, right], axis=1)
    root, _, _ = splaying.serve(children, root, history.requests)
    _, hops, rotations = splaying.serve(children, root, scored.requests)
    return Outcome(Totals(scored.m, hops, adjustment=rotations))
