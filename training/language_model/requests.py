"""The log of recent requests, the caches on it, and the batches that are drawn from it.

An **item** is a key, or an unordered pair of keys. A **cache** is a forecast that needs no
training, since it only reuses past requests (Kuhn and De Mori, 1990). There are twelve:

    the even distribution
    eight counts of the items, each of which forgets at its own pace
    three votes of matches, by the last 1, 16 and 128 requests

A **match** is an earlier stretch of the trace that the present repeats, as in the match model of
the PAQ compressors (Mahoney, 2005). Each request has a lag, which says how far back that lies:

    if the request equals the one that came `lag` before it:  keep the lag; the match grows by one
    else if its item came before:                             lag = the time since; the match is 1
    else:                                                     no lag, and no vote

A voter looks back from the present by its lag, and votes for the requests that came next, as many
as the horizon has. So the caches can foresee items of which the network knows nothing.

The caches are worked out in two ways, which give the same numbers. Training needs the chance of
one item at each of many past times (`batch`), and serving needs all items now (`mixed_caches`).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from adaptbst.demand import Background, Demand, KeyDemand
from adaptbst.demand.space import Space
from adaptbst.kernels import sparse
from adaptbst.tree import FEW_KEYS
from adaptbst.utils.arrays import Floats, Ints, Requests, grown
from adaptbst.utils.jit import compiled
from training.counts.alphabet import Alphabet

HORIZONS = 4 ** np.arange(7)
"""The horizons that a model learns, 1 to 4,096. Any other is served by the nearest of them."""

# Steps of four are close enough, since a mixture of two neighbours stands for all between them.
_HALF_LIVES = np.array([2, 8, 32, 128, 512, 2048, 8192, np.inf])
_HALVINGS_PER_REQUEST = 1 / _HALF_LIVES

# One voter follows a new match at once. Many outvote a stray one, and follow interleaved streams.
_VOTERS = np.array([1, 16, 128])

# The places of the caches, in a batch's chances and among a model's gates.
_EVEN = 0
_COUNTS = slice(1, 1 + len(_HALF_LIVES))
_VOTES = slice(_COUNTS.stop, _COUNTS.stop + len(_VOTERS))

CACHES = {"none": _EVEN + 1, "counts": _COUNTS.stop, "counts+matches": _VOTES.stop}
"""For each value of the setting `caches`, how many of the first caches a model mixes."""

BUCKETS = 32
"""The network reads an age or a match's length by its number of binary digits, from 0 to 31."""

CAPACITY = 1 << 18
"""The most requests that the log holds, in 13 MB. When it is full, it drops its oldest quarter."""

