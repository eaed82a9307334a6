"""Go on training a network on the requests that it has already served."""

import copy

import numpy as np
import torch

from adaptbst.arrays import Ints, Requests
from adaptbst.space import Space
from adaptbst.vocabulary import Vocabulary
from training.activity import Activity
from training.loss import batch_of, poisson_loss
from training.network import Network, one_torch_thread
from training.targets import blank_examples

_KEPT = 1024
_EXAMPLES_PER_HISTORY, _SHORTEST_STRIDE, _LONGEST_STRIDE = 2048, 4, 256
_LAG_IN_STRIDES = 4
_BATCH_TIMES, _EXAMPLES_PER_STEP = 16, 4
_AVERAGING = 0.9
_RECENCY = 4  # The higher, the more often the newest examples are replayed.


class OnlineTrainer:
    """Makes an example every few requests, a little behind the present, and replays the last ones.

    `network` has learned from the first `seen` requests already. From then on it becomes a
    running average of a copy that is trained further.
    """

    def __init__(
        self, network: Network, space: Space, context: int, seen: int, rate: float, seed: int
    ) -> None:
        self._served, self._trained = network, copy.deepcopy(network)
        self._optimizer = torch.optim.Adam(self._trained.parameters(), rate, fused=True)
        self._seen, self._random = seen, np.random.default_rng(seed)
        self._stride = min(max(seen // _EXAMPLES_PER_HISTORY, _SHORTEST_STRIDE), _LONGEST_STRIDE)
        self.lag = _LAG_IN_STRIDES * self._stride
        self._trailing = Activity(space)
        self._examples = blank_examples(_KEPT, context, network.head.out.out_features)
        self._sizes = np.zeros(_KEPT, np.int64)
        self._first, self._made = max(seen // 16, seen - _KEPT * self._stride), 0
        self._batches: list[Requests] = []
        self._dropped = 0

    def observe(self, requests: Requests) -> None:
        self._batches.append(requests)

    def train(self, vocabulary: Vocabulary, symbols: Ints) -> None:
        """Catch up with what was observed, all of which `vocabulary` has numbered."""
        requests = np.concatenate(self._batches)
        items, ends = vocabulary.encode(requests), vocabulary.ends()
        while (time := self._time_of(self._made)) + self.lag <= self._dropped + len(items):
            self._trailing.observe(
                requests[self._trailing.now - self._dropped : time - self._dropped]
            )
            slot, future = self._made % _KEPT, items[time - self._dropped :]
            self._examples.describe(slot, self._trailing, future, ends, self._random.random())
            self._sizes[slot] = self._trailing.vocabulary.size
            self._made += 1
            if time >= self._seen and self._made % _EXAMPLES_PER_STEP == 0:
                self._step(items, ends, symbols)
        oldest = min(self._trailing.now, self._time_of(max(0, self._made - _KEPT)))
        self._batches, self._dropped = [requests[oldest - self._dropped :]], oldest

    def _time_of(self, example: int) -> int:
        return self._first + example * self._stride

    def _step(self, items: Ints, ends: Ints, symbols: Ints) -> None:
        """Targets are counted anew, since an example's long windows fill up as it ages."""
        ages = min(self._made, _KEPT) * self._random.random(_BATCH_TIMES) ** _RECENCY
        chosen = self._made - 1 - ages.astype(int)
        part = self._examples[chosen % _KEPT]
        for i, example in enumerate(chosen):
            future = items[self._time_of(example) - self._dropped :]
            part.label(i, self._sizes[example % _KEPT], future, ends)
        part.complete **= 2  # Windows that are far from over would bias long horizons.
        with one_torch_thread():
            self._optimizer.zero_grad()
            poisson_loss(self._trained, batch_of(part, symbols)).backward()
            torch.nn.utils.clip_grad_norm_(self._trained.parameters(), 1.0)
            self._optimizer.step()
            self._served.move_toward(self._trained, 1 - _AVERAGING)
