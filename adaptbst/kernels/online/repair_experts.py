"""Trees that are repaired after every request, each by a temperament of its own."""

from typing import NamedTuple

import numpy as np

from adaptbst.kernels.online.path_repair import Flow, Spread, lift, new_path
from adaptbst.kernels.tree.mutable import mark_moved, settle, settled_hops
from adaptbst.kernels.tree.shape import NONE
from adaptbst.utils.arrays import Floats, Ints
from adaptbst.utils.jit import compiled, wide

UNIT = 2.0**-16
_REMEMBERED = 0.9997  # Of each total, from one request to the next, since traces change.


class Race(NamedTuple):
    trees: Ints
    """A movable tree for each temperament. The last is the real one, which acts as the leader."""
    totals: Floats
    leader: Ints
    lag: Floats
    """The hops that the real tree has lost against the leader's, since it last was as good."""
    moved: Ints
    """Marks the keys that may have moved in the real tree. The last entry counts them."""
    keys: Ints
    cost: float
    link_cost: float
    margin: float
    is_pairs: bool


class Outlook(NamedTuple):
    """What each temperament expects: some of one of two forecasts, and the latest requests."""

    sources: Ints
    ends: Ints
    """(source, 2, request): the pairs that a forecast lists, and then the latest requests."""
    weights: Ints
    """(temperament, request), in UNITs."""
    first: Ints
    """Where each source's pairs start in `ends`."""
    latest: int
    """Where the latest requests start, newest first. A look-up's second end is NONE."""
    last: Ints
    """Where each temperament's weights end."""
    rests: Floats
    spreads: tuple[Spread, Spread]


@compiled
def repair(race: Race, outlook: Outlook, wanted: Ints, only: int, path: Floats) -> bool:
    """Lift the `wanted` keys, in all trees or `only` one source's. Did the real tree move?"""
    real = len(race.totals)
    changed = False
    for tree in range(real + 1):
        k = tree if tree < real else race.leader[0]
        source = outlook.sources[k]
        nodes = race.trees[tree]
        if only not in (NONE, source):
            continue
        span = slice(outlook.first[source], outlook.last[k])
        ends = outlook.ends[source]
        listed = ends[0][span], ends[1][span], outlook.weights[k][span]
        flow = Flow(*listed, UNIT, outlook.rests[k], outlook.spreads[source], race.is_pairs)
        fee = race.cost
        for key in wanted:
            gain = lift(
                nodes, race.keys, len(race.keys), wide(key), flow, path, fee, race.link_cost
            )
            fee = 0.0 if gain else fee
        if tree == real:
            mark_moved(nodes, race.moved)
        changed, links = settle(nodes, not race.is_pairs)
        if tree < real:
            race.totals[k] += changed * race.cost + links * race.link_cost
    return changed and only in (NONE, outlook.sources[race.leader[0]])


@compiled
def run(race: Race, outlook: Outlook, requests: Ints) -> tuple[int, bool]:
    """Serve requests in shape (m, 1) or (m, 2) until the real tree moves. How many, and did it?"""
    path = new_path()
    for i in range(len(requests)):
        u = wide(requests[i, 0])
        v = wide(requests[i, 1]) if race.is_pairs else NONE
        for k in range(len(race.totals)):
            race.totals[k] = _REMEMBERED * race.totals[k] + settled_hops(race.trees[k], u, v)
        lost = settled_hops(race.trees[-1], u, v) - settled_hops(race.trees[race.leader[0]], u, v)
        race.lag[0] = max(0.0, race.lag[0] + lost)
        if race.totals.min() < race.totals[race.leader[0]] - race.margin:
            race.leader[0] = np.argmin(race.totals)
        for source in range(len(outlook.ends)):
            for side in range(2):
                latest = outlook.ends[source, side][outlook.latest :]
                for age in range(len(latest) - 1, 0, -1):
                    latest[age] = latest[age - 1]
                latest[0] = v if side else u
        if repair(race, outlook, requests[i], NONE, path):
            return i + 1, True
    return len(requests), False
