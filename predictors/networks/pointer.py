"""Attention that points at past requests, as in the pointer sentinel (Merity et al., 2017)."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid, pad

from training.networks.modules import Inputs, SequenceNetwork, Sizes

# Keeps the log finite for an item that is not among the recent requests.
_LEAST_SHARE = 1e-12


class PairsOfRequests(nn.Module):
    """A state for each position, from its request and the one before."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.with_predecessor = nn.Linear(2 * width, width)

    def forward(self, sequence: Tensor) -> Tensor:
        predecessors = pad(sequence, (0, 0, 1, -1))
        return torch.tanh(self.with_predecessor(torch.cat([sequence, predecessors], 2)))


class PointerNetwork(SequenceNetwork):
    """For each horizon, a gate divides demand between the requests pointed at and the head."""

    def __init__(self, sizes: Sizes, width: int, encoder: nn.Module, context: int) -> None:
        super().__init__(sizes, width, encoder)
        horizons = sizes.horizons
        self.to_pointers = nn.Linear(width, horizons * width)

        # At the start, attention falls with the root of a request's age, and the head has most of
        # the demand.
        self.by_position = nn.Parameter(-torch.arange(context, 0, -1).log().repeat(horizons, 1) / 2)
        self.gate = nn.Linear(width, horizons)
        nn.init.constant_(self.gate.bias, -1.0)

    def log_shares(self, inputs: Inputs) -> Tensor:
        states = self.encoder(self.embed(inputs))  # (batch, position, width)
        summary = states[:, -1] + states.mean(1)
        width = states.shape[2]
        queries = self.to_pointers(summary).unflatten(1, (-1, width))  # (batch, horizon, width)
        attention = (queries @ states.mT / math.sqrt(width) + self.by_position).softmax(2)
        same = inputs.items[:, :, None] == inputs.recent[:, None]  # (batch, item, position)

        # Half precision would round the least share to 0, and every gradient would then be NaN.
        pointed = (same.to(attention.dtype) @ attention.mT).float()  # (batch, item, horizon)
        gate = self.gate(summary)[:, None].float()
        return torch.logaddexp(
            logsigmoid(gate) + (pointed + _LEAST_SHARE).log(),
            logsigmoid(-gate) + self.given(inputs, summary).float(),
        )
