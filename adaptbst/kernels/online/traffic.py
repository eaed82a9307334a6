"""The requests that a repair expects, in the form that compiled code reads.

A tree costs the sum, over its subtrees, of their **cut weights**: the demand with just one end
inside. That holds in both request models, since a look-up is a pair whose other end lies outside
every subtree. The keys of a subtree are a range, so all a repair asks for is a range's cut weight.
"""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.sparse import count_below
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import inlined

LAYERS = 3
"""How many dense layers a marginal has: for a forecast's new and known pairs, and for counts."""


class Marginal(NamedTuple):
    """A distribution over keys, in a form from which compiled code can sum any range quickly.

    Each key has the probability `floor`, and those in `keys` have more. Each of the `layers`, a
    dense cumulative distribution, adds to that, multiplied by its entry in `scales`.
    """

    keys: Ints
    listed_below: Floats
    """The listed share below each of `keys`, and then all of it."""
    floor: float
    layers: tuple[Floats, ...]
    """The share below each key, before scaling. An unused layer is empty."""
    scales: tuple[float, ...]


class Traffic(NamedTuple):
    """The expected requests, as a sparse matrix: `weights[i]` of them between `us[i]` and `vs[i]`.

    `rest` more requests are expected, whose keys are drawn independently from `marginal`.
    """

    us: Ints
    vs: Ints
    """The second key of each request, or NONE for a look-up."""
    weights: Ints
    """How often each request is expected, in whole multiples of `unit`.

    Sums of whole numbers vectorize, and are the same on every machine.
    """
    unit: float
    rest: float
    marginal: Marginal
    is_pairs: bool


@inlined
def shares_around(marginal: Marginal, key: int) -> tuple[float, float]:
    """Return P(k < key) and P(k <= key), for a key k drawn from the distribution `marginal`."""
    place = count_below(marginal.keys, key)
    is_listed = place < len(marginal.keys) and marginal.keys[place] == key
    below = marginal.listed_below[place] + marginal.floor * key
    up_to = marginal.listed_below[place + is_listed] + marginal.floor * (key + 1)
    for layer in range(LAYERS):
        if marginal.scales[layer]:
            below += marginal.scales[layer] * marginal.layers[layer][key]
            up_to += marginal.scales[layer] * marginal.layers[layer][key + 1]
    return below, up_to


@inlined
def cut_weight(traffic: Traffic, low: int, high: int, share: float) -> float:
    """Count the expected requests with just one end among the keys strictly between low and high.

    `share` is the probability of those keys under `traffic.marginal`.
    """
    us = traffic.us
    vs = traffic.vs
    weights = traffic.weights

    # Everything stays in 32 bits, so that the loop takes eight pairs at once. As an unsigned
    # number, key - first is below `size` just if the key lies inside.
    first = np.int32(low + 1)
    size = np.uint32(high - low - 1)
    listed = np.int32(0)
    for i in range(len(us)):
        crosses = (np.uint32(us[i] - first) < size) != (np.uint32(vs[i] - first) < size)
        listed = np.int32(listed + (weights[i] if crosses else np.int32(0)))

    chance_to_cross = 2 * share * (1 - share) if traffic.is_pairs else share
    return listed * traffic.unit + traffic.rest * chance_to_cross
