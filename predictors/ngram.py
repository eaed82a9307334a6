"""An n-gram model with absolute discounting, kept in a trie of contexts."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.arrays import Floats, Ints, Requests, compiled, grown, wide
from adaptbst.demand import Demand
from adaptbst.kernels.interning import EMPTY, slot_of, with_room
from adaptbst.parameters import Range
from adaptbst.predictor import Predictor
from adaptbst.space import Space
from training.tally import Tally

# A node is a sequence that occurred. It is counted as a follower of its prefix, and is itself the
# context of its own followers. Node 0 is the empty sequence.
_ITEM, _COUNT, _SIBLING, _FOLLOWER, _FOLLOWERS, _FOLLOWED, _SUFFIX, _LENGTH = range(8)
_BATCH = 1 << 14
_LEAST_MASS = 1e-3
_MOST_VISITS = 60_000


@dataclass(eq=False, repr=False)
class NGram(Predictor):
    """Predicts from the last `order` - 1 requests, backs off to fewer, and rolls forward."""

    order: Annotated[int, Range(1, 256)] = 3
    discount: Annotated[float, Range(0.01, 1)] = 0.75

    grid: ClassVar = {"order": [2, 4, 6], "discount": [0.4, 0.95]}

    def start(self, space: Space) -> None:
        self._tally = Tally(space)
        self._table, self._nodes = with_room(None, 0), np.zeros((1, 8), np.int32)
        self._size, self._context = 1, 0
        self._masses = np.zeros((1, 2))

    def observe(self, requests: Requests) -> None:
        items = self._tally.encode(requests)
        self._tally.add(items)
        for start in range(0, len(items), _BATCH):
            batch = items[start : start + _BATCH]
            room = self._size + self.order * len(batch)
            self._table, self._nodes = with_room(self._table, room), grown(self._nodes, room)
            self._size, self._context = _count(
                self._table, self._nodes, self._size, self._context, batch, self.order
            )

    def forecast(self, horizon: int) -> Demand:
        vocabulary = self._tally.vocabulary
        self._masses = grown(self._masses, self._size)
        weights = np.zeros(vocabulary.size)
        _roll(self._nodes, self._masses, weights, self._context, horizon, self.order, self.discount)
        counts, prior = self._tally.weights[: vocabulary.size], 0.5 * vocabulary.n
        unigram = max(1 - weights.sum(), 1e-6) / (counts.sum() + prior)
        return vocabulary.demand(weights + unigram * counts, unigram * prior)


@compiled
def _count(
    table: Ints, nodes: Ints, size: int, context: int, items: Ints, order: int
) -> tuple[int, int]:
    """Count each item after every suffix of its context. Returns the new size and context."""
    for item in items:
        prefix, longer, longest = context, 0, 0
        while True:
            code = wide(prefix) << 31 | item
            slot = slot_of(table, code)
            if table[slot, 0] == EMPTY:
                table[slot, 0], table[slot, 1] = code, size
                nodes[size, _ITEM], nodes[size, _LENGTH] = item, nodes[prefix, _LENGTH] + 1
                nodes[size, _SIBLING], nodes[prefix, _FOLLOWER] = nodes[prefix, _FOLLOWER], size
                nodes[prefix, _FOLLOWERS] += 1
                size += 1
            node = table[slot, 1]
            nodes[node, _COUNT] += 1
            nodes[prefix, _FOLLOWED] += 1
            if longer:
                nodes[longer, _SUFFIX] = node
            longer, longest = node, longest or node
            if prefix == 0:
                break
            prefix = nodes[prefix, _SUFFIX]
        context = nodes[longest, _SUFFIX] if nodes[longest, _LENGTH] == order else longest
    return size, context


@compiled
def _roll(
    nodes: Ints,
    masses: Floats,
    shares: Floats,
    context: int,
    horizon: int,
    order: int,
    discount: float,
) -> None:
    """Push probability through the contexts step by step, and average what it emits in `shares`.

    Mass that backs off to the empty context is left out: from there on it follows the unigram.
    So does mass that is too thin to follow. `masses` is zeroed scratch, a column for each parity.
    """
    waiting = [[wide(0)][:0] for _ in range(2 * order)]  # By parity and context length.
    waiting[nodes[context, _LENGTH]].append(wide(context))
    masses[context, 0] = 1.0
    steps = visits = 0
    alive = emitted = 1.0
    while steps < horizon and visits < _MOST_VISITS and alive > _LEAST_MASS:
        now, alive = steps % 2, 0.0
        for length in range(order - 1, 0, -1):
            for node in waiting[now * order + length]:
                mass, masses[node, now] = masses[node, now], 0.0
                if mass > _LEAST_MASS and nodes[node, _FOLLOWED]:
                    unit, follower = mass / nodes[node, _FOLLOWED], nodes[node, _FOLLOWER]
                    mass = unit * discount * nodes[node, _FOLLOWERS]
                    while follower:
                        moved = unit * (nodes[follower, _COUNT] - discount)
                        shares[nodes[follower, _ITEM]] += moved
                        target = nodes[follower, _SUFFIX] if length == order - 1 else follower
                        _give(nodes, masses, waiting, target, 1 - now, moved)
                        alive, visits, follower = (
                            alive + moved,
                            visits + 1,
                            nodes[follower, _SIBLING],
                        )
                _give(nodes, masses, waiting, nodes[node, _SUFFIX], now, mass)
            waiting[now * order + length].clear()
        emitted, steps = alive + (emitted if steps else 0.0), steps + 1
    for left in waiting:
        for node in left:
            masses[node] = 0.0
    # What is still alive goes on like the steps so far, and dies out at their rate.
    unrolled = min(horizon - steps, steps / max(-np.log(alive + 1e-12), 1e-12)) * alive
    shares *= (1 + unrolled / max(emitted, 1e-12)) / horizon


@compiled
def _give(
    nodes: Ints, masses: Floats, waiting: list[list[int]], node: int, parity: int, mass: float
) -> None:
    if node and mass > 0:
        if masses[node, parity] == 0:
            waiting[parity * (len(waiting) // 2) + nodes[node, _LENGTH]].append(wide(node))
        masses[node, parity] += mass