# Counts are settled once in so many times the root of the number of items. Settling passes over
# all items, and each forecast lists the requests since, so this balances the two.
_PERIOD_PER_ROOT = 8
_PERIODS = (256, CAPACITY // 4)

# A part of a forecast with less weight than this is below the rounding of the network's own sums.
_NEGLIGIBLE = 1e-12

# The age of an item that has not come before, and the lag of a request that has no match.
_NONE = 0
_OLDEST = 2**31 - 1

# Old counts are meant to fade to 0, even if the user has told NumPy to raise on an underflow.
_fading_to_zero = np.errstate(under="ignore")


class Inputs(NamedTuple):
    """A language model's input: windows of requests, as arrays in shape (window, position).

    The last position of a window is its newest request.
    """

    symbols: Any
    """The item's row in the embedding. Rare items share the last row."""
    ages: Any
    """The bucket of the time since the item last came, or 0 if it is new."""
    matches: Any
    """The bucket of the length of the match that the request ends."""


class Batch(NamedTuple):
    """A language model's training batch: windows of requests, and later requests to predict.

    Each of a window's later positions draws a horizon, and its target is one random request within
    that many of the following ones.
    """

    inputs: Inputs
    horizons: Any
    """(window, target): the place of each horizon in `HORIZONS`."""
    symbols: Any
    """(window, target): the symbol of each target."""
    chances: Any
    """(window, target, cache): the probability that each cache gave the target."""
    is_known: Any
    """(window, target): false where the target lies outside the requests that may be used."""


class RequestLog:
    """Keeps the latest requests, and makes a language model's inputs and caches from them.

    A cache is a forecast that only reuses past requests, such as their decayed counts. `ranks` has
    the two keys of each item (a key or a pair) that has an embedding of its own. Times count
    requests from 0.
    """

    def __init__(self, space: Space, ranks: Ints) -> None:
        self.now = 0
        self.first = 0
        """The time of the oldest request that it still holds. That one is in row 0."""
        self._space = space
        self._vocabulary = space.vocabulary()
        self._alphabet = Alphabet(self._vocabulary, ranks)

        # A model from another trace may have symbols for keys that this one lacks.
        self._present_symbols = np.flatnonzero((ranks >= 0).all(1))
        ends = ranks[self._present_symbols]
        self._named_items = self._vocabulary.encode(ends if space.is_pairs else ends[:, 0].copy())

        # For each request: its item, its age, its lag, the length of its match, and the counts that
        # its item had just after it last came.
        self._items = np.zeros(CAPACITY, np.int32)
        self._ages = np.zeros(CAPACITY, np.int32)
        self._lags = np.zeros(CAPACITY, np.int32)
        self._match_lengths = np.zeros(CAPACITY, np.int32)
        self._earlier_counts = np.zeros((CAPACITY, len(_HALF_LIVES)), np.float32)

        # For each item: when it last came, and its counts just after that.
        self._last_times = np.full(self._vocabulary.size, -1)
        self._counts = np.zeros((self._vocabulary.size, len(_HALF_LIVES)))

        # The counts of all items at one moment, in shape (half-life, item), for sparse forecasts.
        self._settled = np.zeros((len(_HALF_LIVES), 0))
        self._settled_at = 0
        self._next_settling = _PERIODS[0]
        self._backgrounds: dict[int, Background] = {}

    @_fading_to_zero
    def observe(self, requests: Requests) -> None:
        """Add requests to the log, and now and then take a snapshot of all items' counts.

        The snapshots come at fixed times, however the requests are batched.
        """
        while len(requests):
            room = self._next_settling - self.now
            self._append(self._vocabulary.encode(requests[:room]))
            requests = requests[room:]
            if self.now == self._next_settling:
                self._settle()
                self._make_room()

    def _append(self, items: Ints) -> None:
        rows = slice(self.now - self.first, self.now - self.first + len(items))
        self._last_times = grown(self._last_times, self._vocabulary.size, fill=-1)
        self._counts = grown(self._counts, self._vocabulary.size)
        self._items[rows] = items
        ages = self._ages[rows]
        _count(items, self.now, self._last_times, self._counts, ages, self._earlier_counts[rows])
        _match(self._items, self._ages, self._lags, self._match_lengths, rows.start, rows.stop)
        self.now += len(items)

    def _settle(self) -> None:
        """Update the snapshot of all items' decayed counts, and set the time for the next one."""
        size = self._vocabulary.size
        items, weights = self._unsettled()
        earlier = self._settled * _decay(len(items))[:, None]
        self._settled = np.stack([np.bincount(items, each, size) for each in weights])
        self._settled[:, : earlier.shape[1]] += earlier
        self._settled_at = self.now
        self._next_settling += int(np.clip(_PERIOD_PER_ROOT * math.isqrt(size), *_PERIODS))
        self._backgrounds = {}

    def _unsettled(self) -> tuple[Ints, Floats]:
        """Return the items requested since the last snapshot of the counts, and their weights.

        The weights are decayed by age, in shape (half-life, request).
        """
        items = self._items[self._settled_at - self.first : self.now - self.first]
        return items, _decay(np.arange(len(items))[::-1]).T

    def _make_room(self) -> None:
        """Drop the log's oldest quarter, if it would overflow before the next check for room."""
        if self._next_settling - self.first > CAPACITY:
            dropped = CAPACITY // 4
            columns = self._items, self._ages, self._lags, self._match_lengths, self._earlier_counts
            for column in columns:
                column[:-dropped] = column[dropped:]
            self.first += dropped

    # For training.

    def inputs(self, ends: Ints, context: int) -> Inputs:
        """Make the network's input: a window of `context` requests up to each time in `ends`.

        A window that reaches back before the log's start is padded with blanks.
        """
        rows = (ends - self.first)[:, None] + np.arange(1 - context, 1)
        is_real = rows >= 0
        return Inputs(
            symbols=self._alphabet.of(np.where(is_real, self._items[rows], -1)),
            ages=_bucket(is_real * self._ages[rows]),
            matches=_bucket(is_real * self._match_lengths[rows]),
        )

    @_fading_to_zero
    def batch(
        self, ends: Ints, context: int, targets: int, usable: range, random: np.random.Generator
    ) -> Batch:
        """Make a training batch, with a window of `context` requests up to each time in `ends`.

        Each of a window's last `targets` positions gets a random later request to predict. Only
        requests at the `usable` times count as such targets.
        """
        times = ends[:, None] + np.arange(1 - targets, 1)
        horizons = random.integers(len(HORIZONS), size=times.shape)
        target_times = times + 1 + random.integers(HORIZONS[horizons])
        is_known = (times >= self.first) & (target_times >= usable.start)
        is_known &= target_times < usable.stop

        chances = np.ones((*times.shape, _VOTES.stop), np.float32)
        chances[is_known] = self.chances(
            times[is_known], HORIZONS[horizons[is_known]], target_times[is_known]
        )
        items = self._items[np.where(is_known, target_times - self.first, 0)]
        inputs = self.inputs(ends, context)
        return Batch(inputs, horizons, self._alphabet.of(items), chances, is_known)

    def chances(self, times: Ints, horizons: Ints, target_times: Ints) -> Floats:
        """Return the probability that each cache gave to the requests at `target_times`.

        A cache is a forecast that only reuses past requests, such as their decayed counts. Each
        forecast is taken as it stood just after the request at the matching entry of `times`.
        """
        rows = times - self.first
        target_rows = target_times - self.first
        requests = self._vocabulary.decode(self._items[target_rows])
        even = self._space.uniform().probability(requests)
        counts = _past_counts(self._ages, self._earlier_counts, rows, target_rows)
        votes = _past_votes(self._items, self._lags, rows, horizons, target_rows, even)
        return np.column_stack([even, counts / _total_counts(times + 1), votes])

    def held_items(self) -> Ints:
        """Return the number of the key or pair of each request in the log, oldest first."""
        return self._items[: self.now - self.first]

    # For serving.

    @_fading_to_zero
    def mixed_caches(self, horizon: int, gates: Floats, by_symbol: Floats) -> Demand:
        """Make a forecast by mixing the network's softmax with caches, such as decayed counts.

        `gates` has the weight of each cache. `by_symbol` has the softmax's weighted probability for
        each key or pair that has an output of its own.
        """
        if not self.now:
            return self._space.uniform()
        gates = np.pad(gates, (0, _VOTES.stop - len(gates)))
        per_count = gates[_COUNTS] / _total_counts(self.now)

        recent, by_half_life = self._unsettled()
        row = self.now - 1 - self.first
        voted, votes, abstained = _votes(self._items, self._lags, row, horizon, gates[_VOTES])
        settled, of_settled, unlisted = self._settled_part(per_count * _decay(len(recent)))
        items, weights = sparse.summed(
            self._vocabulary.size,
            np.concatenate([self._named_items, recent, voted, settled]),
            np.concatenate(
                [
                    by_symbol[self._present_symbols],
                    np.einsum("h,hr->r", per_count, by_half_life),
                    votes,
                    of_settled,
                ]
            ),
        )

        parts = [(gates[_EVEN] + abstained + _NEGLIGIBLE, self._space.uniform())]
        listed = self._vocabulary.demand(weights, 0.0, items, unlisted)
        if weight := weights.sum() + (unlisted.total if unlisted else 0):
            parts.append((weight, listed))
        return listed.mix(parts)

    def _settled_part(self, factors: Floats) -> tuple[Ints, Floats, KeyDemand | None]:
        """Weigh the last snapshot of the decayed counts by one factor for each half-life.

        The result is either items with their weights, or else a demand. The demand is for many
        keys: it refers to arrays that all forecasts share until the next snapshot. Such arrays
        cannot say which keys pair up, so pairs are always listed as items.
        """
        n = self._space.n
        if n <= FEW_KEYS or self._space.is_pairs:
            weights = np.einsum("h,hi->i", factors, self._settled)
            return np.arange(len(weights), dtype=np.int32), weights, None

        totals = factors * _total_counts(self._settled_at)
        layers = []
        for place in np.flatnonzero(totals > _NEGLIGIBLE).tolist():
            if place not in self._backgrounds:
                self._backgrounds[place] = Background(self._settled[place])
            layers.append((totals[place], self._backgrounds[place]))
        return np.empty(0, np.int32), np.empty(0), KeyDemand.even(n, layers=tuple(layers))

    def __getstate__(self) -> dict[str, Any]:
        """Pickle without the cached per-key distributions, which are rebuilt on demand."""
        return vars(self) | {"_backgrounds": {}}


def _bucket(numbers: Ints) -> Ints:
    """Count each number's binary digits: 0 for 0, 1 for 1, 2 for 2 and 3, and so on."""
    return np.frexp(numbers)[1]


def _decay(ages: Any) -> Floats:
    """The fraction of a decayed count that is left after `ages` requests, for each half-life.

    The half-lives are the last axis.
    """
    return np.exp2(-np.multiply.outer(ages, _HALVINGS_PER_REQUEST))


def _total_counts(requests: Any) -> Floats:
    """The sum of all items' decayed counts after so many requests, for each half-life."""
    geometric_series = (1 - _decay(requests)[..., :-1]) / (1 - _decay(1)[:-1])
    return np.concatenate([geometric_series, np.expand_dims(requests, -1)], axis=-1)


@compiled
def _count(
    items: Ints, now: int, last_times: Ints, counts: Floats, ages: Ints, earlier_counts: Floats
) -> None:
    """Add requests, which begin at the time `now`, to their items' decayed counts.

    For each request it also writes the time since its item last came to `ages`, and the counts that
    the item had then to `earlier_counts`.
    """
    for i, item in enumerate(items):
        age = now + i - last_times[item]
        ages[i] = min(age, _OLDEST) if last_times[item] >= 0 else _NONE
        last_times[item] = now + i
        for pace, halvings in enumerate(_HALVINGS_PER_REQUEST):
            earlier_counts[i, pace] = counts[item, pace]
            counts[item, pace] = 1 + counts[item, pace] * 2.0 ** (-age * halvings)


@compiled
def _match(items: Ints, ages: Ints, lags: Ints, lengths: Ints, start: int, stop: int) -> None:
    """For the log's rows from `start` to `stop`, find the earlier stretch that each one repeats.

    It writes how far back that stretch lies to `lags`, and for how many requests the two have
    agreed to `lengths`. Where the agreement breaks, it starts anew from the item's last occurrence.
    """
    for row in range(start, stop):
        lag = lags[row - 1] if row else _NONE
        if lag != _NONE and lag <= row and items[row - lag] == items[row]:
            lags[row] = lag
            lengths[row] = min(lengths[row - 1] + 1, _OLDEST)
        else:
            lags[row] = ages[row]
            lengths[row] = 0 if ages[row] == _NONE else 1


@compiled
def _past_counts(ages: Ints, earlier_counts: Floats, rows: Ints, target_rows: Ints) -> Floats:
    """Recover the decayed counts that the items at `target_rows` had at the log's earlier `rows`.

    It steps back from each target to the item's first request after that row, where they are
    stored.
    """
    counts = np.empty((len(rows), len(_HALVINGS_PER_REQUEST)))
    for i, row in enumerate(rows):
        following = target_rows[i]
        while ages[following] != _NONE and following - ages[following] > row:
            following -= ages[following]
        idle = max(0, row - (following - ages[following]))
        for pace, halvings in enumerate(_HALVINGS_PER_REQUEST):
            counts[i, pace] = earlier_counts[following, pace] * 2.0 ** (-idle * halvings)
    return counts


@compiled
def _ballots(lags: Ints, row: int) -> tuple[Ints, Floats]:
    """Collect the lags at which the last 1, 16 and 128 requests up to `row` repeat earlier ones.

    A lag is how many requests back a repeated stretch lies. It returns the lags, with equal
    neighbours merged, and each one's share of the requests with a lag in each of those three spans.
    A span in which no request has a lag has shares of 0.
    """
    ballots = np.zeros(_VOTERS[-1], np.int32)
    shares = np.zeros((_VOTERS[-1], len(_VOTERS)))
    turnout = np.zeros(len(_VOTERS))
    count = 0
    for back in range(min(_VOTERS[-1], row + 1)):
        lag = lags[row - back]
        if lag == _NONE or lag > row + 1:  # Its match may have left the log.
            continue
        if count == 0 or ballots[count - 1] != lag:
            ballots[count] = lag
            count += 1
        for vote, voters in enumerate(_VOTERS):
            shares[count - 1, vote] += back < voters
            turnout[vote] += back < voters
    return ballots[:count], shares[:count] / np.maximum(turnout, 1)


@compiled
def _voted_for(items: Ints, row: int, lag: int, horizon: int) -> Ints:
    """Predict up to `horizon` requests after `row`, by copying those from `lag` requests before."""
    start = row + 1 - lag
    return items[start : start + min(horizon, lag)]


@compiled
def _past_votes(
    items: Ints, lags: Ints, rows: Ints, horizons: Ints, target_rows: Ints, even: Floats
) -> Floats:
    """Return the probability of each target request, if the trace goes on repeating itself.

    There are three such forecasts, or votes, after each of the log's `rows`: by the repeats that
    the last 1, 16 and 128 requests belong to. A vote that finds no repeat gives the target its
    `even` probability.
    """
    votes = np.zeros((len(rows), len(_VOTERS)))
    for i, row in enumerate(rows):
        target = items[target_rows[i]]
        ballots, shares = _ballots(lags, row)
        for ballot, lag in enumerate(ballots):
            expected = _voted_for(items, row, lag, horizons[i])
            hits = 0
            for place in range(len(expected)):
                hits += expected[place] == target
            for vote in range(len(_VOTERS)):
                votes[i, vote] += shares[ballot, vote] * hits / len(expected)
        for vote in range(len(_VOTERS)):
            if not shares[:, vote].any():
                votes[i, vote] = even[i]
    return votes


@compiled
def _votes(
    items: Ints, lags: Ints, row: int, horizon: int, gates: Floats
) -> tuple[Ints, Floats, float]:
    """Forecast the requests after `row`, by continuing the earlier stretches that now repeat.

    `gates` weighs three such forecasts, by the last 1, 16 and 128 requests. It returns the
    predicted items, their weights, and the weight left over by forecasts that found no repeat.
    """
    ballots, shares = _ballots(lags, row)
    voted = np.empty(len(ballots) * horizon, np.int32)
    weights = np.empty(len(voted))
    size = 0
    cast = 0.0
    for ballot, lag in enumerate(ballots):
        expected = _voted_for(items, row, lag, horizon)
        weight = (shares[ballot] * gates).sum()
        if weight > 0:
            for item in expected:
                voted[size] = item
                weights[size] = weight / len(expected)
                size += 1
        cast += weight
    return voted[:size], weights[:size], max(0.0, gates.sum() - cast)
