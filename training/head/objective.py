"""What the Lightning loop minimizes for a network on features."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Learned
from training.head.construct import build_network
from training.head.modules import Batch, Sizes
from training.loop.determinism import seeded, with_gradients
from training.loop.objective import Step
from training.loop.weights import with_weights

if TYPE_CHECKING:  # Serving needs this module too, and must not wait for Lightning to load.
    from training.head.data import ExamplesDataModule

Loss = Callable[[Tensor, Batch], Tensor]


@dataclass
class HeadObjective:
    """Gives the training loop the network, optimizer and loss of a predictor that reads features.

    The network starts from the given `weights`.
    """

    q: Any
    sizes: Sizes
    weights: Learned
    learning_rate: float
    encoder_boost: float
    """How many times that rate all weights outside the head get."""

    def network(self) -> nn.Module:
        return with_weights(build_network(self.q, self.sizes), self.weights)

    def optimizer(self, network: nn.Module) -> torch.optim.Optimizer:
        optimizer = self.q._checked_optimizer(network, self.learning_rate)
        if self.encoder_boost != 1 and not isinstance(optimizer, torch.optim.LBFGS):  # One rate.
            self._boost_all_but_the_head(optimizer, network)
        return optimizer

    def _boost_all_but_the_head(self, optimizer: torch.optim.Optimizer, network: nn.Module) -> None:
        """Multiply the learning rate by `encoder_boost` for all weights outside `network.head`.

        To do so, it splits each of the optimizer's parameter groups in two.
        """
        named = network.named_parameters()
        head = {id(weights) for name, weights in named if name.startswith("head.")}
        for group in list(optimizer.param_groups):
            if others := [each for each in group["params"] if id(each) not in head]:
                group["params"] = [each for each in group["params"] if id(each) in head]
                rate = group["lr"] * self.encoder_boost
                optimizer.add_param_group(group | {"params": others, "lr": rate})

    def step(self, network: nn.Module, batch: Batch) -> Step:
        log_shares = network(batch.inputs)
        loss = checked_loss(self.q.loss, log_shares, batch)
        return Step(loss, batch.bits(log_shares), size=len(batch.shares))

    def unit_of_loss(self, data: "ExamplesDataModule") -> float:
        """Measure the scale of the predictor's loss, as a multiple of the default Poisson loss.

        Both are taken on one batch, before any training.
        """
        with seeded(self.q.seed), with_gradients(), torch.no_grad():
            batch = next(iter(data.val_dataloader()))
            log_shares = self.network()(batch.inputs)
            unit = abs(float(checked_loss(self.q.loss, log_shares, batch) / batch.loss(log_shares)))
        if not math.isfinite(unit):
            raise InputError(
                f"The loss of {self.q.result_name()} is not finite before any training. Mend its "
                "method loss. Most shares are 0, so their logs and quotients are not finite."
            )
        return unit


def checked_loss(loss_of: Loss, log_shares: Tensor, batch: Batch) -> Tensor:
    """Call a predictor's loss function, and refuse a result that is no differentiable scalar."""
    loss = loss_of(log_shares, batch)
    if not isinstance(loss, Tensor) or loss.numel() != 1:
        given = f"shape {tuple(loss.shape)}" if isinstance(loss, Tensor) else type(loss).__name__
        raise InputError(f"loss must give a tensor with one number, not {given}. Take its mean.")
    if log_shares.requires_grad and not loss.requires_grad:
        raise InputError("loss must depend on log_shares through torch, so that it has a gradient.")
    return loss
