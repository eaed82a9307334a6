"""Demand between pairs of keys."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adaptbst.demand.background import QUANTILES, SAMPLES
from adaptbst.demand.base import Demand, is_vector
from adaptbst.demand.keys import WHOLE_BITS, KeyDemand, whole_scale
from adaptbst.demand.pair_background import PairBackground, decoded
from adaptbst.kernels import sparse
from adaptbst.kernels.tree import shape
from adaptbst.kernels.validity import as_ranks
from adaptbst.tree import FEW_KEYS, Tree
from adaptbst.utils.arrays import Floats, Ints, Requests, U, V
from adaptbst.utils.jit import compiled

# Pairs up the sampled ends, the same way every time.
_PARTNERS = np.random.default_rng(0).permutation(SAMPLES)

# A settled demand lists up to this many pairs. More would slow every mixture that it is part of, so
# they become a background.
_SETTLED_PAIRS = 1024

# A smaller share of a demand's weight may be nothing but what rounding has left.
_ROUNDING = 1e-12


@dataclass(eq=False)
class PairDemand(Demand):
    """Demand between unordered pairs, since both directions cost the same.

    The pairs u <= v with the increasing `codes` u * n + v weigh `weights`. A further weight `rest`
    goes to pairs whose two ends are drawn independently from `by_end`, the marginal.

    Each of the `layers` spreads a further weight over known pairs, as its shares say. Only then
    may `weights` be negative, to take some of that back.
    """

    n: int
    codes: Ints
    weights: Floats
    rest: float
    by_end: KeyDemand
    layers: tuple[tuple[float, PairBackground], ...] = ()

    @staticmethod
    def encode(n: int, pairs: Requests) -> Ints:
        """Give each pair the code u * n + v, with u <= v, so that its direction does not matter."""
        u = pairs[:, U]
        v = pairs[:, V]
        return np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v)

    @cached_property
    def pairs(self) -> Requests:
        """The pairs that have a weight of their own in `weights`, in shape (pair, 2)."""
        return decoded(self.n, self.codes)

    @property
    def ends(self) -> Floats:
        """Each key's chance of being drawn as an end, in the part of the demand with random ends.

        That part has the weight `rest`, and covers the pairs that are not stored one by one.
        """
        return self.by_end.shares()

    @cached_property
    def total(self) -> float:
        """The sum of all weights. A pair's probability is its weight divided by this."""
        return float(self.weights.sum()) + self.rest + sum(weight for weight, _ in self.layers)

    def is_valid(self) -> bool:
        listed = is_vector(self.codes, self.weights, self.n**2, -np.inf if self.layers else 0.0)
        ends = self.by_end.n == self.n and self.by_end.is_valid()
        return listed and ends and self.rest >= 0 and 0 < self.total < np.inf

    def shares(self) -> Floats:
        if self.layers:
            return self.listing().shares()
        listed = np.zeros((self.n, self.n))
        listed.flat[self.codes] = self.weights / 2
        return (listed + listed.T + self.rest * np.outer(self.ends, self.ends)) / self.total

    def probability(self, requests: Requests) -> Floats:
        requests = as_ranks(requests, self.n, 2)
        known = self._known_weights(self.encode(self.n, requests))
        return (known + self.rest * self._independent_chances(requests)) / self.total

    def _independent_chances(self, pairs: Requests) -> Floats:
        """Return each pair's chance of being drawn when its two ends are drawn independently."""
        u = pairs[:, U]
        v = pairs[:, V]
        directions = np.where(u == v, 1, 2)
        return self.by_end.probability(u) * self.by_end.probability(v) * directions

    def _known_weights(self, codes: Ints) -> Floats:
        """Look up the stored weights of the pairs with these codes, in `weights` and `layers`.

        This leaves out the weight `rest`, which is spread over all pairs.
        """
        weights = sparse.weights_at(self.codes, self.weights, codes)
        for weight, layer in self.layers:
            weights += weight * layer.shares_of(codes)
        return np.maximum(weights, 0)  # What was taken back can leave a little less, by rounding.

    def expected_cost(self, tree: Tree) -> float:
        self._check_fits(tree)
        layers = ((weight, layer.pairs, layer.shares) for weight, layer in self.layers)
        return self._cost(tree, layers)

    def estimated_cost(self, tree: Tree) -> float:
        if self.n > FEW_KEYS:
            return super().estimated_cost(tree)
        self._check_fits(tree)
        return self._cost(tree, ((weight, *layer.sample) for weight, layer in self.layers))

    def _cost(self, tree: Tree, layers: Iterable[tuple[float, Requests, Floats]]) -> float:
        """Return a request's expected hops in `tree`, using `layers` in place of `self.layers`.

        A layer is a distribution over pairs. Each is given as (weight, pairs, shares), so that a
        sample can stand for it.
        """
        known = sparse.dot(self.weights, tree.costs(self.pairs))
        for weight, pairs, shares in layers:
            known += weight * sparse.dot(shares, tree.costs(pairs))
        unlisted = _mean_distance(self.ends, *shape.spans(tree.kernel_depths))
        return (known + self.rest * unlisted) / self.total

    @cached_property
    def sample(self) -> tuple[Requests, Floats]:
        keys, shares = sparse.summed(self.n, *self.by_end.sample)
        cumulative = np.cumsum(np.maximum(shares, 0))
        drawn = keys[np.searchsorted(cumulative[:-1], QUANTILES * cumulative[-1])]
        pairs = [self.pairs, np.stack([drawn, drawn[_PARTNERS]], axis=1)]
        weights = [self.weights, np.full(SAMPLES, self.rest / SAMPLES)]
        for weight, layer in self.layers:
            its_pairs, its_shares = layer.sample
            pairs.append(its_pairs)
            weights.append(weight * its_shares)
        return np.concatenate(pairs), np.concatenate(weights) / self.total

    def likeliest(self, count: int) -> Requests:
        """Return up to `count` of the most probable pairs, the likeliest first.

        For speed it searches only `self.pairs`, the heaviest of each distribution in `layers`, and
        pairs of the likeliest keys.
        """
        # These make about twice as many unordered pairs as are asked for.
        ends = self.by_end.likeliest(2 * math.isqrt(count))
        unlisted = np.stack([np.repeat(ends, len(ends)), np.tile(ends, len(ends))], axis=1)
        pairs = decoded(self.n, np.union1d(self._heavy_codes(count), self.encode(self.n, unlisted)))
        return pairs[np.argsort(-self.probability(pairs), kind="stable")[:count]]

    def _census(self, most: int) -> tuple[Floats, Ints]:
        # Count all pairs as if they had only their part of `rest`. Then move each stored pair from
        # that chance to its real one.
        scale = self.rest / self.total
        independent, counts = self._independent_census(most)
        stored = self.listing().pairs
        each = np.ones(len(stored), np.int64)
        chances = [scale * independent, scale * self._independent_chances(stored)]
        chances.append(self.probability(stored))
        return np.maximum(np.concatenate(chances), 0), np.concatenate([counts, -each, each])

    def _independent_census(self, most: int) -> tuple[Floats, Ints]:
        """Count all pairs by the chance that two independent ends make them, as `_census` does.

        Keys with the same chance form a level. An end below the first `most` + 1 levels cannot be
        in one of the `most` likeliest pairs, so all such keys are counted as having no chance.
        """
        ends, keys = (each[::-1][: most + 1] for each in self.by_end._census(most))
        ends = np.append(ends, 0)
        keys = np.append(keys, self.n - keys.sum())
        upper, lower = np.triu_indices(len(ends), 1)
        across_levels = 2 * ends[upper] * ends[lower], keys[upper] * keys[lower]
        within_a_level = 2 * ends**2, keys * (keys - 1) // 2
        with_itself = ends**2, keys
        chances, counts = zip(across_levels, within_a_level, with_itself, strict=True)
        return np.concatenate(chances), np.concatenate(counts)

    def _heavy_codes(self, count: int) -> Ints:
        """Return the sorted codes of the stored pairs that may be among the `count` likeliest."""
        heavy = [layer.heavy_codes(count) for _, layer in self.layers]
        return np.unique(np.concatenate([self.codes, *heavy])) if heavy else self.codes

    def by_key(self) -> KeyDemand:
        ends = sparse.summed(self.n, self.pairs.ravel(), np.repeat(self.weights, 2))
        layers = tuple((2 * weight, layer.ends) for weight, layer in self.layers)
        known = KeyDemand(self.n, *ends, layers=layers)
        if not self.rest:
            return known
        return KeyDemand.sum([(1.0, known), (2 * self.rest / self.by_end.total, self.by_end)])

    def over(self, weight: float, background: PairBackground) -> "PairDemand":
        """Return this demand with `weight` times the distribution `background` added to it.

        The pairs that already have a weight of their own keep exactly that weight.
        """
        taken_back = weight * background.shares_of(self.codes)
        layers = (*self.layers, (weight, background))
        return replace(self, weights=self.weights - taken_back, layers=layers)

    def listing(self, most: int | None = None) -> "PairDemand":
        """Return this demand with the distributions in `layers` merged into its list of pairs.

        With `most`, a sample of about that many pairs stands for each distribution.
        """
        if not self.layers:
            return self
        codes = self.codes
        weights = self.weights
        for weight, layer in self.layers:
            more, shares = layer.stand_ins(most) if most else (layer.codes, layer.shares)
            codes, weights = sparse.merged(codes, weights, more, weight * shares)
        return PairDemand(self.n, codes, np.maximum(weights, 0), self.rest, self.by_end)

    def flat(self) -> "PairDemand":
        listed = self.listing()
        return replace(listed, by_end=self.by_end.flat()) if self.by_end.layers else listed

    def settled(self) -> "PairDemand":
        listed = self.listing()
        by_end = self.by_end.settled() if self.by_end.keys.size else self.by_end
        if len(listed.codes) <= _SETTLED_PAIRS:
            return replace(listed, by_end=by_end)
        layer = listed.weights.sum(), PairBackground(self.n, listed.codes, listed.weights)
        return PairDemand(self.n, self.codes[:0], self.weights[:0], self.rest, by_end, (layer,))

    def trimmed(self, most: int) -> "PairDemand":
        """Approximate this demand by keeping only its `most` likeliest pairs as pairs.

        The weight of all others goes to pairs whose two ends are drawn independently.
        """
        codes = self._heavy_codes(most)
        weights = self._known_weights(codes)
        heavy = np.sort(np.argsort(-weights, kind="stable")[:most])
        left = sparse.merged(self.codes, self.weights, codes[heavy], -weights[heavy])
        others = replace(self, codes=left[0], weights=left[1])
        rest = max(others.total, self.rest)
        by_end = others.by_key() if others.total > _ROUNDING * self.total else self.by_end
        return PairDemand(self.n, codes[heavy], weights[heavy], rest, by_end)

    @classmethod
    def mix(cls, parts: Sequence[tuple[float, "PairDemand"]]) -> "PairDemand":
        """Mix several demands for pairs, given as a list of (share, demand).

        Their parts with independently drawn ends become one such part, whose ends are drawn from
        the mixture of their `by_end` distributions.
        """
        first = parts[0][1]
        codes = first.codes[:0]
        weights = first.weights[:0]
        rests = []
        layers = []
        for share, part in parts:
            scale = share / part.total
            codes, weights = sparse.merged(codes, weights, part.codes, scale * part.weights)
            rests.append((scale * part.rest, part.by_end))
            layers += [(scale * weight, layer) for weight, layer in part.layers]
        rest = sum(weight for weight, _ in rests)
        by_end = KeyDemand.mix(rests) if rest else first.by_end
        return cls(first.n, codes, weights, rest, by_end, tuple(layers))

    def whole_numbers(self) -> tuple[Ints, float]:
        """Return the pairs' weights as integers with a sum below 2**50, and `rest` on that scale.

        Weights that are plain counts stay as they are.
        """
        are_counts = not self.rest and self.total < 2**WHOLE_BITS and not (self.weights % 1).any()
        scale = 1.0 if are_counts else whole_scale(self.total)
        return (self.weights * scale).astype(np.int64), float(self.rest * scale)


@compiled
def _mean_distance(ends: Floats, lo: Ints, hi: Ints) -> float:
    """Return the expected hops between two keys drawn independently with probabilities `ends`.

    The subtree of the key k holds the keys [lo[k], hi[k]).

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
