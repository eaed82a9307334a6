"""An n-gram model with absolute discounting, kept in a trie of contexts."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.components.parameters import Range
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.kernels import sparse
from adaptbst.kernels.hash_table import EMPTY, slot_of, with_room
from adaptbst.predictor import Predictor
from adaptbst.utils.arrays import Floats, Ints, Requests, grown
from adaptbst.utils.jit import compiled, inlined, wide
from training.counts.cache import Cache
from training.counts.running_counts import RunningCounts

# A node is a sequence that occurred. It is counted as a follower of its prefix, and is itself the
# context of its own followers. Node 0 is the empty sequence.
_ITEM, _SIBLING, _FOLLOWER, _SUFFIX, _LENGTH = range(5)
_COUNT, _TIME = range(2)  # The count is as of that time.
_BATCH = 1 << 14
_LEAST_MASS = 1e-3
_MOST_VISITS = 60_000
_USUAL_DISCOUNT = 0.75
_TRUST_PACE = 1 / 256


@dataclass(eq=False, repr=False)
class NGram(Predictor):
    """Predicts from the last `order` - 1 requests, backs off to a cache, and rolls forward.

    Counts halve every `half_life` requests. The lowest order is a cache of decayed counts, whose
    memory follows the horizon. The default `discount` of each order is how often, of late, a
    context that had been seen once was followed by something else.

    Args:
        order: The length of the longest sequences that it counts.
        discount: What each count gives up to the order below.
        capacity: The most sequences to keep. Then it starts again from the latest requests.
        half_life: In requests.
        forgets: If not, counts never decay, there is no cache, and the default discount is 0.75.

    Examples:
        >>> q = NGram(order=2).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    order: Annotated[int, Range(1, 256)] = 3
    discount: Annotated[float, Range(0.01, 1)] | None = None
    capacity: Annotated[int, Range(1024, 1e9)] = 1_000_000
    half_life: Annotated[float, Range(1)] = 16384.0
    forgets: bool = True

    grid: ClassVar = {"order": [2, 4, 6], "half_life": [512.0, 4096.0]}

    def start(self, space: Space) -> None:
        self._counts = RunningCounts(space)
        self._cache = Cache(self._counts) if self.forgets else None
        self._fading = 1 / self.half_life if self.forgets else 0.0
        self._discounts = np.full(self.order, self.discount or _USUAL_DISCOUNT)
        self._pace = _TRUST_PACE if self.forgets and not self.discount else 0.0
        self._latest = np.empty(0, np.int32)
        self._kept = 0
        self._clear()

    def _clear(self) -> None:
        self._table = with_room(None, 0)
        self._nodes = np.zeros((1, 5), np.int32)
        self._size = 1
        self._context = 0
        self._now = 0
        self._tallies = np.zeros((1, 2))
        self._masses = np.zeros((1, 2))

    def observe(self, requests: Requests) -> None:
        items = self._counts.observe(requests)
        most = self.capacity // (2 * self.order)
        if self._cache:
            self._cache.observe(items)
        while len(items):
            taken = self._count(items)
            if self._kept > 2 * most:
                self._latest = self._latest[self._kept - most : self._kept].copy()
                self._kept = most
            self._latest = grown(self._latest, self._kept + taken)
            self._latest[self._kept : self._kept + taken] = items[:taken]
            self._kept = self._kept + taken
            items = items[taken:]
            if self._size + self.order > self.capacity:
                self._clear()
                again = self._latest[max(0, self._kept - most) : self._kept]
                while len(again):
                    again = again[self._count(again) :]

    def _count(self, items: Ints) -> int:
        """Count as many of the items as surely fit, and say how many."""
        items = items[: min(_BATCH, (self.capacity - self._size) // self.order)]
        room = self._size + self.order * len(items)
        self._table = with_room(self._table, room)
        self._nodes = grown(self._nodes, room)
        self._tallies = grown(self._tallies, room)
        trie = (self._table, self._nodes, self._tallies)
        learning = (self._discounts, self._pace)
        self._size, self._context = _count(
            *trie, self._size, self._context, items, self._now, self._fading, *learning
        )
        self._now += len(items)
        return len(items)

    def forecast(self, horizon: int) -> Demand:
        counts = self._counts
        self._masses = grown(self._masses, self._size)
        trie = (self._nodes, self._tallies, self._masses)
        present = (self._context, self._now)
        emitted = _roll(*trie, *present, self._fading, horizon, self._discounts)
        listed = sparse.summed(counts.vocabulary.size, *emitted)
        left = max(1 - listed[1].sum(), 1e-6)
        if self._cache:
            return self._cache.demand(horizon, left, listed)
        return counts.smoothed(listed, left)


@inlined
def _count_of(tallies: Floats, node: int, now: int, fading: float) -> float:
    return tallies[node, _COUNT] * 2.0 ** ((tallies[node, _TIME] - now) * fading)


@compiled
def _count(
    table: Ints,
    nodes: Ints,
    tallies: Floats,
    size: int,
    context: int,
    items: Ints,
    now: int,
    fading: float,
    discounts: Floats,
    pace: float,
) -> tuple[int, int]:
    """Count each item after every suffix of its context. Returns the new size and context."""
    for item in items:
        prefix = context
        longer = 0
        longest = 0
        now = now + 1
        while True:
            code = wide(prefix) << 31 | item
            length = nodes[prefix, _LENGTH]
            only = nodes[prefix, _FOLLOWER]
            if only and not nodes[only, _SIBLING] and tallies[only, _COUNT] <= 1:
                missed = nodes[only, _ITEM] != item
                discounts[length] += pace * (missed + 1e-3 - discounts[length])
                discounts[length] = min(discounts[length], 1.0)
            slot = slot_of(table, code)
            if table[slot, 0] == EMPTY:
                table[slot, 0] = code
                table[slot, 1] = size
                nodes[size, _ITEM] = item
                nodes[size, _LENGTH] = length + 1
                nodes[size, _SIBLING] = only
                nodes[prefix, _FOLLOWER] = size
                size += 1
            node = table[slot, 1]
            tallies[node, _COUNT] = _count_of(tallies, node, now, fading) + 1
            tallies[node, _TIME] = now
            if longer:
                nodes[longer, _SUFFIX] = node
            longer = node
            longest = longest or node
            if prefix == 0:
                break
            prefix = nodes[prefix, _SUFFIX]
        context = nodes[longest, _SUFFIX] if nodes[longest, _LENGTH] == len(discounts) else longest
    return size, context


@compiled
def _roll(
    nodes: Ints,
    tallies: Floats,
    masses: Floats,
    context: int,
    time: int,
    fading: float,
    horizon: int,
    discounts: Floats,
) -> tuple[Ints, Floats]:
    """Push probability through the contexts step by step. Gives the items and shares it emits.

    Mass that backs off to the empty context is left out: from there on it follows the lowest order.
    So does mass that is too thin to follow. `masses` is zeroed scratch, a column for each parity.
    """
    order = len(discounts)
    waiting = [[wide(0)][:0] for _ in range(2 * order)]  # By parity and context length.
    waiting[nodes[context, _LENGTH]].append(wide(context))
    masses[context, 0] = 1.0
    items = [nodes[0, _ITEM]][:0]
    shares = [0.0][:0]
    steps = visits = 0
    alive = emitted = 1.0
    while steps < horizon and visits < _MOST_VISITS and alive > _LEAST_MASS:
        now = steps % 2
        alive = 0.0
        for length in range(order - 1, 0, -1):
            for node in waiting[now * order + length]:
                mass = masses[node, now]
                masses[node, now] = 0.0
                follower = nodes[node, _FOLLOWER] if mass > _LEAST_MASS else 0
                first = len(shares)
                total = 1e-300
                while follower:
                    count = _count_of(tallies, follower, time, fading)
                    items.append(nodes[follower, _ITEM])
                    shares.append(count - discounts[length] * min(count, 1.0))
                    total = total + count
                    follower = nodes[follower, _SIBLING]
                unit = mass / total
                follower = nodes[node, _FOLLOWER]
                for i in range(first, len(shares)):
                    shares[i] *= unit
                    target = nodes[follower, _SUFFIX] if length == order - 1 else follower
                    _give(nodes, masses, waiting, target, 1 - now, shares[i])
                    alive = alive + shares[i]
                    mass = mass - shares[i]
                    follower = nodes[follower, _SIBLING]
                visits += len(shares) - first
                _give(nodes, masses, waiting, nodes[node, _SUFFIX], now, mass)
            waiting[now * order + length].clear()
        emitted = alive + (emitted if steps else 0.0)
        steps = steps + 1
    for left in waiting:
        for node in left:
            masses[node] = 0.0
    # What is still alive goes on like the steps so far, and dies out at their rate.
    unrolled = min(horizon - steps, steps / max(-np.log(alive + 1e-12), 1e-12)) * alive
    return np.array(items), np.array(shares) * (1 + unrolled / max(emitted, 1e-12)) / horizon


@compiled
def _give(
    nodes: Ints, masses: Floats, waiting: list[list[int]], node: int, parity: int, mass: float
) -> None:
    if node and mass > 0:
        if masses[node, parity] == 0:
            waiting[parity * (len(waiting) // 2) + nodes[node, _LENGTH]].append(wide(node))
        masses[node, parity] += mass
