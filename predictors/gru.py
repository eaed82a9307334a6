"""Gated and plain recurrent networks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from training.head.predictor import SequencePredictor
from training.loop.predictor import Context, Layers

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class GRU(SequencePredictor, side_effects=False):
    """A GRU, or with cell=rnn a plain RNN, which adds its context to the shared head.

    Args:
        cell: "gru" or "rnn".
        layers: How many are stacked. It also takes the arguments of `SequencePredictor`.

    Examples:
        >>> q = GRU(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    cell: Literal["gru", "rnn"] = "gru"
    layers: Layers = 1
    context: Context = 24

    def encoder(self, width: int) -> "nn.Module":
        from predictors.encoders import RecurrentEncoder

        return RecurrentEncoder(width, self.layers, self.cell)
