"""Choose a skeleton within a base: some of its keys, with all their ancestors.

Such a set is the top of the base. It can be rearranged at will, and the subtrees of the base
still fit into the gaps below it.
"""

import numpy as np

from adaptbst.kernels.tree.shape import LEFT, NONE, RIGHT
from adaptbst.utils.arrays import Floats, Ints, record_type
from adaptbst.utils.jit import compiled, inlined, wide

# A key may rise once its share is this part of the weight that a subtree at its depth has.
# Lower values make better trees, from larger skeletons that take longer to build.
_LEAST_SHARE_OF_SUBTREE = 0.5

# Keys that together have less of the demand than this stay where they are, however deep.
_IGNORED_SHARE = 0.05

# Keeps 2**depth within a machine word.
_DEEPEST = 60

_ANCESTOR = record_type(np.int64, "node", "hi", "depth")


@inlined
def root_of(children: Ints) -> int:
    """Return the root of a tree, which the last row of its array of `children` names."""
    return wide(children[-1, LEFT])


@compiled
def too_deep(depths: Ints, keys: Ints, shares: Floats) -> Ints:
    """Select the `keys` that lie too deep in a tree for their extra probabilities, `shares`.

    In a good tree, the subtree at depth d holds about 2**-d of the weight.
    """
    found = np.empty(len(keys), np.int32)
    size = 0
    negligible = _IGNORED_SHARE / max(len(keys), 1)
    for i in range(len(keys)):
        share_of_subtree = shares[i] * (1 << min(depths[keys[i]], _DEEPEST))
        found[size] = keys[i]
        size += shares[i] > negligible and share_of_subtree > _LEAST_SHARE_OF_SUBTREE
    return found[:size]


@compiled
def with_ancestors(children: Ints, height: int, wanted: Ints, levels: int) -> Ints:
    """List in key order the sorted `wanted` keys of a tree, their ancestors, and its top `levels`.

    This is an in-order walk that enters only the subtrees that hold one of those.
    """
    n = len(children) - 1
    keys = np.empty(min(n, (1 << levels) + (height + 1) * len(wanted)), np.int32)
    size = 0
    stack = np.empty(height + 1, _ANCESTOR)
    top = 0
    met = 0  # How many of the wanted keys the walk has passed.

    # The subtree to enter next. Its keys are all below `hi`.
    node = root_of(children)
    hi = n
    depth = 0
    while True:
        while node != NONE and (depth < levels or (met < len(wanted) and wanted[met] < hi)):
            stack[top].node = node
            stack[top].hi = hi
            stack[top].depth = depth
            top += 1
            hi = node
            node = wide(children[node, LEFT])
            depth += 1
        if top == 0:
            return keys[:size].copy()

        # All on the left of this ancestor is done. List it, and turn right.
        top -= 1
        ancestor = stack[top]
        keys[size] = ancestor.node
        size += 1
        met += met < len(wanted) and wanted[met] == ancestor.node
        node = wide(children[ancestor.node, RIGHT])
        hi = ancestor.hi
        depth = ancestor.depth + 1
