"""Go on training a network on the requests that it has already served.

The `schedule` says when, and the `replay` buffer on what. An update is one optimizer step on a copy
of the network. The network that serves is a running average of that copy (Polyak and Juditsky,
1992), since single steps are noisy, and a noisy forecast makes a rule rebuild for nothing.
"""

import copy
from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor, nn

from adaptbst.side import Side, side_at
from adaptbst.utils.arrays import Requests
from adaptbst.utils.packages import is_ours
from training.networks.making import (
    Blueprint,
    checked_loss,
    checked_optimizer,
    move_toward,
    restored,
    weights_of,
)
from training.networks.modules import batch_of
from training.networks.repeatable import seeded, with_gradients
from training.networks.replay import ReplayBuffer
from training.networks.schedule import UpdateSchedule

# The share of the serving weights that each update keeps. They then average about ten updates.
_AVERAGING = 0.9

# Longer gradients are scaled down to this, so that one surprising batch cannot undo the weights.
_LONGEST_GRADIENT = 1.0


class OnlineTrainer:
    """Learns from the requests that it observes."""

    def __init__(self, q: Blueprint, buffer: ReplayBuffer, schedule: UpdateSchedule) -> None:
        self._q = q
        self._buffer = buffer
        self._schedule = schedule
        self._learning = restored(q)
        self._optimizer = self._new_optimizer()

    def observe(self, requests: Requests, side: Side, serving: nn.Module) -> None:
        """Take in requests, and change the weights of `serving` wherever the schedule says."""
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
        """A user's loss may draw random numbers. They then follow from the seed and the time."""
        examples = self._buffer.sample()

        def loss_with_gradients() -> Tensor:
            batch = batch_of(examples)
            self._optimizer.zero_grad()
            loss = checked_loss(self._q, self._learning(batch.inputs), batch)
            loss.backward()
            self._clip_gradients()
            return loss

        may_draw = not is_ours(type(self._q).__module__)
        with seeded(self._q.seed + time) if may_draw else nullcontext(), with_gradients():
            self._optimizer.step(loss_with_gradients)
            move_toward(serving, self._learning, 1 - _AVERAGING)

    def _clip_gradients(self) -> None:
        gradients = [each.grad for each in self._learning.parameters() if each.grad is not None]
        excess = (torch.nn.utils.get_total_norm(gradients) / _LONGEST_GRADIENT).clamp(min=1.0)
        for gradient in gradients:
            gradient.div_(excess)

    def _new_optimizer(self) -> Any:
        with with_gradients():
            return checked_optimizer(self._q, self._learning, self._q.online_rate)

    def __getstate__(self) -> dict[str, object]:
        """Both are kept as their `state_dict`, which is the form that torch keeps stable."""
        weights = weights_of(self._learning)
        return vars(self) | {"_learning": weights, "_optimizer": self._optimizer.state_dict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._learning = restored(self._q, state["_learning"])
        self._optimizer = self._new_optimizer()
        with with_gradients():  # A copy that was made in inference mode could not be updated.
            saved = copy.deepcopy(state["_optimizer"])
            self._optimizer.load_state_dict(self._optimizer.state_dict() | saved)
