"""Go on training a network on the requests that it has already served.

The `schedule` says when, and the `replay` buffer on what. An update is one step of Adam on a copy
of the network. The network that serves is a running average of that copy (Polyak and Juditsky,
1992), since single steps are noisy, and a noisy forecast makes a rule rebuild for nothing.
"""

import copy

import torch

from adaptbst.utils.arrays import Requests
from training.networks.loss import batch_of
from training.networks.modules import Network
from training.networks.repeatable import usual_settings
from training.networks.replay import ReplayBuffer
from training.networks.schedule import UpdateSchedule

# The share of the serving weights that each update keeps. They then average about ten updates.
_AVERAGING = 0.9

# Longer gradients are scaled down to this, so that one surprising batch cannot undo the weights.
_LONGEST_GRADIENT = 1.0

torch.optim.SGD([torch.zeros(1)])  # The first optimizer imports much, which is no part of a fit.


class OnlineTrainer:
    """Changes the weights of `network` in place, as it observes requests."""

    def __init__(
        self, network: Network, buffer: ReplayBuffer, schedule: UpdateSchedule, rate: float
    ) -> None:
        self._serving = network
        self._learning = copy.deepcopy(network)
        self._buffer = buffer
        self._schedule = schedule
        self._rate = rate
        self._optimizer = self._new_optimizer()

    def observe(self, requests: Requests) -> None:
        """Take in requests, and stop among them wherever the schedule wakes up."""
        while len(requests):
            room = self._schedule.next_wake - self._buffer.now
            self._buffer.observe(requests[:room])
            requests = requests[room:]
            if self._buffer.now == self._schedule.next_wake:
                for due in self._schedule.wake():
                    self._buffer.add_example(due.time)
                    if due.then_update:
                        self._update()

    @torch.inference_mode(False)
    @torch.enable_grad()
    def _update(self) -> None:
        """Gradients are on, whatever mode the calling program is in."""
        if self._learning.head.out.bias.is_inference():  # It was copied in inference mode.
            self._learning, self._optimizer = copy.deepcopy((self._learning, self._optimizer))
        with usual_settings():
            batch = batch_of(self._buffer.sample())
            batch.loss(self._learning(batch.inputs)).backward()
            self._clip_gradients()
            self._optimizer.step()
            self._optimizer.zero_grad()
            with torch.inference_mode():
                self._serving.move_toward(self._learning, 1 - _AVERAGING)

    def _clip_gradients(self) -> None:
        gradients = [each.grad for each in self._learning.parameters() if each.grad is not None]
        excess = (torch.nn.utils.get_total_norm(gradients) / _LONGEST_GRADIENT).clamp(min=1.0)
        for gradient in gradients:
            gradient.div_(excess)

    def _new_optimizer(self) -> torch.optim.Optimizer:
        weights = [each for each in self._learning.parameters() if each.requires_grad]
        return torch.optim.Adam(weights, self._rate, fused=True)

    def __getstate__(self) -> dict[str, object]:
        """An optimizer is stored as its moments, which is the form that torch keeps stable."""
        state = self.__dict__.copy()
        state["_moments"] = state.pop("_optimizer").state_dict()["state"]
        return state

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        moments = self.__dict__.pop("_moments")
        self._optimizer = self._new_optimizer()
        self._optimizer.load_state_dict(self._optimizer.state_dict() | {"state": moments})
