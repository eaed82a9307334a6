"""Features of streams, which are the requests that share a value in the first side column.

A trace often interleaves streams, such as clients or the instructions of a program, each of which
is more regular than their mixture. Prefetchers split a trace by program counter for that reason
(Nesbit and Smith, 2004). The streams that were active lately vote for items, each by its share of
the last requests.
"""

import zlib
from typing import NamedTuple

import numpy as np

from adaptbst.side import MissingSideError, Side
from adaptbst.utils.arrays import Floats, Ints, grown
from adaptbst.utils.jit import compiled
from training.features.activity import Activity, Arrivals, at
from training.features.group import FeatureGroup

# A stream's share is taken among so many of the last requests.
_WINDOWS = (4, 32, 256)

# What a stream votes for: its last item, its last few, its many earlier ones, what followed its
# last item within a stream, and the key that its last stride leads to.
_VOTES = ("last", "recent", "earlier", "follower", "stride")
_LAST, _RECENT, _EARLIER, _FOLLOWER, _STRIDE = range(len(_VOTES))

# How many of a stream's requests count as recent, and as earlier ones.
_RECENT_REQUESTS = 8
_EARLIER_REQUESTS = 128

# A stream's last item is looked up at so many of its last occurrences, for so many followers each.
_OCCURRENCES = 8
_FOLLOWERS = 4

# Only the most recently active streams vote, which bounds the time of a forecast.
_MOST_VOTERS = 64

# What happened longer ago than this says little of the present.
_OLDEST = 1 << 17

# Values are hashed to so many slots, so that memory is bounded however many there are.
_SLOTS = 1 << 16

# Added to votes, which are shares and so far smaller than counts.
_SMALL_SHARE = 0.002


class Links(NamedTuple):
    """Arrays that link each request to the previous and next one of its stream, such as a client.

    They are ring buffers indexed by time, and are read with `at`.
    """

    slots: Ints
    """The stream of each request."""
    previous: Ints
    """The time of the request before it in its stream, or 0."""
    following: Ints
    """The time of the request after it in its stream, or 0."""


class Streams(FeatureGroup):
    """Which items the recently active clients are likely to request.

    The requests with one value in a side column, such as one client's, form a stream. Each stream
    votes for its own recent items, for what followed them before, and for the key that its last
    stride leads to.
    """

    columns = tuple(f"{vote}, by the last {window}" for vote in _VOTES for window in _WINDOWS)

    def __init__(self, activity: Activity) -> None:
        super().__init__(activity)
        self._links = Links(*(np.zeros(len(activity.log), np.int64) for _ in Links._fields))
        self._last_times = np.zeros(_SLOTS, np.int64)
        self._coming: Ints = np.empty(0, np.int64)

    def observe_side(self, side: Side) -> None:
        if not side:
            raise MissingSideError(
                "The features streams need a side column, such as a client's id. Give --side NAME."
            )
        values = next(iter(side.values())).tolist()
        self._coming = np.array([zlib.crc32(str(v).encode()) % _SLOTS for v in values], np.int64)

    def observe(self, arrivals: Arrivals) -> None:
        self._links = Links(*(grown(log, len(self.activity.log)) for log in self._links))
        _link(self._links, self._last_times, self._coming, self.activity.now)

    def describe(self, items: Ints, out: Floats) -> None:
        _add_up(*self._votes(), self.activity.rows, out)

    def nominate(self, reach: int) -> Ints:
        items, kinds, _ = self._votes()
        return items[kinds != _EARLIER][: 2 * reach]

    def _votes(self) -> tuple[Ints, Ints, Floats]:
        """Let each active stream, such as a client, vote for the items that it may request next.

        Returns each vote's item, its kind (see _VOTES), and its weights.
        """
        activity = self.activity
        return _votes(self._links, activity.log, activity.earlier, activity.now, activity.n)


