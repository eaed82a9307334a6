"""Attention that points at past requests."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid, pad

from training.network import Inputs, SequenceNetwork


class PointerNetwork(SequenceNetwork):
    """For each horizon, a gate divides demand between the requests pointed at and the head."""

    def __init__(self, symbols: int, horizons: int, width: int, context: int) -> None:
        super().__init__(symbols, horizons, width)
        self.with_predecessor = nn.Linear(2 * width, width)
        self.to_pointers = nn.Linear(width, horizons * width)
        self.by_position = nn.Parameter(-torch.arange(context, 0, -1).log().repeat(horizons, 1) / 2)
        self.gate = nn.Linear(width, horizons)
        nn.init.constant_(self.gate.bias, -1.0)

    def log_shares(self, inputs: Inputs) -> Tensor:
        sequence = self.embed(inputs)  # (batch, position, width)
        predecessors = pad(sequence, (0, 0, 1, -1))
        states = torch.tanh(self.with_predecessor(torch.cat([sequence, predecessors], 2)))
        summary, width = states[:, -1] + states.mean(1), states.shape[2]
        queries = self.to_pointers(summary).unflatten(1, (-1, width))  # (batch, horizon, width)
        attention = (queries @ states.mT / math.sqrt(width) + self.by_position).softmax(2)
        same = inputs.items[:, :, None] == inputs.recent[:, None]  # (batch, item, position)
        pointed = same.float() @ attention.mT  # (batch, item, horizon)
        gate = self.gate(summary)[:, None]
        return torch.logaddexp(
            logsigmoid(gate) + (pointed + 1e-12).log(),
            logsigmoid(-gate) + self.given(inputs, summary),
        )
