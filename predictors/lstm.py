"""Long short-term memory."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from training.neural.predictor import Layers, SequencePredictor

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class LSTM(SequencePredictor):
    """An LSTM over the last requests, which adds its context to the shared head.

    Args:
        layers: How many are stacked. It also takes the arguments of `SequencePredictor`.

    Examples:
        >>> q = LSTM(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    layers: Layers = 1

    def encoder(self, width: int) -> "nn.Module":
        from predictors.encoders import RecurrentEncoder

        return RecurrentEncoder(width, self.layers, "lstm")
