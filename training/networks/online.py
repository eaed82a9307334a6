"""Go on training a network on the requests that it has already served."""

import copy
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.optim.adam import adam

from adaptbst.demand.space import Space
from adaptbst.utils.arrays import Ints, Requests, grown
from training.counts.alphabet import Alphabet
from training.examples.targets import ITEMS_PER_TIME, Examples, Recorder
from training.networks.loss import batch_of
from training.networks.modules import Network
from training.networks.repeatable import one_torch_thread

_KEPT = 1024
_EXAMPLES_PER_HISTORY = 1024
_LONGEST_STRIDE = 1024
_BATCH_TIMES = 16
_EXAMPLES_PER_STEP = 4
_AVERAGING = 0.9
_ADAM: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0.0}
_ADAM |= {"fused": True, "amsgrad": False, "maximize": False}
_RECENCY = 4  # The higher, the more often the newest examples are replayed.


class OnlineTrainer:
    """Makes an example every few requests, a little behind the present, and replays the last ones.

    `network` has learned from the first `seen` requests already. From then on it becomes a
    running average of a copy that is trained further, at times that do not depend on batching.
    Within the `history`, steps may come at a `pace` of their own.
    """

    def __init__(
        self,
        network: Network,
        space: Space,
        ranks: Ints,
        groups: Sequence[str],
        context: int,
        *,
        seen: int,
        history: int,
        pace: int | None,
        rate: float,
        period: int,
        seed: int,
    ) -> None:
        self._served = network
        self._trained = copy.deepcopy(network)
        self._adam = _Adam([w for w in self._trained.parameters() if w.requires_grad], rate)
        self._seen = seen
        self._history = history
        self._random = np.random.default_rng(seed)
        self._known = space.vocabulary()
        self._recorder = Recorder(space, self._known, Alphabet(self._known, ranks), groups, context)
        horizons = network.head.out.out_features
        self._examples = Examples.blank(_KEPT, ITEMS_PER_TIME, groups, context, horizons)
        self._made = 0
        self._times: deque[int] = deque(maxlen=_KEPT)
        self._period = period
        self._pace = lag = pace or requests_per_step(history, period)
        self._next_time = max(seen // 16, seen - _KEPT * lag // _EXAMPLES_PER_STEP)
        self._items: Ints = np.empty(0, np.int32)
        self._dropped = self._now = 0
        self._next_lesson = (seen // lag + 1) * lag

    def observe(self, requests: Requests) -> None:
        while len(requests):
            part, requests = np.split(requests, [self._next_lesson - self._now])
            end = self._now - self._dropped + len(part)
            self._items = grown(self._items, end)
            self._items[end - len(part) : end] = self._known.encode(part)
            self._now += len(part)
            if self._now == self._next_lesson:
                self._catch_up()

    def _catch_up(self) -> None:
        lag = requests_per_step(max(self._history, self._now // 2), self._period)
        lag = self._pace if self._now < self._history else lag
        features = self._recorder.features
        while (time := self._next_time) + lag <= self._now:
            features.observe(self._known.decode(self._since(features.now)[: time - features.now]))
            slot = self._made % _KEPT
            self._recorder.describe(self._examples, slot, self._since(time), self._random)
            self._times.append(time)
            self._made = self._made + 1
            self._next_time = time + lag // _EXAMPLES_PER_STEP
            if time >= self._seen and self._made % _EXAMPLES_PER_STEP == 0:
                self._step()
        if self._times and 2 * (self._times[0] - self._dropped) > len(self._items):
            self._items = self._since(self._times[0]).copy()
            self._dropped = self._times[0]
        self._next_lesson += lag

    def _since(self, time: int) -> Ints:
        return self._items[time - self._dropped : self._now - self._dropped]

    @torch.inference_mode(False)
    @torch.enable_grad()
    def _step(self) -> None:
        """Targets are counted anew, since an example's long windows fill up as it ages."""
        ages = (len(self._times) * self._random.random(_BATCH_TIMES) ** _RECENCY).astype(int)
        part = self._examples[(self._made - 1 - ages) % _KEPT]
        for i, age in enumerate(ages):
            self._recorder.label(part, i, self._since(self._times[-1 - age]))
        part.complete **= 2  # Windows that are far from over would bias long horizons.
        if self._trained.head.out.bias.is_inference():  # It was copied in inference mode.
            self._trained, self._adam = copy.deepcopy((self._trained, self._adam))
        with one_torch_thread():
            batch = batch_of(part)
            self._adam.step(batch.loss(self._trained(batch.inputs)))
            with torch.inference_mode():
                self._served.move_toward(self._trained, 1 - _AVERAGING)


class _Adam:
    """torch's Adam, as a function. Its class would take two seconds to import the compiler."""

    def __init__(self, weights: list[torch.nn.Parameter], rate: float) -> None:
        self._weights: list[torch.Tensor] = list(weights)
        self._means, self._squares = ([torch.zeros_like(w) for w in weights] for _ in range(2))
        self._steps = [torch.zeros(()) for _ in weights]
        self._rate = rate

    def step(self, loss: torch.Tensor) -> None:
        gradients = list(torch.autograd.grad(loss, self._weights, materialize_grads=True))
        with torch.no_grad():
            shrink = torch.nn.utils.get_total_norm(gradients).clamp(min=1.0)
            state: Any = self._means, self._squares, [], self._steps
            gradients = [gradient.contiguous() / shrink for gradient in gradients]
            adam(self._weights, gradients, *state, lr=self._rate, **_ADAM)


def requests_per_step(history: int, least: int) -> int:
    """How far apart steps of training are, after a history of this length."""
    stride = min(history // _EXAMPLES_PER_HISTORY, _LONGEST_STRIDE)
    return _EXAMPLES_PER_STEP * max(stride, least // _EXAMPLES_PER_STEP)
