"""What the loop is given: an objective to minimize, and a schedule."""

from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor, nn


class Step(NamedTuple):
    """A network's loss on one batch, its log loss in bits, and the size of that batch."""

    loss: Tensor
    """The number that training minimizes."""
    bits: Tensor
    """The log loss of a request, which the curves show."""
    size: int
    """How much the batch weighs in the mean over an epoch."""


class Objective(Protocol):
    """What the training loop needs from a model: a network, an optimizer, and a batch's loss."""

    def network(self) -> nn.Module:
        """A new network, with the weights that training starts from."""

    def optimizer(self, network: nn.Module) -> torch.optim.Optimizer:
        """A new optimizer for this network, at the rate of the first epoch."""

    def step(self, network: nn.Module, batch: Any) -> Step:
        """Run the network on a batch, and return its loss there."""


class Schedule(NamedTuple):
    """How long and where a network is trained."""

    name: str
    """What messages call the q."""
    epochs: int
    patience: int
    least_gain: float
    """An epoch counts as a gain only if the validation loss fell by this much."""
    rate_decay: float
    """The factor by which the learning rate shrinks in each epoch."""
    is_fine_tuning: bool
    """If so, the weights that it starts with compete with those of each epoch."""
    device: torch.device
    checkpoint: str | None
    trainer_arguments: dict[str, Any]
