"""Change the current tree only where that pays.

put the likeliest requests, with their ancestors, into the skeleton
on the path to each, make the rotations that save more than their links cost (path_repair)
keep the result only if it also gains C
"""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import EvenedBuilder
from adaptbst.builders.greedy import Greedy
from adaptbst.components.parameters import Count
from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.kernels.online.path_repair import repair_paths
from adaptbst.kernels.online.traffic import LAYERS, Marginal, Traffic
from adaptbst.kernels.tree import mutable
from adaptbst.price import Price
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Floats

# What the whole-number weights of a traffic matrix sum to at most, so that they fit in 32 bits.
_WHOLE = 1 << 29

# Each cut weight is a pass over the listed pairs. Lighter ones count only by their ends.
_MOST_PAIRS = 1024

# So many keys stand for a forecast's intervals. With fewer, each would seem worth raising.
_KEYS_FOR_INTERVALS = 512


@dataclass
class Repair(EvenedBuilder, side_effects=False):
    """Rotates the current tree wherever that pays for its links.

    A rotation pays if its saving over the horizon exceeds the price of the links. It looks along
    the paths of the `requests` likeliest requests. Its first tree is `greedy`'s.
    """

    requests: Count = 128

    takes_layers = _takes_pair_layers = True

    def for_keys(self, demand: KeyDemand) -> Tree:
        return Greedy().for_keys(demand)

    def for_pairs(self, demand: PairDemand) -> Tree:
        return Greedy().for_pairs(demand)

    def repairs(self, price: Price) -> bool:
        return True

    def revise(self, tree: Tree, demand: Demand, horizon: int, price: Price) -> Tree:
        demand = self._evened(demand)
        ends = demand.likeliest(self.requests).ravel()
        wanted, first_places = np.unique(ends, return_index=True)
        opened = tree.opened(wanted)
        keys, levels = opened.skeleton()

        nodes = mutable.from_depths(levels)
        likeliest_first = np.searchsorted(keys, ends[np.sort(first_places)])
        traffic = traffic_of(demand, horizon, _MOST_PAIRS)
        gain = repair_paths(nodes, keys, tree.n, likeliest_first, traffic, float(price.link_cost))
        if gain <= price.cost:
            return tree
        return opened.with_skeleton(keys, mutable.depths_of(nodes))


def traffic_of(demand: Demand, horizon: float, most_pairs: int) -> Traffic:
    """Convert `horizon` requests like `demand` into the arrays that the compiled repair reads.

    Only the `most_pairs` heaviest pairs are kept as pairs. The others count by their ends.
    """
    if not isinstance(demand, PairDemand):
        nothing = np.empty(0, np.int32)
        marginal = _marginal_of(demand.by_key())
        return Traffic(nothing, nothing, nothing, 0.0, float(horizon), marginal, is_pairs=False)
    if len(demand.codes) > most_pairs or demand.layers:
        demand = demand.trimmed(most_pairs)
    us, vs = np.ascontiguousarray(demand.pairs.T)
    return Traffic(
        us,
        vs,
        weights=(demand.weights * (_WHOLE / demand.total)).astype(np.int32),
        unit=horizon / _WHOLE,
        rest=horizon * demand.rest / demand.total,
        marginal=_marginal_of(demand.by_end),
        is_pairs=True,
    )


def _marginal_of(demand: KeyDemand) -> Marginal:
    """Convert a distribution over keys into arrays from which compiled code sums key ranges.

    That code needs a fixed number of background distributions, so unused slots are left empty.
    """
    demand = demand.intervals_as_keys(_KEYS_FOR_INTERVALS)
    if len(demand.layers) > LAYERS:
        demand = demand.flat()
    layers: list[Floats] = [np.empty(0)] * LAYERS
    scales = [0.0] * LAYERS
    for i, (weight, background) in enumerate(demand.backgrounds):
        layers[i] = background.cumulative
        scales[i] = float(weight / demand.total)
    return Marginal(
        keys=demand.keys.astype(np.int32, copy=False),
        listed_below=np.append(0.0, np.cumsum(demand.weights / demand.total)),
        floor=demand.floor / demand.total,
        layers=tuple(layers),
        scales=tuple(scales),
    )
