"""A trained network at work: it scores items, and goes on training on what it has served.

`replay` says when it updates, and on what. An update is one optimizer step on a copy of the
network. The network that serves is a running average of that copy (Polyak and Juditsky, 1992),
since single steps are noisy, and a noisy forecast makes a rule rebuild for nothing.
"""

import copy
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.adam import adam

from adaptbst.demand.space import Space
from adaptbst.demand.vocabulary import Vocabulary
from adaptbst.errors import InputError
from adaptbst.side import Side, side_at
from adaptbst.utils.arrays import Ints, Requests
from training.counts.alphabet import Alphabet
from training.features.tracker import View
from training.forecaster import Scorer, Scores, groups_in, horizons_in
from training.head.construct import (
    Blueprint,
    checked_loss,
    checked_optimizer,
    load_network,
    may_fuse,
    move_toward,
    trainable,
    weights_of,
)
from training.head.modules import Inputs, batch_of
from training.head.replay import ReplayBuffer, UpdateSchedule
from training.loop.determinism import seeded, usual_settings, with_gradients

# The share of the serving weights that each update keeps. They then average about ten updates.
_EMA_DECAY = 0.9

# Longer gradients are scaled down to this, so that one surprising batch cannot undo the weights.
_MAX_GRAD_NORM = 1.0


# These are its authors' own, and torch's defaults.
_ADAM_SETTINGS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0.0}


def _seeded_if_it_may_draw(q: Blueprint, time: int) -> AbstractContextManager[None]:
    """Make the random numbers of a user's network or loss follow from the seed and the time."""
    return seeded(q.seed + time) if q._has_side_effects else nullcontext()


class NetworkScorer(Scorer):
    """Scores with one forward pass, which gives all horizons at once."""

    def __init__(
        self, q: Blueprint, space: Space, vocabulary: Vocabulary, schedule: UpdateSchedule
    ) -> None:
        model = q._model()
        groups = groups_in(model)
        self._q = q
        self.network = load_network(q)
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
        """Further items to score. With no features, any item with a symbol may be the next."""
        return super().candidates() if self._has_features else self._alphabet.named()

    def scores(self, view: View) -> Scores:
        symbols, recent_symbols = self._alphabet.of_view(view.items, view.recent)
        arrays = view.items, symbols, view.features, view.recent, recent_symbols, view.tokens
        with _seeded_if_it_may_draw(self._q, view.now), torch.inference_mode(), usual_settings():
            batch_of_one = Inputs(*(torch.from_numpy(array[None]) for array in arrays))
            (log_shares,) = self.network(batch_of_one).numpy()
        return lambda column: np.exp(log_shares[:, column])

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"network": weights_of(self.network)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, network=load_network(state["_q"], state["network"]))


class OnlineTrainer:
    """Learns from the requests that it observes."""

    def __init__(self, q: Blueprint, buffer: ReplayBuffer, schedule: UpdateSchedule) -> None:
        self._q = q
        self._buffer = buffer
        self._schedule = schedule
        self._learning = load_network(q)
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
        examples = self._buffer.sample()

        def loss_with_gradients() -> Tensor:
            batch = batch_of(examples)
            self._optimizer.zero_grad()
            loss = checked_loss(self._q, self._learning(batch.inputs), batch)
            loss.backward()
            if not math.isfinite(loss.item() + self._clip_gradients()):
                raise InputError(
                    f"In the online update after {time:,} requests, its loss or the gradient of "
                    "that is not finite. Mend its method loss, or lower its online_rate."
                )
            return loss

        with _seeded_if_it_may_draw(self._q, time), with_gradients():
            self._optimizer.step(loss_with_gradients)
            move_toward(serving, self._learning, 1 - _EMA_DECAY)

    def _clip_gradients(self) -> float:
        """Gives the norm that they had."""
        gradients = [each.grad for each in self._learning.parameters() if each.grad is not None]
        norm = torch.nn.utils.get_total_norm(gradients)
        excess = (norm / _MAX_GRAD_NORM).clamp(min=1.0)
        for gradient in gradients:
            gradient.div_(excess)
        return norm.item()

    def _new_optimizer(self) -> Any:
        with with_gradients():
            if not self._q._has_own_optimizer:
                return LightAdam(trainable(self._learning), self._q.online_rate)
            return checked_optimizer(self._q, self._learning, self._q.online_rate)

    def __getstate__(self) -> dict[str, object]:
        """Keep the network and the optimizer as their `state_dict`, which torch keeps stable."""
        weights = weights_of(self._learning)
        return vars(self) | {"_learning": weights, "_optimizer": self._optimizer.state_dict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._learning = load_network(self._q, state["_learning"])
        self._optimizer = self._new_optimizer()
        with with_gradients():  # A copy that was made in inference mode could not be updated.
            saved = copy.deepcopy(state["_optimizer"])
            self._optimizer.load_state_dict(self._optimizer.state_dict() | saved)


class LightAdam:
    """Adam (Kingma and Ba, 2015) at its default settings, for a q with no optimizer of its own.

    It takes the same steps as `torch.optim.Adam`. But making one of those imports torch's compiler,
    which takes 1.5 seconds: longer than all the work on a small trace.
    """

    def __init__(self, parameters: list[Any], rate: float) -> None:
        self._parameters = list(parameters)
        self._rate = rate
        self._moments = [
            {
                "step": torch.zeros(()),
                "exp_avg": torch.zeros_like(weights),
                "exp_avg_sq": torch.zeros_like(weights),
            }
            for weights in self._parameters
        ]

    def zero_grad(self) -> None:
        for weights in self._parameters:
            weights.grad = None

    def step(self, closure: Callable[[], Tensor]) -> None:
        closure()
        moving = [i for i, weights in enumerate(self._parameters) if weights.grad is not None]
        with torch.no_grad():
            adam(
                params=[self._parameters[i] for i in moving],
                grads=[self._parameters[i].grad for i in moving],
                exp_avgs=[self._moments[i]["exp_avg"] for i in moving],
                exp_avg_sqs=[self._moments[i]["exp_avg_sq"] for i in moving],
                max_exp_avg_sqs=[],
                state_steps=[self._moments[i]["step"] for i in moving],
                lr=self._rate,
                fused=may_fuse(self._parameters),
                amsgrad=False,
                maximize=False,
                **_ADAM_SETTINGS,
            )

    def state_dict(self) -> dict[str, Any]:
        return {"state": dict(enumerate(self._moments))}

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        for place, moments in saved["state"].items():
            for name, values in moments.items():
                self._moments[place][name].copy_(values)
