"""What networks are trained to minimize."""

import torch
from torch import Tensor

from adaptbst.arrays import Ints
from training.network import Inputs, Network
from training.targets import Examples

Batch = tuple[Inputs, Tensor, Tensor, Tensor]


def batch_of(part: Examples, symbols: Ints) -> Batch:
    inputs = part.items, symbols[part.items], part.features, part.recent, symbols[part.recent]
    shares, stands_for, complete = map(
        torch.from_numpy, (part.shares, part.stands_for, part.complete)
    )
    return Inputs(*map(torch.from_numpy, (*inputs, part.tokens))), shares, stands_for, complete


def poisson_loss(network: Network, batch: Batch) -> Tensor:
    """Least where each share is its expected value. Unlike a softmax, it can be sampled."""
    inputs, shares, stands_for, complete = batch
    log_shares = network(inputs)
    losses = (stands_for[..., None] * (log_shares.exp() - shares * log_shares)).sum(1)
    return (losses * complete).mean() / complete.mean()
