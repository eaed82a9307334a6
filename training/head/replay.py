"""Experience replay (Lin, 1992): when a network that learns online updates, and on what.

Times count the requests observed. They follow from a few settings alone, never from batching.

    wake up once in each update interval, and then:
        while the next example lies an interval or more in the past:
            make it; the one after it comes a quarter of an interval later
            after every fourth example, update the weights on a batch of the kept examples

An example waits for an interval so that some of its future is known. The interval grows with the
trace, which keeps the time for learning a small part of a long run.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adaptbst.demand.space import Space
from adaptbst.side import Side, joined_side, side_at
from adaptbst.utils.arrays import Ints, Requests, grown
from training.counts.alphabet import Alphabet
from training.examples.targets import ITEMS_PER_TIME, Examples, Recorder

KEPT_EXAMPLES = 1024
"""How many of the last examples are replayed. They take about 25 MB."""

# More examples for each update show it more of what is new, and take more time to describe.
_EXAMPLES_PER_UPDATE = 4

# However long the trace, an example is made at least this often, so that a change is noticed.
_LONGEST_STRIDE = 2048

# The shortest interval within a history that is too short for all the updates that are asked for.
_DENSEST_INTERVAL = 8

# Features need some requests to fill up, so examples leave out the first sixteenth of the time
# before the first update.
_WARM_UP_PARTS = 16


# The examples in a batch. More make a steadier update, and a slower one.
_BATCH_SIZE = 16

# An example's age, as a share of the oldest's, is a uniform number to this power. Half of a batch
# then comes from the newest sixteenth, while the older ones keep the network from forgetting.
_RECENCY = 4


class Due(NamedTuple):
    """A time at which to take a training example, and whether to update the weights after it."""

    time: int
    then_update: bool


def update_interval(length: int, least: int) -> int:
    """Choose the number of requests between two online updates, and no fewer than `least`.

    The aim is that the examples in the replay buffer span `length` requests.
    """
    stride = min(length // KEPT_EXAMPLES, _LONGEST_STRIDE)
    return _EXAMPLES_PER_UPDATE * max(stride, least // _EXAMPLES_PER_UPDATE)


@dataclass
class UpdateSchedule:
    """Says when a network that learns online takes a training example, and when it updates.

    Make one with `after_training` or `within_history`.
    """

    first_update: int
    """Earlier examples are only kept for replay."""
    history: int
    history_interval: int
    """The update interval until the end of the history."""
    least_interval: int
    """After it, the interval is never shorter than this."""

    def __post_init__(self) -> None:
        interval = self.history_interval
        self.next_wake = (self.first_update // interval + 1) * interval
        kept_span = KEPT_EXAMPLES * interval // _EXAMPLES_PER_UPDATE
        self._next_example = max(self.first_update // _WARM_UP_PARTS, self.first_update - kept_span)
        self._examples_made = 0

    @classmethod
    def after_training(cls, trained: int, least_interval: int) -> "UpdateSchedule":
        """The schedule of a network that was trained on the first `trained` requests."""
        return cls(trained, trained, update_interval(trained, least_interval), least_interval)

    @classmethod
    def within_history(cls, history: int, updates: int, least_interval: int) -> "UpdateSchedule":
        """Schedule a network that has not trained on this trace, so that it catches up first.

        It makes up to about `updates` updates on the end of the first `history` requests.
        """
        to_fit_them_in = update_interval(0, max(_DENSEST_INTERVAL, history // max(updates, 1)))
        interval = min(update_interval(history, least_interval), to_fit_them_in)
        return cls(max(0, history - updates * interval), history, interval, least_interval)

    def wake(self) -> Iterator[Due]:
        """Yield the training examples that are due at the time `next_wake`, and advance it."""
        now = self.next_wake
        interval = self._interval_at(now)
        self.next_wake += interval
        while self._next_example + interval <= now:
            time = self._next_example
            self._next_example += interval // _EXAMPLES_PER_UPDATE
            self._examples_made += 1
            completes_a_round = self._examples_made % _EXAMPLES_PER_UPDATE == 0
            yield Due(time, then_update=completes_a_round and time >= self.first_update)

    def _interval_at(self, now: int) -> int:
        """Return the number of requests between two updates, at the time `now`.

        After the history, it is chosen so that the replayed examples span the history's length, or
        half of all requests so far if that is more.
        """
        if now < self.history:
            return self.history_interval
        return update_interval(max(self.history, now // 2), self.least_interval)


class RecentItems:
    """A growing log of which key or pair each request was for, whose oldest part can be dropped."""

    def __init__(self) -> None:
        self.now = 0
        self._first = 0  # The time of the first item that is kept.
        self._items: Ints = np.empty(0, np.int32)

    def extend(self, items: Ints) -> None:
        kept = self.now - self._first
        self._items = grown(self._items, kept + len(items))
        self._items[kept : kept + len(items)] = items
        self.now += len(items)

    def since(self, time: int) -> Ints:
        return self._items[time - self._first : self.now - self._first]

    def forget_before(self, time: int) -> None:
        """Drop the entries before `time`, but only once they fill half the array, to copy less."""
        if 2 * (time - self._first) > len(self._items):
            self._items = self.since(time).copy()
            self._first = time


class ReplayBuffer:
    """Makes training examples from the requests just served, and keeps the last ones for replay."""

    def __init__(
        self,
        space: Space,
        ranks: Ints,
        groups: Sequence[str],
        context: int,
        horizons: int,
        seed: int,
    ) -> None:
        self._vocabulary = space.vocabulary()
        self._recent = RecentItems()
        self._unseen_sides: list[Side] = []  # Of the requests that the recorder has yet to see.
        alphabet = Alphabet(self._vocabulary, ranks)
        self._recorder = Recorder(space, self._vocabulary, alphabet, groups, context)
        self._ring = Examples.blank(KEPT_EXAMPLES, ITEMS_PER_TIME, groups, context, horizons)
        self._times: deque[int] = deque(maxlen=KEPT_EXAMPLES)
        self._made = 0
        self._random = np.random.default_rng(seed)

    @property
    def now(self) -> int:
        """How many requests it has observed."""
        return self._recent.now

    def observe(self, requests: Requests, side: Side) -> None:
        self._recent.extend(self._vocabulary.encode(requests))
        if side:
            self._unseen_sides.append(side)

    def add_example(self, time: int) -> None:
        """Store a training example: the features of some keys or pairs as they were at `time`.

        The time must be later than that of the previous example.
        """
        features = self._recorder.features
        unseen = self._recent.since(features.now)[: time - features.now]
        side = joined_side([{}, *self._unseen_sides])
        features.observe(self._vocabulary.decode(unseen), side_at(side, slice(len(unseen))))
        self._unseen_sides = [side_at(side, slice(len(unseen), None))]

        slot = self._made % KEPT_EXAMPLES
        self._recorder.describe(self._ring, slot, self._recent.since(time), self._random)
        self._times.append(time)
        self._made += 1
        self._recent.forget_before(self._times[0])

    def sample(self) -> Examples:
        """Draw a batch of the stored training examples, favouring recent ones.

        Their targets are counted anew, since more of an example's future is known as it ages.
        """
        ages = (len(self._times) * self._random.random(_BATCH_SIZE) ** _RECENCY).astype(int)
        batch = self._ring[(self._made - 1 - ages) % KEPT_EXAMPLES]
        for i, age in enumerate(ages):
            self._recorder.label(batch, i, self._recent.since(self._times[-1 - age]))
        batch.complete **= 2  # Windows that are far from over would bias long horizons.
        return batch
