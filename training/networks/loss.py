"""What networks are trained to minimize."""

from typing import NamedTuple

import torch
from torch import Tensor

from training.examples.bits import COLUMN, bits
from training.examples.targets import Examples
from training.networks.modules import Inputs


class Batch(NamedTuple):
    """Some `Examples`, as tensors."""

    inputs: Inputs
    shares: Tensor  # (batch, item, horizon)
    stands_for: Tensor  # (batch, item)
    complete: Tensor  # (batch, horizon)
    key_items: Tensor  # (batch,)

    def loss(self, log_shares: Tensor) -> Tensor:
        """The Poisson loss of natural logs in shape (batch, item, horizon).

        It is least where each share is its expected value. Unlike a softmax, it can be sampled.
        """
        losses = self.stands_for[..., None] * (log_shares.exp() - self.shares * log_shares)
        return (losses.sum(1) * self.complete).mean() / self.complete.mean()

    def bits(self, log_shares: Tensor) -> Tensor:
        """The log loss of the same, for curves."""
        return bits(log_shares.detach()[..., COLUMN].float(), self, self.inputs.items, torch)


def batch_of(part: Examples) -> Batch:
    """The tensors share their memory with `part`."""
    inputs = Inputs(*(torch.from_numpy(getattr(part, name)) for name in Inputs._fields))
    return Batch(inputs, *(torch.from_numpy(getattr(part, name)) for name in Batch._fields[1:]))
