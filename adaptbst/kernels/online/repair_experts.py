"""The state and the hot loop of `rules.experts.per_request_repair`, which explains the idea.

Each expert has a simulated `mutable` tree, and its own expected traffic. The real tree is one
more, and is repaired for the traffic of the leader.
"""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.online.path_repair import new_path, repair_path
from adaptbst.kernels.online.semi_splay import halve_path
from adaptbst.kernels.online.traffic import Marginal, Traffic
from adaptbst.kernels.tree import mutable
from adaptbst.kernels.tree.mutable import PARENT, commit, committed_hops, depth_of, mark_moved
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Bools, Floats, Ints, Records, U, V
from adaptbst.utils.jit import compiled, inlined, wide

# Expected requests are counted in this unit, so that a few thousand still sum within 32 bits.
_UNIT = 2.0**-16

# The share of each expert's total that is kept from one request to the next. Totals then span
# about 3,000 requests: long enough to outweigh luck, and short enough to notice a change.
_TOTAL_DECAY = 0.9997

# `lag` is the hops that the real tree has lost against the leader's, since it last was as good.
# `marks` counts the marked keys.
_STATUS = np.dtype([("leader", np.int64), ("lag", np.float64), ("marks", np.int64)])


class Pool(NamedTuple):
    """The tree that really serves, and the simulated trees and costs of competing strategies.

    Each strategy (an expert) rotates its own tree for the requests that it expects. The real tree
    follows the leader, the expert that has cost least of late.
    """

    trees: Ints
    totals: Floats
    real_tree: Ints
    marked: Bools
    """The keys that may have moved in the real tree since `clear_marks`, and their ancestors."""
    status: Records
    """A single record, with the fields of _STATUS. It is an array so that it can be modified."""
    keys: Ints
    """The key of each node, which here is its own number."""
    cost: float
    link_cost: float
    margin: float
    """The lead at which another expert becomes the leader."""
    is_pairs: bool
    deepest: int
    """The greatest depth that is tolerated. A longer path is shortened, whatever the demand."""

    @classmethod
    def of(
        cls,
        depths: Ints,
        experts: int,
        cost: float,
        link_cost: float,
        margin: float,
        is_pairs: bool,
        deepest: int,
    ) -> "Pool":
        """Make a pool in which the real tree and all the simulated trees have these `depths`.

        There is one simulated tree for each of the `experts`, and the first is followed at the
        start.
        """
        nodes = mutable.from_depths(depths)
        return cls(
            trees=np.tile(nodes, (experts, 1, 1)),
            totals=np.zeros(experts),
            real_tree=nodes,
            marked=np.zeros(len(depths), bool),
            status=np.zeros(1, _STATUS),
            keys=np.arange(len(depths), dtype=np.int32),
            cost=float(cost),
            link_cost=float(link_cost),
            margin=float(margin),
            is_pairs=is_pairs,
            deepest=deepest,
        )

    @property
    def lag(self) -> float:
        """How many more hops the real tree has cost of late than the leading strategy's tree."""
        return self.status["lag"].item()

    @property
    def leader(self) -> int:
        return self.status["leader"].item()

    @property
    def leaders_tree(self) -> Ints:
        return self.trees[self.leader]

    def adopt_leaders_tree(self) -> None:
        """Copy the leading strategy's tree to the real tree, and mark every key as moved."""
        self.real_tree[:] = self.leaders_tree
        self.marked[:] = True
        self.status["marks"] = len(self.marked)
        self.status["lag"] = 0

    def marked_skeleton(self) -> tuple[Ints, Ints]:
        """Return the real tree's keys that may have moved and their ancestors, with depths."""
        return mutable.skeleton_of(self.real_tree, self.marked, self.status["marks"].item())

    def clear_marks(self) -> None:
        self.marked[:] = False
        self.status["marks"] = 0


