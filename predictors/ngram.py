"""An n-gram model with interpolated absolute discounting (Ney, Essen and Kneser, 1994).

    P(x | context) = (count(context x) - discount) / count(context)
                     + (what the discounts took) * P(x | context without its oldest request)

The sequences that occurred are the nodes of a trie. A node is counted as a follower of its prefix,
and is itself the context of its own followers. A forecast for many requests pushes probability
through the trie, one request at a time.
"""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.components.parameters import Range
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.kernels import sparse
from adaptbst.kernels.hash_table import CODE, EMPTY, NUMBER, slot_of, with_room
from adaptbst.model_files.counts import as_requests, stored_counts, table_of_counts
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Records, Requests, grown
from adaptbst.utils.jit import compiled, inlined, unsigned, wide
from predictors.interpolation import Interpolation
from training.counts.cache import Cache
from training.counts.running_counts import RunningCounts

# The node of the empty sequence. As a follower or a sibling, it means that there is none.
_ROOT = 0

# The columns of `nodes`: its last item, the next follower of its prefix, its own first follower,
# the node without its oldest request, and its length.
_ITEM, _SIBLING, _FOLLOWER, _SUFFIX, _LENGTH, _NODE_COLUMNS = range(6)

# The columns of `tallies`: a node's decayed count, as of this time.
_COUNT, _TIME, _TALLY_COLUMNS = range(3)

# In a forecast, an edge is a follower of a context: its item, the context that it leads to, and its
# chance after the discount.
_EDGE = np.dtype([("symbol", np.int32), ("target", np.int32), ("chance", np.float64)])

# A fan is the edges from `start` to `end`, which are those of one node. It has the sum of their
# chances, and all the mass that has `passed` through it.
_FAN = np.dtype(
    [("node", "i4"), ("start", "i4"), ("end", "i4"), ("chance", "f8"), ("passed", "f8")], align=True
)

# The hash table finds a follower by its prefix and its item, which share one word.
_ITEM_BITS = 31

# The trie makes room for a whole batch of new sequences, so this bounds the room that is wasted.
_BATCH = 1 << 14

# A forecast follows no thinner probability, and visits no more followers. Both trade its accuracy
# at long horizons for time.
_LEAST_MASS = 1e-3
_MOST_VISITS = 60_000

# The textbook discount. Each order's own then moves toward what it sees, over about 256 cases.
_USUAL_DISCOUNT = 0.75
_DISCOUNT_PACE = 1 / 256

# The least that a discount tends to, and the least share for the lowest order, so that no request
# becomes impossible.
_LEAST_DISCOUNT = 1e-3
_LEAST_BACKOFF = 1e-6


