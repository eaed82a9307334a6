"""Repair the tree after every request, as eagerly as has really paid.

A temperament expects the latest requests to come again, on top of a forecast. Each keeps a
simulated tree, on which it makes the moves of `repair`. The real tree follows the temperament that
has cost least, from whatever shape it has, so that a change of leader costs no links. It takes the
leader's shape only once its own has lost as much as that change costs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adaptbst.builders.repair import flow_of
from adaptbst.demand import Demand
from adaptbst.kernels.online import path_repair, repair_experts
from adaptbst.kernels.tree import mutable
from adaptbst.kernels.tree.shape import NONE
from adaptbst.planner import Planner
from adaptbst.rules.base import Rule
from adaptbst.rules.long_run_counts import LongRun
from adaptbst.tree import Tree, most_in_skeleton
from adaptbst.utils.arrays import Ints, Requests

_COUNTS, _FORECAST = range(2)


class Temperament(NamedTuple):
    source: int
    horizon: float
    """How many requests it expects from its source."""
    echo: float = 0
    """How many more times it expects the last request."""
    half_life: float = 1
    """The age at which that has halved."""


_TEMPERAMENTS = (
    Temperament(_COUNTS, 0),
    Temperament(_COUNTS, 256, 0.25, 64),
    Temperament(_COUNTS, 64, 1, 16),
    Temperament(_COUNTS, 16, 4, 4),
    Temperament(_COUNTS, 4, 4, 1),
    Temperament(_COUNTS, 0, 12, 0.5),
    Temperament(_FORECAST, 64),
    Temperament(_FORECAST, 128),
    Temperament(_FORECAST, 32, 0.5, 16),
    Temperament(_FORECAST, 32, 1.5, 4),
    Temperament(_FORECAST, 64, 0.5, 16),
)
_STEP = 64
_HORIZON = 64
_PAIRS = 64
_LATEST = 128
_HALF_LIVES_KEPT = 2
_LIFTED_AHEAD = 32
_NOISE_IN_LINKS = 8


@dataclass
class Reflexes(Rule):
    margin: float

    def start(self, planner: Planner) -> None:
        super().start(planner)
        self._long_run = LongRun(planner.history)
        self._left = 0
        self._moved = False
        self._unreviewed: list[Requests] = []
        self._counts: Demand | None = None
        self._hold(Tree.balanced(planner.space.n))

    def first_tree(self) -> Tree:
        """q has earned no trust yet, so this is the tree of `static-trained`."""
        self._hold(tree := self.planner.build_to_last(self._long_run.counts()))
        return tree

    def _hold(self, tree: Tree) -> None:
        price = self.planner.price
        count = len(_TEMPERAMENTS)
        sources, _, echoes, half_lives = np.array(_TEMPERAMENTS).T
        self._race = repair_experts.Race(
            trees=np.tile(mutable.movable(tree.depths), (count + 1, 1, 1)),
            totals=np.zeros(count),
            leader=np.zeros(1, np.int64),
            lag=np.zeros(1),
            moved=np.zeros(tree.n + 1, np.int32),
            keys=np.arange(tree.n, dtype=np.int32),
            cost=float(price.cost),
            link_cost=float(price.link_cost),
            margin=float(self.margin * (price.cost + _NOISE_IN_LINKS * price.link_cost)),
            is_pairs=not price.with_source,
        )
        self._base = tree.rebased
        weights = np.zeros((count, _PAIRS + _LATEST), np.int32)
        fading = np.exp2(-np.arange(_LATEST) / half_lives[:, None])
        weights[:, _PAIRS:] = echoes[:, None] * fading / repair_experts.UNIT
        unknown = flow_of(self.planner.space.uniform(), 1, _PAIRS).spread
        self._outlook = repair_experts.Outlook(
            sources=sources.astype(np.int64),
            ends=np.full((2, 2, _PAIRS + _LATEST), NONE, np.int32),
            weights=weights,
            first=np.full(2, _PAIRS),
            latest=_PAIRS,
            last=_PAIRS + ((echoes > 0) * _HALF_LIVES_KEPT * half_lives).astype(np.int64),
            rests=np.zeros(count),
            spreads=(unknown, unknown),
        )

    def admit(self, requests: Requests, costs: Ints) -> int:
        if self._moved or not self._left:
            return 0
        offered = requests[: self._left].reshape(-1, requests.ndim)
        count, self._moved = repair_experts.run(self._race, self._outlook, offered)
        self._unreviewed.append(requests[:count])
        self._left -= count
        return count

    def review(self, tree: Tree) -> Tree:
        if not self._left:
            self._left = _STEP
            self._moved |= self._look_ahead(tree)
        if not self._moved:
            return tree
        self._moved = False
        moved = self._race.moved
        tree = self._base.with_skeleton(*mutable.marked_top(self._race.trees[-1], moved, moved[-1]))
        if moved[-1] > most_in_skeleton(tree.n):
            self._base = tree.rebased
            moved[:] = 0
        return tree

    def _look_ahead(self, tree: Tree) -> bool:
        """Renew both sources, and lift what q expects. Says whether the real tree moved."""
        if self._unreviewed:
            self._long_run.observe(np.concatenate(self._unreviewed))
            self._unreviewed = []
        caught_up = False
        if (counts := self._long_run.counts()) is not self._counts:
            self._counts = counts
            self._expect(_COUNTS, counts.settled())
            caught_up = self._catch_up(tree)  # Like a recount, it visits every key.
        self._expect(_FORECAST, forecast := self.planner.forecast(_HORIZON))
        wanted = forecast.likeliest(_LIFTED_AHEAD).ravel()[:_LIFTED_AHEAD].copy()
        lifted = repair_experts.repair(
            self._race, self._outlook, wanted, _FORECAST, path_repair.new_path()
        )
        return caught_up or lifted

    def _catch_up(self, tree: Tree) -> bool:
        """Take the leader's shape, if the lag has paid for it. Says whether that happened."""
        race = self._race
        leading = self._race.trees[self._race.leader[0]]
        if race.lag[0] <= race.margin:
            return False
        every = np.append(np.ones(tree.n, np.int32), np.int32(tree.n))
        theirs = Tree.complete(mutable.marked_top(leading, every, tree.n)[1])
        if race.lag[0] <= race.margin + self.planner.price.of(tree, theirs):
            return False
        race.trees[-1] = leading
        race.moved[:] = every
        race.lag[0] = 0
        return True

    def _expect(self, source: int, demand: Demand) -> None:
        flow = flow_of(demand, 1, _PAIRS)
        outlook = self._outlook
        theirs = np.flatnonzero(outlook.sources == source)
        horizons = np.array([_TEMPERAMENTS[k].horizon for k in theirs])
        outlook.first[source] = first = _PAIRS - len(flow.us)
        outlook.ends[source, :, first:_PAIRS] = flow.us, flow.vs
        scaled = np.outer(horizons, flow.weights * (flow.unit / repair_experts.UNIT))
        outlook.weights[theirs, first:_PAIRS] = scaled
        outlook.rests[theirs] = horizons * flow.rest
        spreads = (
            (flow.spread, outlook.spreads[1]) if source == 0 else (outlook.spreads[0], flow.spread)
        )
        self._outlook = outlook._replace(spreads=spreads)