class Expectations(NamedTuple):
    """The requests that each of several simulated strategies (experts) expects to come next.

    Each array has a row or a number for each expert. A row of requests has the most recent ones,
    newest first, and then the likely ones by the counts so far or by the predictor's forecast.
    """

    us: Ints
    vs: Ints
    weights: Ints
    recent: Ints
    """How many recent requests it keeps."""
    listed: Ints
    """How many requests its demand lists."""
    rests: Floats
    horizons: Floats
    """How many requests it expects from its demand."""
    uses_q: Bools
    strides: Ints
    """How many ranks above each recent key it expects the next request: 1 to read ahead, or 0."""
    counts_marginal: Marginal
    forecast_marginal: Marginal

    @classmethod
    def of(
        cls,
        uses_q: list[bool],
        horizons: list[float],
        strides: list[int],
        recency_weights: list[Floats],
        most_listed: int,
        marginal: Marginal,
    ) -> "Expectations":
        """Allocate the arrays for some simulated strategies (experts), with no requests yet.

        For each expert, `recency_weights` has the weight that it gives a recent request of each
        age.
        """
        recent = np.array([len(by_age) for by_age in recency_weights])
        shape = len(recent), recent.max() + most_listed
        weights = np.zeros(shape, np.int32)
        for row, by_age in zip(weights, recency_weights, strict=True):
            row[: len(by_age)] = by_age / _UNIT
        return cls(
            us=np.full(shape, NONE, np.int32),
            vs=np.full(shape, NONE, np.int32),
            weights=weights,
            recent=recent,
            listed=np.zeros_like(recent),
            rests=np.zeros(len(recent)),
            horizons=np.array(horizons, float),
            uses_q=np.array(uses_q),
            strides=np.array(strides),
            counts_marginal=marginal,
            forecast_marginal=marginal,
        )

    def requests_of(self, expert: int) -> float:
        """Return the total weight, in requests, that the strategy number `expert` plans for."""
        return self.horizons[expert] + self.weights[expert, : self.recent[expert]].sum() * _UNIT

    def renewed(self, one_request: Traffic, from_q: bool) -> "Expectations":
        """Update the expected requests from a new distribution, `one_request`, of total weight 1.

        With `from_q` it is the predictor's forecast, and else the counts so far. Only the
        strategies that use that source are updated. The arrays are changed in place.
        """
        _list_requests(self, one_request, from_q)
        if from_q:
            return self._replace(forecast_marginal=one_request.marginal)
        return self._replace(counts_marginal=one_request.marginal)


@compiled
def _list_requests(expected: Expectations, one_request: Traffic, from_q: bool) -> None:
    """Write a distribution of requests into `expected`, for each strategy (expert) that uses it.

    It is scaled to the number of requests that the expert plans for. With `from_q` it goes to the
    experts that use the predictor, and else to those that use counts.
    """
    for expert in np.flatnonzero(expected.uses_q == from_q):
        horizon = expected.horizons[expert]
        expected.listed[expert] = len(one_request.us)
        expected.rests[expert] = horizon * one_request.rest
        for i in range(len(one_request.us)):
            place = expected.recent[expert] + i
            weight = one_request.weights[i] * (one_request.unit / _UNIT)
            expected.us[expert, place] = one_request.us[i]
            expected.vs[expert, place] = one_request.vs[i]
            expected.weights[expert, place] = horizon * weight


@inlined
def _as_seen_by(pool: Pool, expected: Expectations, expert: int, key: int) -> int:
    """Return the key that a strategy (expert) expects after `key`: the same, or its successor."""
    if key == NONE:
        return NONE
    return min(key + expected.strides[expert], len(pool.keys) - 1)


@inlined
def _shorten_path(nodes: Ints, key: int, deepest: int) -> int:
    """Semi-splay `key` until its depth is at most `deepest`, and return how many levels it rose."""
    before = depth = depth_of(nodes, key, PARENT)
    while depth > deepest:
        halve_path(nodes, key)
        depth = depth_of(nodes, key, PARENT)
    return before - depth


