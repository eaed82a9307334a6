"""Change the current tree only where that pays."""

from dataclasses import dataclass

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.builders.greedy import Greedy
from adaptbst.components.parameters import Count
from adaptbst.demand import Demand, KeyDemand, PairDemand
from adaptbst.kernels.online import path_repair
from adaptbst.kernels.online.path_repair import Flow, Spread
from adaptbst.kernels.tree import mutable
from adaptbst.price import Price
from adaptbst.tree import Tree

WHOLE = 1 << 29
"""What the weights of a flow sum to at most."""
_MOST_PAIRS = 1024


@dataclass
class Repair(Builder):
    """Rotates the current tree where the saving over the horizon exceeds the price of the links.

    It looks along the paths of the `requests` likeliest requests. Its first tree is `greedy`'s.
    """

    requests: Count = 128

    takes_layers = True

    def for_keys(self, demand: KeyDemand) -> Tree:
        return Greedy().for_keys(demand)

    def for_pairs(self, demand: PairDemand) -> Tree:
        return Greedy().for_pairs(demand)

    def repairs(self, price: Price) -> bool:
        return True

    def revise(self, tree: Tree, demand: Demand, horizon: int, price: Price) -> Tree:
        ends = demand.likeliest(self.requests).ravel()
        wanted, first = np.unique(ends, return_index=True)
        opened = tree.opened(wanted)
        keys, levels = opened.skeleton()
        nodes = mutable.movable(levels)
        flow = flow_of(demand, horizon, _MOST_PAIRS)
        places = np.searchsorted(keys, ends[np.sort(first)])
        gain = path_repair.lift_all(nodes, keys, tree.n, places, flow, float(price.link_cost))
        if gain <= price.cost:
            return tree
        _, levels = mutable.marked_top(nodes, np.ones(len(keys), np.int8), len(keys))
        return opened.with_skeleton(keys, levels)


def flow_of(demand: Demand, horizon: float, most_pairs: int) -> Flow:
    """`horizon` requests like `demand`, as compiled code reads them."""
    if not isinstance(demand, PairDemand):
        none = np.empty(0, np.int32)
        return Flow(none, none, none, 0.0, float(horizon), _spread_of(demand.by_key()), False)
    demand = demand.trimmed(most_pairs) if len(demand.codes) > most_pairs else demand
    us, vs = np.ascontiguousarray(demand.pairs.T)
    weights = (demand.weights * (WHOLE / demand.total)).astype(np.int32)
    rest = horizon * demand.rest / demand.total
    return Flow(us, vs, weights, horizon / WHOLE, rest, _spread_of(demand.by_end), True)


def _spread_of(demand: KeyDemand) -> Spread:
    if len(demand.layers) > 2:
        demand = demand.flat()
    layers = [(weight / demand.total, background.before) for weight, background in demand.layers]
    (scale, layer), (other_scale, other) = [*layers, *[(0.0, np.empty(0))] * 2][:2]
    listed = np.append(0.0, np.cumsum(demand.weights / demand.total))
    keys = demand.keys.astype(np.int32, copy=False)
    floor = demand.floor / demand.total
    return Spread(keys, listed, floor, (layer, other), (float(scale), float(other_scale)))