@dataclass(eq=False, repr=False)
class NGram(Predictor):
    """Forecasts from what has followed the last few requests before.

    Its context is the last `order` - 1 requests. Where such a context is rare, it relies on shorter
    ones, and at last on a cache: counts of the recent requests, which reach further back for a
    longer horizon. All counts halve every `half_life` requests. The default `discount` of each
    order is how often, of late, a context that had been seen once was followed by something else.

    Args:
        order: The length of the longest sequences that it counts.
        discount: What each count gives up to the order below.
        capacity: The most sequences to keep. Then it starts again from the latest requests.
        half_life: In requests.
        forgets: If not, counts never decay, there is no cache, and the default discount is 0.75.
        interpolate: Whether to mix in decayed and plain counts, as far as those forecast better.

    Examples:
        >>> q = NGram(order=2).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    order: Annotated[int, Range(1, 256)] = 3
    discount: Annotated[float, Range(0.01, 1)] | None = None
    capacity: Annotated[int, Range(1024, 1e9)] = 1_000_000
    half_life: Annotated[float, Range(1)] = 16384.0
    forgets: bool = True
    interpolate: bool = True

    grid: ClassVar = {"order": [2, 4, 6], "half_life": [512.0, 4096.0]}

    def start(self, space: Space) -> None:
        self._counts = RunningCounts(space)
        self._cache = Cache(self._counts) if self.forgets else None
        self._decay_rate = 1 / self.half_life if self.forgets else 0.0
        self._discounts = np.full(self.order, self.discount or _USUAL_DISCOUNT)
        self._pace = _DISCOUNT_PACE if self.forgets and not self.discount else 0.0
        self._latest = np.empty(0, np.int32)
        self._kept = 0  # How many of `_latest` are in use.
        self._clear()
        if stored := stored_counts(self):
            self._take_up(*stored)

        self._interpolation = None
        if self.interpolate:  # It forecasts each request before it counts it.
            self._interpolation = Interpolation(space, self.learned_from_ or 0, was_trained=False)

    def _clear(self) -> None:
        """Empty the trie, so that it holds only its root."""
        self._table = with_room(None, 0)
        self._nodes = np.zeros((1, _NODE_COLUMNS), np.int32)
        self._size = 1
        self._context = _ROOT
        self._now = 0
        self._tallies = np.zeros((1, _TALLY_COLUMNS))
        self._masses = np.zeros((1, 2))

    def finished(self, history: Trace) -> Learned:
        """Return what a model file stores, with the counts of sequences of `order` requests.

        Only the history's latest requests are counted: as many as would fill half of `capacity`.
        """
        latest = history.requests[-(self.capacity // (2 * self.order)) :]
        half_life = self.half_life if self.forgets else math.inf
        return self.learned_ | table_of_counts(latest, self.order, half_life)

    def _take_up(self, sequences: Ints, weights: Floats) -> None:
        """Load a model file's sequence counts into the empty trie, the most frequent first."""
        requests = sequences.reshape(-1, *sequences.shape[2:])
        items = self._counts.vocabulary.encode(requests).reshape(sequences.shape[:2])
        self._counts.observe(as_requests(sequences, weights))

        nodes_for_each = self.order * (self.order + 1) // 2  # One for each part of a sequence.
        waiting = np.argsort(-weights, kind="stable")
        while len(waiting) and (fitting := (self.capacity // 2 - self._size) // nodes_for_each) > 0:
            rows, waiting = np.split(waiting, [min(fitting, _BATCH)])
            self._make_room(nodes_for_each * len(rows))
            trie = self._table, self._nodes, self._tallies, self._size
            self._size = _enter(*trie, items[rows, -self.order :], weights[rows], self._discounts)

    def _make_room(self, new_nodes: int) -> None:
        room = self._size + new_nodes
        self._table = with_room(self._table, room)
        self._nodes = grown(self._nodes, room)
        self._tallies = grown(self._tallies, room)

    def observe(self, requests: Requests) -> None:
        if self._interpolation:
            self._interpolation.observe(requests, self._observe_alone, self._forecast_alone)
        else:
            self._observe_alone(requests)

    def forecast(self, horizon: int) -> Demand:
        if self._interpolation:
            return self._interpolation.forecast(horizon, self._forecast_alone)
        return self._forecast_alone(horizon)

    def _observe_alone(self, requests: Requests) -> None:
        """Update the n-gram's own counts, leaving the mixture with simpler predictors alone."""
        items = self._counts.observe(requests)
        most = self.capacity // (2 * self.order)
        if self._cache:
            self._cache.observe(items)
        while len(items):
            taken = self._count(items)

            # Keep the last items, as many as would fill half the trie.
            if self._kept > 2 * most:
                self._latest = self._latest[self._kept - most : self._kept].copy()
                self._kept = most
            self._latest = grown(self._latest, self._kept + taken)
            self._latest[self._kept : self._kept + taken] = items[:taken]
            self._kept = self._kept + taken
            items = items[taken:]

            # The trie is full. Start again from those.
            if self._size + self.order > self.capacity:
                self._clear()
                again = self._latest[max(0, self._kept - most) : self._kept]
                while len(again):
                    again = again[self._count(again) :]

    def _count(self, items: Ints) -> int:
        """Count as many leading `items` as surely fit in the trie, and return how many."""
        items = items[: min(_BATCH, (self.capacity - self._size) // self.order)]
        self._make_room(self.order * len(items))
        self._size, self._context = _count(
            self._table,
            self._nodes,
            self._tallies,
            self._size,
            self._context,
            items,
            self._now,
            self._decay_rate,
            self._discounts,
            self._pace,
        )
        self._now += len(items)
        return len(items)

    def _forecast_alone(self, horizon: int) -> Demand:
        """Return the n-gram's own forecast, before it is mixed with decayed and plain counts."""
        counts = self._counts
        self._masses = grown(self._masses, self._size)
        emitted = _roll(
            self._nodes[: self._size],
            self._tallies,
            self._masses,
            self._context,
            self._now,
            self._decay_rate,
            horizon,
            self._discounts,
        )
        items, shares = sparse.summed(counts.vocabulary.size, *emitted)
        left = max(1 - shares.sum(), _LEAST_BACKOFF)
        if self._cache:
            return self._cache.demand(horizon, left, (items, shares))
        return counts.smoothed((items, shares), left)


@inlined
def _count_of(tallies: Floats, node: int, now: int, decay_rate: float) -> float:
    """Return a trie node's count, decayed exponentially from its last update to `now`."""
    return tallies[node, _COUNT] * 2.0 ** ((tallies[node, _TIME] - now) * decay_rate)


@compiled
def _count(
    table: Ints,
    nodes: Ints,
    tallies: Floats,
    size: int,
    context: int,
    items: Ints,
    now: int,
    decay_rate: float,
    discounts: Floats,
    pace: float,
) -> tuple[int, int]:
    """Count in the trie every n-gram that ends at each of `items`, adding nodes as needed.

    Returns the new number of nodes, and the node of the context that the last items form.
    """
    for item in items:
        prefix = context
        longer = _ROOT  # The node that was counted just before, and is one request longer.
        longest = _ROOT
        now = now + 1
        while True:
            code = wide(prefix) << _ITEM_BITS | item
            length = nodes[prefix, _LENGTH]
            first_follower = nodes[prefix, _FOLLOWER]

            # A context that was seen just once shows how far this order can be trusted.
            if (
                first_follower
                and not nodes[first_follower, _SIBLING]
                and tallies[first_follower, _COUNT] <= 1
            ):
                missed = nodes[first_follower, _ITEM] != item
                discounts[length] += pace * (missed + _LEAST_DISCOUNT - discounts[length])
                discounts[length] = min(discounts[length], 1.0)

            # Find the node for the prefix and this item, or add it at the front of the followers.
            slot = slot_of(table, code)
            if table[slot, CODE] == EMPTY:
                table[slot, CODE] = code
                table[slot, NUMBER] = size
                nodes[size, _ITEM] = item
                nodes[size, _LENGTH] = length + 1
                nodes[size, _SIBLING] = first_follower
                nodes[prefix, _FOLLOWER] = size
                size += 1
            node = table[slot, NUMBER]
            tallies[node, _COUNT] = _count_of(tallies, node, now, decay_rate) + 1
            tallies[node, _TIME] = now
            if longer:
                nodes[longer, _SUFFIX] = node
            longer = node
            longest = longest or node
            if prefix == _ROOT:
                break
            prefix = nodes[prefix, _SUFFIX]
        is_full_length = nodes[longest, _LENGTH] == len(discounts)
        context = nodes[longest, _SUFFIX] if is_full_length else longest
    return size, context


@compiled
def _enter(
    table: Ints,
    nodes: Ints,
    tallies: Floats,
    size: int,
    sequences: Ints,
    weights: Floats,
    discounts: Floats,
) -> int:
    """Add each sequence's weight to its count in the trie, and to its suffixes' counts.

    Returns the new number of nodes.
    """
    unused_tallies = np.zeros_like(tallies)
    for row in range(len(sequences)):
        # Counting a sequence makes the nodes that it needs.
        sequence = sequences[row]
        size, _ = _count(
            table, nodes, unused_tallies, size, _ROOT, sequence, 0, 0.0, discounts, 0.0
        )
        node = wide(_ROOT)
        for item in sequence:
            node = table[slot_of(table, node << _ITEM_BITS | item), NUMBER]
        while node != _ROOT:
            tallies[node, _COUNT] += weights[row]
            node = wide(nodes[node, _SUFFIX])
    return size


@compiled
def _roll(
    nodes: Ints,
    tallies: Floats,
    masses: Floats,
    context: int,
    time: int,
    decay_rate: float,
    horizon: int,
    discounts: Floats,
) -> tuple[Ints, Floats]:
    """Forecast the next `horizon` requests, and return items with their expected shares.

    Probability mass starts at the trie node `context`, and is pushed through the trie one request
    at a time. Mass that backs off to the empty context, or is too thin to follow, is left out, for
    the caller to spread by the lowest-order model. `masses` is zeroed scratch space, with one
    column for even steps and one for odd steps.

    A loop in the requests leads to the same contexts in every step. So the first visit to a context
    lists its followers as edges, and later visits only read those.
    """
    order = len(discounts)

    # Nothing here is cleared, which would take time for each node. A row of `fans` is in use only
    # if it and `fan_of` point at each other (Briggs and Torczon, 1993).
    fan_of = np.empty(len(nodes), np.int32)
    fans = np.empty(len(nodes), _FAN)
    edges = np.empty(len(nodes), _EDGE)
    fan_count = edge_count = 0

    # The contexts that hold mass, as a linked list for each length and each parity of the step.
    first_waiting = np.zeros((order, 2), np.int32)
    next_waiting = np.empty((len(nodes), 2), np.int32)
    first_waiting[nodes[context, _LENGTH], 0] = context
    next_waiting[context, 0] = _ROOT
    masses[context, 0] = 1.0

    steps = visits = 0
    alive = 1.0  # The mass that the last step emitted, and that goes on to the next.
    emitted = 0.0
    while steps < horizon and visits < _MOST_VISITS and alive > _LEAST_MASS:
        parity = steps % 2
        coming = 1 - parity
        alive = 0.0
        for length in range(order - 1, 0, -1):
            target_length = min(length + 1, order - 1)
            while first_waiting[length, parity] != _ROOT:
                node = first_waiting[length, parity]
                first_waiting[length, parity] = next_waiting[node, parity]
                mass = masses[node, parity]
                masses[node, parity] = 0.0

                if mass > _LEAST_MASS:
                    row = wide(fan_of[node])
                    if not 0 <= row < fan_count or fans[row].node != node:
                        row = fan_count
                        fan_of[node] = row
                        fan_count += 1
                        fans[row].node = node
                        fans[row].start = edge_count
                        _list_edges(nodes, tallies, time, decay_rate, discounts, fans, row, edges)
                        edge_count = wide(fans[row].end)
                    fan = fans[row]
                    visits += fan.end - fan.start

                    # Each follower gets its part, and is the context of that in the next step.
                    first = first_waiting[target_length, coming]
                    for i in range(unsigned(fan.start), unsigned(fan.end)):
                        target = unsigned(edges[i].target)
                        part = mass * edges[i].chance
                        if masses[target, coming] == 0 and part > 0:
                            next_waiting[target, coming] = first
                            first = edges[i].target
                        masses[target, coming] += part
                    first_waiting[target_length, coming] = first
                    fan.passed += mass
                    alive += mass * fan.chance
                    mass -= mass * fan.chance

                # What the discounts took backs off to the shorter context, within this step.
                shorter = nodes[node, _SUFFIX]
                if shorter != _ROOT and mass > 0:
                    if masses[shorter, parity] == 0:
                        next_waiting[shorter, parity] = first_waiting[length - 1, parity]
                        first_waiting[length - 1, parity] = shorter
                    masses[shorter, parity] += mass
        emitted += alive
        steps += 1

    masses[_ROOT] = 0.0
    for length in range(order):
        left = first_waiting[length, steps % 2]
        while left != _ROOT:
            masses[left] = 0.0
            left = next_waiting[left, steps % 2]

    # What is still alive goes on like the steps so far, and dies out at their rate.
    lifetime = steps / max(-np.log(alive + 1e-12), 1e-12)
    unrolled = min(horizon - steps, lifetime) * alive
    scale = (1 + unrolled / max(emitted, 1e-12)) / horizon
    items = np.empty(edge_count, np.int32)
    shares = np.empty(edge_count)
    for row in range(fan_count):
        fan = fans[row]
        for edge in range(fan.start, fan.end):
            items[edge] = edges[edge].symbol
            shares[edge] = fan.passed * edges[edge].chance * scale
    return items, shares


@compiled
def _list_edges(
    nodes: Ints,
    tallies: Floats,
    time: int,
    decay_rate: float,
    discounts: Floats,
    fans: Records,
    row: int,
    edges: Records,
) -> None:
    """List the items that have followed one context, with their discounted probabilities.

    `fans[row]` names the context's trie node, and where its entries start in `edges`. This fills in
    where they end, and the sum of their probabilities.
    """
    fan = fans[row]
    length = nodes[fan.node, _LENGTH]
    is_longest = length == len(discounts) - 1
    total = 1e-300
    fan.end = fan.start
    follower = nodes[fan.node, _FOLLOWER]
    while follower != _ROOT:
        count = _count_of(tallies, follower, time, decay_rate)
        edge = edges[fan.end]
        edge.symbol = nodes[follower, _ITEM]
        edge.target = nodes[follower, _SUFFIX] if is_longest else follower
        edge.chance = count - discounts[length] * min(count, 1.0)
        total += count
        fan.end += 1
        follower = nodes[follower, _SIBLING]

    fan.passed = fan.chance = 0.0
    for i in range(fan.start, fan.end):
        edges[i].chance /= total
        fan.chance += edges[i].chance
