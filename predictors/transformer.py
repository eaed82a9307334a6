"""The Transformer (Vaswani et al., 2017), as a language model over requests.

Each position attends to itself and to earlier ones. It tells them apart by a learned bias for each
distance (Raffel et al., 2020), so a pattern is the same wherever in the window it stands.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from adaptbst.errors import InputError
from training.language_model.predictor import LanguageModel
from training.loop.predictor import Layers

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class Transformer(LanguageModel, side_effects=False):
    """A Transformer language model that learns from your trace alone.

    It mixes its output with caches: forecasts that reuse past requests, such as their counts.

    Args:
        heads: The heads of attention, which must divide `width`. It also takes the arguments of
            `LanguageModel`.

    Examples:
        >>> q = Transformer(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    heads: Layers = 4

    def encoder(self, width: int) -> "nn.Module":
        if width % self.heads:
            raise InputError(f"transformer: heads ({self.heads}) must divide width ({width}).")
        return _causal_transformer(width, self.layers, self.heads, self.context)


def _causal_transformer(width: int, layers: int, heads: int, context: int) -> "nn.Module":
    """Build a Transformer encoder in which each position sees only itself and earlier ones.

    Its classes stand within this function, so that listing the predictors does not import torch.
    """
    import torch
    from torch import Tensor, nn
    from torch.nn.functional import scaled_dot_product_attention

    class Block(nn.Module):
        """Self-attention and a feed-forward layer, each with layer normalization before it."""

        def __init__(self) -> None:
            super().__init__()
            self.norm = nn.LayerNorm(width)
            self.query_key_value = nn.Linear(width, 3 * width)
            self.merge = nn.Linear(width, width)
            self.feed_forward = nn.Sequential(
                nn.LayerNorm(width),
                nn.Linear(width, 2 * width),
                nn.GELU(),
                nn.Linear(2 * width, width),
            )

            # The first head starts out looking at the last few requests, and each further one
            # looks further back (Press et al., 2022).
            slopes = 4.0 ** -torch.arange(heads)
            self.by_distance = nn.Parameter(-slopes[:, None] * torch.arange(context))

        def forward(self, states: Tensor) -> Tensor:
            positions = torch.arange(states.shape[1], device=states.device)
            distances = positions[:, None] - positions  # Below 0, the key is later than the query.
            bias = self.by_distance[:, distances].masked_fill(distances < 0, -torch.inf)

            projected = self.query_key_value(self.norm(states)).unflatten(2, (3, heads, -1))
            queries, keys, values = projected.permute(
                2, 0, 3, 1, 4
            )  # (batch, head, position, size)
            attended = scaled_dot_product_attention(queries, keys, values, bias.to(queries.dtype))
            states = states + self.merge(attended.transpose(1, 2).flatten(2))
            return states + self.feed_forward(states)

    return nn.Sequential(*(Block() for _ in range(layers)), nn.LayerNorm(width))
