"""Demand between pairs of keys."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adaptbst.demand.background import QUANTILES, SAMPLES
from adaptbst.demand.base import Demand, is_vector
from adaptbst.demand.keys import WHOLE_BITS, KeyDemand, whole_scale
from adaptbst.kernels import sparse
from adaptbst.kernels.tree import shape
from adaptbst.ranks import as_ranks
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Floats, Ints, Requests, U, V
from adaptbst.utils.jit import compiled

# Pairs up the sampled ends, the same way every time.
_PARTNERS = np.random.default_rng(0).permutation(SAMPLES)

# A settled demand lists this many pairs. More would slow every mixture that it is part of.
_SETTLED_PAIRS = 1024


@dataclass(eq=False)
class PairDemand(Demand):
    """Demand between unordered pairs, since both directions cost the same.

    The pairs u <= v with the increasing `codes` u * n + v weigh `weights`. A further weight `rest`
    goes to pairs whose two ends are drawn independently from `by_end`, the marginal.
    """

    n: int
    codes: Ints
    weights: Floats
    rest: float
    by_end: KeyDemand

    @staticmethod
    def encode(n: int, pairs: Requests) -> Ints:
        """The code of each pair, whichever its direction."""
        u = pairs[:, U]
        v = pairs[:, V]
        return np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v)

    @cached_property
    def pairs(self) -> Requests:
        """The listed pairs, in shape (pair, 2)."""
        return _decode(self.n, self.codes)

    @property
    def ends(self) -> Floats:
        """Each key's share of the ends of `rest`."""
        return self.by_end.shares()

    @cached_property
    def total(self) -> float:
        """The sum of all weights, by which each is divided."""
        return float(self.weights.sum()) + self.rest

    def is_valid(self) -> bool:
        listed = is_vector(self.codes, self.weights, self.n**2, 0.0)
        ends = self.by_end.n == self.n and self.by_end.is_valid()
        return listed and ends and self.rest >= 0 and 0 < self.total < np.inf

    def shares(self) -> Floats:
        listed = np.zeros((self.n, self.n))
        listed.flat[self.codes] = self.weights / 2
        return (listed + listed.T + self.rest * np.outer(self.ends, self.ends)) / self.total

    def probability(self, requests: Requests) -> Floats:
        requests = as_ranks(requests, self.n, 2)
        u = requests[:, U]
        v = requests[:, V]
        directions = np.where(u == v, 1, 2)
        independent = self.by_end.probability(u) * self.by_end.probability(v) * directions
        listed = sparse.weights_at(self.codes, self.weights, self.encode(self.n, requests))
        return (listed + self.rest * independent) / self.total

    def expected_cost(self, tree: Tree) -> float:
        self._check_fits(tree)
        listed = sparse.dot(self.weights, tree.costs(self.pairs))
        unlisted = _mean_distance(self.ends, *shape.spans(tree.depths))
        return (listed + self.rest * unlisted) / self.total

    @cached_property
    def sample(self) -> tuple[Requests, Floats]:
        keys, shares = sparse.summed(self.n, *self.by_end.sample)
        cumulative = np.cumsum(np.maximum(shares, 0))
        drawn = keys[np.searchsorted(cumulative[:-1], QUANTILES * cumulative[-1])]
        pairs = np.concatenate([self.pairs, np.stack([drawn, drawn[_PARTNERS]], axis=1)])
        return pairs, np.append(self.weights, np.full(SAMPLES, self.rest / SAMPLES)) / self.total

    def likeliest(self, count: int) -> Requests:
        """Pairs that are not listed are looked for among those of the likeliest ends."""
        # These make about twice as many unordered pairs as are asked for.
        ends = self.by_end.likeliest(2 * math.isqrt(count))
        unlisted = np.stack([np.repeat(ends, len(ends)), np.tile(ends, len(ends))], axis=1)
        pairs = _decode(self.n, np.union1d(self.codes, self.encode(self.n, unlisted)))
        return pairs[np.argsort(-self.probability(pairs), kind="stable")[:count]]

    def by_key(self) -> KeyDemand:
        ends = sparse.summed(self.n, self.pairs.ravel(), np.repeat(self.weights, 2))
        listed = KeyDemand(self.n, *ends)
        if not self.rest:
            return listed
        return KeyDemand.sum([(1.0, listed), (2 * self.rest / self.by_end.total, self.by_end)])

    def flat(self) -> "PairDemand":
        return replace(self, by_end=self.by_end.flat()) if self.by_end.layers else self

    def settled(self) -> "PairDemand":
        trimmed = self.trimmed(_SETTLED_PAIRS)
        return replace(trimmed, by_end=trimmed.by_end.settled())

    def trimmed(self, most: int) -> "PairDemand":
        """All but the `most` heaviest pairs join the rest, which knows only their ends."""
        order = np.argsort(-self.weights, kind="stable")
        heavy = np.sort(order[:most])
        light = order[most:]
        others = replace(self, codes=self.codes[light], weights=self.weights[light])
        by_end = others.by_key() if others.total else self.by_end
        return PairDemand(self.n, self.codes[heavy], self.weights[heavy], others.total, by_end)

    @classmethod
    def mix(cls, parts: Sequence[tuple[float, "PairDemand"]]) -> "PairDemand":
        """The rests merge into one, whose marginal is the mixture of theirs."""
        first = parts[0][1]
        codes = first.codes[:0]
        weights = first.weights[:0]
        rests = []
        for share, part in parts:
            scale = share / part.total
            codes, weights = sparse.merged(codes, weights, part.codes, scale * part.weights)
            rests.append((scale * part.rest, part.by_end))
        rest = sum(weight for weight, _ in rests)
        return cls(first.n, codes, weights, rest, KeyDemand.mix(rests) if rest else first.by_end)

    def whole_numbers(self) -> tuple[Ints, float]:
        """The weights as integers that sum to < 2**50, and `rest` on that scale. Counts stay."""
        are_counts = not self.rest and self.total < 2**WHOLE_BITS and not (self.weights % 1).any()
        scale = 1.0 if are_counts else whole_scale(self.total)
        return (self.weights * scale).astype(np.int64), float(self.rest * scale)


@compiled
def _decode(n: int, codes: Ints) -> Requests:
    """The inverse of `PairDemand.encode`."""
    pairs = np.empty((len(codes), 2), np.int32)
    for i in range(len(codes)):
        pairs[i, U], pairs[i, V] = divmod(codes[i], n)
    return pairs


@compiled
def _mean_distance(ends: Floats, lo: Ints, hi: Ints) -> float:
    """The hops between two keys that are drawn from `ends`, given each subtree's span [lo, hi).

    A pair uses the edge above a subtree when just one of its ends lies inside.
    """
    cumulative = np.zeros(len(ends) + 1)
    for key in range(len(ends)):
        cumulative[key + 1] = cumulative[key] + ends[key]
    hops = 0.0
    for key in range(len(ends)):
        inside = cumulative[hi[key]] - cumulative[lo[key]]
        hops += 2 * inside * (cumulative[-1] - inside)
    return hops
