"""A network that serves, and a copy of it that goes on learning.

An update is one optimizer step on the copy. The network that serves is a running average of that
copy (Polyak and Juditsky, 1992), since single steps are noisy, and a noisy forecast makes a rule
rebuild for nothing. Each family of networks decides when to update, and on what.
"""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.adam import adam

from adaptbst.errors import InputError
from training.loop.determinism import seeded, usual_settings, with_gradients
from training.loop.predictor import NetworkPredictor
from training.loop.weights import (
    MAX_GRAD_NORM,
    may_fuse,
    move_toward,
    trainable,
    weights_of,
)

# These are its authors' own, and torch's defaults.
_ADAM_SETTINGS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0.0}


class ServingNetwork:
    """Holds the network that makes a predictor's forecasts. Copies and pickles keep its weights.

    The torch module itself is never copied, but is built anew from those weights.
    """

    def __init__(self, q: NetworkPredictor) -> None:
        self._q = q
        self.network = q._load_network()

    @contextmanager
    def forecasting(self, time: int) -> Iterator[Any]:
        """Yield the network in inference mode, to forecast after `time` requests."""
        with _seeded_if_it_may_draw(self._q, time), torch.inference_mode(), usual_settings():
            yield self.network

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"network": weights_of(self.network)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, network=state["_q"]._load_network(state["network"]))


class Learner:
    """Trains a separate copy of a predictor's network while requests are being served."""

    def __init__(self, q: NetworkPredictor) -> None:
        self._q = q
        self._learning = q._load_network()
        self._optimizer = self._new_optimizer()

    def update(
        self, loss_of: Callable[[nn.Module], Tensor], serving: nn.Module, pace: float, time: int
    ) -> None:
        """Take one optimizer step on the learning copy of the network, to lower `loss_of`.

        Then move the weights of the `serving` network toward that copy's, by the fraction `pace`.
        `time` is the number of requests so far.
        """

        def loss_with_gradients() -> Tensor:
            self._optimizer.zero_grad()
            loss = loss_of(self._learning)
            loss.backward()
            if not math.isfinite(loss.item() + self._clip_gradients()):
                raise InputError(
                    f"In the online update after {time:,} requests, its loss or the gradient of "
                    "that is not finite. Lower its online_rate, or mend a method of your own."
                )
            return loss

        with _seeded_if_it_may_draw(self._q, time), with_gradients():
            self._optimizer.step(loss_with_gradients)
            move_toward(serving, self._learning, pace)

    def _clip_gradients(self) -> float:
        """Scale down gradients that are too long, and return the norm that they had."""
        gradients = [each.grad for each in self._learning.parameters() if each.grad is not None]
        norm = torch.nn.utils.get_total_norm(gradients)
        excess = (norm / MAX_GRAD_NORM).clamp(min=1.0)
        for gradient in gradients:
            gradient.div_(excess)
        return norm.item()

    def _new_optimizer(self) -> Any:
        with with_gradients():
            if not self._q._has_own_optimizer:
                return LightAdam(trainable(self._learning), self._q.online_rate)
            return self._q._checked_optimizer(self._learning, self._q.online_rate)

    def __getstate__(self) -> dict[str, object]:
        """Keep the network and the optimizer as their `state_dict`, which torch keeps stable."""
        weights = weights_of(self._learning)
        return vars(self) | {"_learning": weights, "_optimizer": self._optimizer.state_dict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._learning = self._q._load_network(state["_learning"])
        self._optimizer = self._new_optimizer()
        with with_gradients():  # A copy that was made in inference mode could not be updated.
            saved = copy.deepcopy(state["_optimizer"])
            self._optimizer.load_state_dict(self._optimizer.state_dict() | saved)


def _seeded_if_it_may_draw(q: NetworkPredictor, time: int) -> AbstractContextManager[None]:
    """Return a context that seeds torch from q's seed and `time`, if q may run a user's code.

    A user's network or loss may draw random numbers. For other predictors the context does nothing.
    """
    return seeded(q.seed + time) if q._has_side_effects else nullcontext()


class LightAdam:
    """Adam (Kingma and Ba, 2015) at its default settings, in a form that is quick to create.

    It makes the online updates of a predictor that has no optimizer of its own.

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
