"""The torch modules of the sequence models. They stand apart so that listing q's needs no torch."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid, pad, scaled_dot_product_attention

from training.head.modules import Inputs, SequenceNetwork, Sizes

_CELLS = {"lstm": nn.LSTM, "gru": nn.GRU, "rnn": nn.RNN}

# With this bias, the gate that keeps the state starts out about 88% open (Jozefowicz et al., 2015).
_KEEPING_BIAS = 2.0


# Keeps the log finite for an item that is not among the recent requests.
_LEAST_SHARE = 1e-12


class RecurrentEncoder(nn.Module):
    """An LSTM, a GRU or a plain RNN, which sums up a sequence by its last state."""

    def __init__(self, width: int, layers: int, cell: str) -> None:
        super().__init__()
        self.recurrent = _CELLS[cell](width, width, layers, batch_first=True)
        if cell != "rnn":  # In both cells the second gate keeps the state.
            for layer in range(layers):
                bias = getattr(self.recurrent, f"bias_hh_l{layer}")
                nn.init.constant_(bias[width : 2 * width], _KEEPING_BIAS)

    def forward(self, sequence: Tensor) -> Tensor:
        states, _ = self.recurrent(sequence)  # (batch, position, width)
        return states[:, -1]


class Block(nn.Module):
    """Self-attention and a feed-forward layer, each with layer normalization before it."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.norm = nn.LayerNorm(width)
        self.query_key_value = nn.Linear(width, 3 * width)
        self.merge = nn.Linear(width, width)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width)
        )

    def forward(self, states: Tensor, kept: int) -> Tensor:
        """Update the last `kept` positions of (batch, position, width), and drop the rest."""
        projected = self.query_key_value(self.norm(states)).unflatten(2, (3, self.heads, -1))
        queries, keys, values = projected.permute(2, 0, 3, 1, 4)  # (batch, head, position, size)
        attended = scaled_dot_product_attention(queries[:, :, -kept:], keys, values)
        states = states[:, -kept:] + self.merge(attended.transpose(1, 2).flatten(2))
        return states + self.feed_forward(states)


class TransformerEncoder(nn.Module):
    """A Transformer encoder (Vaswani et al., 2017) that sums up the last requests in one vector.

    All positions are in the past, so it needs no mask.
    """

    def __init__(self, width: int, layers: int, heads: int, context: int) -> None:
        super().__init__()

        # Positions start as waves in the log of the age, so that recent ones are told apart best.
        log_age = torch.arange(context, 0, -1).log()[:, None]
        self.positions = nn.Parameter(torch.cos(log_age * torch.linspace(0, 3, width)))
        self.blocks = nn.ModuleList(Block(width, heads) for _ in range(layers))
        self.norm = nn.LayerNorm(width)

    def forward(self, sequence: Tensor) -> Tensor:
        states = sequence + self.positions
        for block in self.blocks:
            is_last = block is self.blocks[-1]  # Only its newest position is read.
            states = block(states, kept=1 if is_last else states.shape[1])
        return self.norm(states[:, -1])


class PairsOfRequests(nn.Module):
    """An encoder that computes a state for each request from its embedding and the one before."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.with_predecessor = nn.Linear(2 * width, width)

    def forward(self, sequence: Tensor) -> Tensor:
        predecessors = pad(sequence, (0, 0, 1, -1))
        return torch.tanh(self.with_predecessor(torch.cat([sequence, predecessors], 2)))


class PointerNetwork(SequenceNetwork):
    """Attention that points at past requests, as in the pointer sentinel (Merity et al., 2017).

    For each horizon, a learned gate divides the forecast between the requests pointed at and the
    network that scores each item from its features.
    """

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
            logsigmoid(-gate) + self.decode(inputs, summary).float(),
        )
