"""A network on features at work: it scores items, and goes on training on what it has served.

`replay` says when it updates, and on what. `training.loop.online` makes the updates.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from adaptbst.demand.space import Space
from adaptbst.demand.vocabulary import Vocabulary
from adaptbst.side import Side, side_at
from adaptbst.utils.arrays import Ints, Requests
from training.counts.alphabet import Alphabet
from training.features.tracker import View
from training.forecaster import Scorer, Scores, groups_in, horizons_in
from training.head.modules import Inputs, batch_of
from training.head.objective import checked_loss
from training.head.replay import ReplayBuffer, UpdateSchedule
from training.loop.online import Learner, ServingNetwork

# The share of the serving weights that each update keeps. They then average about ten updates.
_EMA_DECAY = 0.9


class NetworkScorer(ServingNetwork, Scorer):
    """Runs a network to predict the shares of the next requests that some keys or pairs get.

    One forward pass gives all horizons at once. If the predictor has an `online_rate`, the network
    also goes on learning.
    """

    def __init__(
        self, q: Any, space: Space, vocabulary: Vocabulary, schedule: UpdateSchedule
    ) -> None:
        super().__init__(q)
        model = q._model()
        groups = groups_in(model)
        self._alphabet = Alphabet(vocabulary, model["ranks"])
        self._has_features = bool(groups)
        self._trainer = None
        if q.online_rate:
            horizons = horizons_in(model)
            buffer = ReplayBuffer(space, model["ranks"], groups, q.context_length, horizons, q.seed)
            self._trainer = OnlineTrainer(q, buffer, schedule)

    def observe(self, requests: Requests, side: Side) -> None:
        if self._trainer:
            self._trainer.observe(requests, side, self.network)

    def candidates(self) -> Ints:
        """List further keys or pairs that every forecast must score anew.

        A network without features needs all that have an embedding, since any may be the next.
        """
        return super().candidates() if self._has_features else self._alphabet.named()

    def scores(self, view: View) -> Scores:
        symbols, recent_symbols = self._alphabet.of_view(view.items, view.recent)
        arrays = view.items, symbols, view.features, view.recent, recent_symbols, view.tokens
        with self.forecasting(view.now) as network:
            batch_of_one = Inputs(*(torch.from_numpy(array[None]) for array in arrays))
            (log_shares,) = network(batch_of_one).numpy()
        return lambda column: np.exp(log_shares[:, column])


class OnlineTrainer(Learner):
    """Goes on training a network while it serves, on examples made from the observed requests."""

    _q: Any

    def __init__(self, q: Any, buffer: ReplayBuffer, schedule: UpdateSchedule) -> None:
        super().__init__(q)
        self._buffer = buffer
        self._schedule = schedule

    def observe(self, requests: Requests, side: Side, serving: nn.Module) -> None:
        """Record requests, and update the `serving` network whenever a training step is due."""
        while len(requests):
            room = self._schedule.next_wake - self._buffer.now
            self._buffer.observe(requests[:room], side_at(side, slice(room)))
            requests = requests[room:]
            side = side_at(side, slice(room, None))
            if self._buffer.now == self._schedule.next_wake:
                for due in self._schedule.wake():
                    self._buffer.add_example(due.time)
                    if due.then_update:
                        self._update(serving, due.time)

    def _update(self, serving: nn.Module, time: int) -> None:
        examples = self._buffer.sample()

        def loss_of(network: nn.Module) -> Tensor:
            batch = batch_of(examples)
            return checked_loss(self._q.loss, network(batch.inputs), batch)

        self.update(loss_of, serving, 1 - _EMA_DECAY, time)
