"""The last examples of a trace that is being served, for experience replay (Lin, 1992)."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from adaptbst.demand.space import Space
from adaptbst.side import Side, joined_side, side_at
from adaptbst.utils.arrays import Ints, Requests, grown
from training.counts.alphabet import Alphabet
from training.examples.targets import ITEMS_PER_TIME, Examples, Recorder
from training.networks.schedule import KEPT_EXAMPLES

# The examples in a batch. More make a steadier update, and a slower one.
_BATCH_TIMES = 16

# An example's age, as a share of the oldest's, is a uniform number to this power. Half of a batch
# then comes from the newest sixteenth, while the older ones keep the network from forgetting.
_RECENCY = 4


class RecentItems:
    """The items of the requests from some time on."""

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
        """They are dropped once they fill half the room, which keeps the copying amortized."""
        if 2 * (time - self._first) > len(self._items):
            self._items = self.since(time).copy()
            self._first = time


class ReplayBuffer:
    """Makes examples a little behind the present, and keeps the last ones in a ring."""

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
        self._unseen_side: Side = {}  # Of the requests that the recorder has yet to observe.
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
        self._unseen_side = joined_side([self._unseen_side, side])

    def add_example(self, time: int) -> None:
        """Describe some items as they were at `time`, which is later than that of the last."""
        features = self._recorder.features
        unseen = self._recent.since(features.now)[: time - features.now]
        values = side_at(self._unseen_side, slice(len(unseen)))
        features.observe(self._vocabulary.decode(unseen), values)
        self._unseen_side = side_at(self._unseen_side, slice(len(unseen), None))

        slot = self._made % KEPT_EXAMPLES
        self._recorder.describe(self._ring, slot, self._recent.since(time), self._random)
        self._times.append(time)
        self._made += 1
        self._recent.forget_before(self._times[0])

    def sample(self) -> Examples:
        """A batch. Its targets are counted anew, since an example's windows fill up as it ages."""
        ages = (len(self._times) * self._random.random(_BATCH_TIMES) ** _RECENCY).astype(int)
        batch = self._ring[(self._made - 1 - ages) % KEPT_EXAMPLES]
        for i, age in enumerate(ages):
            self._recorder.label(batch, i, self._recent.since(self._times[-1 - age]))
        batch.complete **= 2  # Windows that are far from over would bias long horizons.
        return batch
