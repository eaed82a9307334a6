"""The Transformer."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from adaptbst.errors import InputError
from training.head.predictor import SequencePredictor
from training.loop.predictor import Layers

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class Transformer(SequencePredictor, side_effects=False):
    """A Transformer over the last requests, which adds its context to the shared head.

    Args:
        heads: The heads of attention, which must divide `width`.
        layers: How many blocks are stacked. It also takes the arguments of `SequencePredictor`.

    Examples:
        >>> q = Transformer(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    layers: Layers = 2
    heads: Layers = 2

    def encoder(self, width: int) -> "nn.Module":
        from predictors.encoders import TransformerEncoder

        if width % self.heads:
            raise InputError(f"transformer: heads ({self.heads}) must divide width ({width}).")
        return TransformerEncoder(width, self.layers, self.heads, self.context)