@compiled
def _link(links: Links, last_times: Ints, slots: Ints, now: int) -> None:
    """Link each new request to the previous one of its stream, such as the same client's.

    `slots` has the stream of each new request.
    """
    mask = len(links.slots) - 1
    time = now - len(slots)
    for slot in slots:
        time += 1
        before = last_times[slot] if time - last_times[slot] < _OLDEST else 0
        links.slots[time & mask] = slot
        links.previous[time & mask] = before
        links.following[time & mask] = 0
        if before:
            links.following[before & mask] = time
        last_times[slot] = time


@compiled
def _voters(links: Links, now: int) -> tuple[Ints, Floats]:
    """Find the streams, such as clients, that have made requests lately, the latest first.

    Returns the time of each one's last request, and its share of the last 4, 32 and 256 requests.
    """
    times = np.empty(_MOST_VOTERS, np.int64)
    shares = np.zeros((_MOST_VOTERS, len(_WINDOWS)), np.float32)
    count = 0
    for last in range(now, max(now - _WINDOWS[-1], 0), -1):
        if at(links.following, last) == 0 and count < _MOST_VOTERS:
            time = last
            while time and now - time < _WINDOWS[-1]:
                for column in range(len(_WINDOWS)):
                    shares[count, column] += (now - time < _WINDOWS[column]) / _WINDOWS[column]
                time = at(links.previous, time)
            times[count] = last
            count += 1
    return times[:count], shares[:count]


@compiled
def _votes(links: Links, log: Ints, earlier: Ints, now: int, n: int) -> tuple[Ints, Ints, Floats]:
    """Let each active stream, such as a client, vote for the items that it may request next.

    Returns each vote's item, its kind (see _VOTES), and its weights, which go by the stream's share
    of the last 4, 32 and 256 requests.
    """
    times, shares = _voters(links, now)
    room = len(times) * (2 + _RECENT_REQUESTS + _EARLIER_REQUESTS + _OCCURRENCES * _FOLLOWERS)
    items = np.empty(room, np.int32)
    kinds = np.empty(room, np.int32)
    weights = np.empty((room, len(_WINDOWS)), np.float32)
    size = np.zeros(1, np.int64)

    def vote(voter: int, item: int, kind: int, weight: float) -> None:
        items[size[0]] = item
        kinds[size[0]] = kind
        for column in range(len(_WINDOWS)):
            weights[size[0], column] = weight * shares[voter, column]
        size[0] += 1

    for voter, last in enumerate(times):
        item = at(log, last)
        vote(voter, item, _LAST, 1.0)

        then = at(earlier, last)
        for occurrence in range(_OCCURRENCES):
            if then == 0 or now - then >= _OLDEST:
                break
            after = at(links.following, then)
            for _ in range(_FOLLOWERS):
                if after:
                    vote(voter, at(log, after), _FOLLOWER, 1 / (1 + occurrence))
                    after = at(links.following, after)
            then = at(earlier, then)

        time = last
        has_stride = False
        for back in range(_EARLIER_REQUESTS):
            if time == 0 or now - time >= _OLDEST:
                break
            other = at(log, time)
            vote(voter, other, _EARLIER, 1 / _RECENT_REQUESTS)
            if back < _RECENT_REQUESTS:
                vote(voter, other, _RECENT, 1 / (1 + back))
            if other != item and not has_stride:
                has_stride = True
                if max(item, other) < n and 0 <= 2 * item - other < n:  # Pairs have no strides.
                    vote(voter, 2 * item - other, _STRIDE, 1.0)
            time = at(links.previous, time)
    return items[: size[0]], kinds[: size[0]], weights[: size[0]]


@compiled
def _add_up(items: Ints, kinds: Ints, weights: Floats, rows: Ints, out: Floats) -> None:
    """Write the features of `Streams`, by summing the weights of the votes that each item got.

    `rows` has each item's row in `out`, or -1 if the item is not being described.
    """
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] = _SMALL_SHARE
    for i in range(len(items)):
        row = rows[items[i]]
        if row >= 0:
            for window in range(len(_WINDOWS)):
                out[row, kinds[i] * len(_WINDOWS) + window] += weights[i, window]