@compiled
def _repair_tree(
    nodes: Ints, pool: Pool, expected: Expectations, expert: int, targets: Ints, path: Records
) -> float:
    """Rotate the paths to `targets` in a tree, for the requests that one strategy (expert) expects.

    Only the first move must also earn the flat cost of a change. Returns the hops that the moves
    should save, less the price of their new edges.
    """
    size = expected.recent[expert] + expected.listed[expert]
    traffic = Traffic(
        expected.us[expert][:size],
        expected.vs[expert][:size],
        expected.weights[expert][:size],
        _UNIT,
        expected.rests[expert],
        expected.forecast_marginal if expected.uses_q[expert] else expected.counts_marginal,
        pool.is_pairs,
    )
    n = len(pool.keys)
    gain = 0.0
    for target in targets:
        key = _as_seen_by(pool, expected, expert, wide(target))
        gain += _shorten_path(nodes, key, pool.deepest)
        fee = 0.0 if gain else pool.cost
        gain += repair_path(nodes, pool.keys, n, key, traffic, path, fee, pool.link_cost)
    return gain


@compiled
def repair(pool: Pool, expected: Expectations, targets: Ints, only_q: bool, path: Records) -> float:
    """Rotate the paths to `targets` in each simulated strategy's tree, and in the real tree.

    Each strategy (expert) rotates for the requests that it expects, and the real tree for those of
    the leading one. With `only_q`, only the experts that use the predictor act. Returns the hops
    that the real tree should save, which are 0 unless it changed.
    """
    for expert in range(len(pool.totals)):
        if expected.uses_q[expert] or not only_q:
            _repair_tree(pool.trees[expert], pool, expected, expert, targets, path)
            changed, links = commit(pool.trees[expert], not pool.is_pairs)
            pool.totals[expert] += changed * pool.cost + links * pool.link_cost

    status = pool.status[0]
    if only_q and not expected.uses_q[status.leader]:
        return 0.0
    gain = _repair_tree(pool.real_tree, pool, expected, status.leader, targets, path)
    status.marks += mark_moved(pool.real_tree, pool.marked)
    changed, links = commit(pool.real_tree, not pool.is_pairs)
    return gain + links * pool.link_cost if changed else 0.0


@inlined
def _push_front(row: Ints, count: int, key: int) -> None:
    """Insert `key` at the front of row[:count], shifting the others back and dropping the last."""
    for age in range(count - 1, 0, -1):
        row[age] = row[age - 1]
    if count:
        row[0] = key


@compiled
def serve(pool: Pool, expected: Expectations, requests: Ints) -> tuple[int, int, float]:
    """Serve requests on the real tree and the simulated ones, and stop once the real tree changes.

    `requests` has the shape (m, 1) or (m, 2). Returns how many were served, on how many of those
    the leading strategy (expert) used the predictor, and the hops that the change should save.
    """
    path = new_path()
    status = pool.status[0]
    following_q = 0
    for i in range(len(requests)):
        following_q += expected.uses_q[status.leader]
        u = wide(requests[i, U])
        v = wide(requests[i, V]) if pool.is_pairs else NONE

        for expert in range(len(pool.totals)):
            hops = committed_hops(pool.trees[expert], u, v)
            pool.totals[expert] = _TOTAL_DECAY * pool.totals[expert] + hops
            recent = expected.recent[expert]
            _push_front(expected.us[expert], recent, _as_seen_by(pool, expected, expert, u))
            _push_front(expected.vs[expert], recent, _as_seen_by(pool, expected, expert, v))

        leaders_hops = committed_hops(pool.trees[status.leader], u, v)
        lost = committed_hops(pool.real_tree, u, v) - leaders_hops
        status.lag = max(0.0, status.lag + lost)
        if pool.totals.min() < pool.totals[status.leader] - pool.margin:
            status.leader = np.argmin(pool.totals)

        saving = repair(pool, expected, requests[i], False, path)
        if saving:
            return i + 1, following_q, saving
    return len(requests), following_q, 0.0
