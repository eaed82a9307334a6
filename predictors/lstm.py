"""Long short-term memory (Hochreiter and Schmidhuber, 1997).

This file only names the encoder. To follow the LSTM from its input to its loss, read:

    predictors/encoders.py          the LSTM itself
    training/head/predictor.py    its settings, and how a training starts
    training/examples/corpus.py     the times at which examples are taken
    training/examples/targets.py    what an example holds
    training/features/tracker.py    the features, and the last requests
    training/head/modules.py      the network around the encoder, and the loss
    training/loop/fit.py          the training loop

docs/internals.md goes on from there to a served forecast.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from training.head.predictor import SequencePredictor
from training.loop.predictor import Layers

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class LSTM(SequencePredictor, side_effects=False):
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
