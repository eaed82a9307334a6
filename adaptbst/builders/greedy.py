"""Nearly optimal trees in nearly linear time.

    for look-ups:   split ranges from the top down, at roots that are central and heavy (bisection)
                    then rotate once wherever that pays (local_search)
    for pairs:      build the tree for each key's own frequency
                    then solve small parts of it exactly, in two passes (treelets)

A forecast over a background is not built from nothing. The background gets a tree of its own,
once, as a base. Only the top of that base is built anew: the keys that the forecast makes too
heavy for their depth, and their ancestors. The time then follows those keys, and not n.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from adaptbst.builders.base import EvenedBuilder
from adaptbst.demand import Background, KeyDemand, PairDemand
from adaptbst.kernels import sparse
from adaptbst.kernels.construction import bisection, local_search, treelets
from adaptbst.kernels.tree import ancestors
from adaptbst.tree import FEW_KEYS, Base, Tree
from adaptbst.utils.arrays import Ints

# The bonus for a root's weight, by the number of listed keys in its range. As the root of more keys
# a heavy key saves more levels, so it may stand further off centre. With these two coefficients,
# trees on real traces come within 0.5% of the optimal cost.
_ROOT_BONUSES = 0.5 + 0.4 * np.log2(np.arange(1, 4097))

# The nodes in a treelet, in each pass. The time for each node grows with their square. They differ
# so that one pass's seams lie inside the next's treelets.
_TREELET_SIZES = (32, 21)

# So many levels of a base are always built anew, since any shift of weight changes the best top.
# Each further level doubles the least time of a build.
_TOP_LEVELS = 9

# So many keys from a forecast's intervals may rise, which lifts the subtrees that hang beside their
# paths. More would fit the intervals more closely than they can be trusted, and take longer.
_KEYS_FOR_INTERVALS = 16

# So many pairs stand for a background of known pairs. More fit it more closely, and each takes some
# time in every build. On few keys the whole tree is fitted to them, and on many keys only its top.
_STAND_INS_ON_FEW_KEYS = 8192
_STAND_INS_ON_MANY_KEYS = 1024

_BASES: WeakKeyDictionary[Background, Base] = WeakKeyDictionary()


@dataclass
class Greedy(EvenedBuilder, side_effects=False):
    """A nearly optimal tree that is quick to build.

    It splits at heavy keys, and then improves the tree locally. For pairs it fits the tree to the
    pairs themselves, and not only to their keys.
    """

    takes_layers = _takes_pair_layers = True

    def for_keys(self, demand: KeyDemand) -> Tree:
        return _tree_for(demand, wanted=demand.keys[:0])

    def for_pairs(self, demand: PairDemand) -> Tree:
        is_small = demand.n <= FEW_KEYS
        by_key = demand.by_key().flat() if is_small else demand.by_key()
        tree = _tree_for(by_key, wanted=demand.pairs.ravel())
        if is_small:  # Unused keys can help as junctions.
            tree = Tree.complete(tree.kernel_depths)
        keys, levels = tree.skeleton()
        if not len(keys):
            return tree

        # Treelets work on the skeleton, so the ends of pairs become places in it or between.
        listed = demand.listing(_STAND_INS_ON_FEW_KEYS if is_small else _STAND_INS_ON_MANY_KEYS)
        weights, rest = listed.whole_numbers()
        graph = treelets.Graph(*treelets.graph_of(keys, demand.n, listed.pairs, weights))
        key_sums = by_key.prefix_sums(keys)
        end_sums = demand.by_end.prefix_sums(keys)
        levels = levels.copy()
        for size in _TREELET_SIZES:
            treelets.improve(levels, graph, key_sums, end_sums, rest, size)
        return tree.with_skeleton(keys, levels)


def _tree_for(demand: KeyDemand, wanted: Ints) -> Tree:
    """Build a nearly optimal tree for look-ups, by weighted bisection and then rotations.

    The `wanted` keys that have any weight are stored explicitly, so that they can be moved later.
    """
    if demand.backgrounds:
        return _over_a_base(demand, wanted)
    keys, levels, sums = bisection.from_weights(demand.n, *demand.whole_numbers(), _ROOT_BONUSES)
    local_search.improve(levels, sums)
    return Tree(demand.n, keys, levels)


def _over_a_base(demand: KeyDemand, wanted: Ints) -> Tree:
    """Build a tree for a sparse forecast, by rearranging only the top of a cached tree.

    The cached tree is built for the forecast's heaviest background, which is a distribution over
    all keys that many forecasts share. The `wanted` keys are always among those that are
    rearranged.
    """
    _, background = max(demand.backgrounds, key=lambda layer: layer[0])
    base = _base_of(background)
    listed = demand.intervals_as_keys(_KEYS_FOR_INTERVALS)
    rising = ancestors.too_deep(base.depths, listed.keys, listed.weights / demand.total)
    if len(wanted):
        rising = np.union1d(rising, wanted)
    keys = ancestors.with_ancestors(base.children, base.height, rising, _TOP_LEVELS)

    # Each gap keeps its shape, so to the bisection it is just some weight between two keys.
    places = np.arange(len(keys), dtype=np.int32)
    sums = sparse.whole_prefix_sums(demand.prefix_sums(keys))
    _, levels, sums = bisection.from_prefix_sums(len(keys), places, sums, 0, _ROOT_BONUSES)
    local_search.improve(levels, sums)
    return Tree(demand.n, keys, levels, base)


def _base_of(background: Background) -> Base:
    """Build the tree for a `background` distribution, and cache it while that is in use."""
    if background not in _BASES:
        _BASES[background] = Base.of(Greedy().for_keys(KeyDemand.dense(background.shares)))
    return _BASES[background]
