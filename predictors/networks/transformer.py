"""A Transformer encoder over the recent requests (Vaswani et al., 2017)."""

import torch
from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention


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
    """Every position lies in the past, so no mask is needed."""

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
