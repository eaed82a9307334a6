"""Long short-term memory (Hochreiter and Schmidhuber, 1997), as a language model over requests.

This file names the encoder. Three files in training/language_model/ have the rest:

    requests.py    the inputs, the caches and the batches
    model.py       the network around the encoder, and the loss
    predictor.py   the settings, and the way to a served forecast
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from training.language_model.predictor import LanguageModel

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class LSTM(LanguageModel, side_effects=False):
    """An LSTM language model, which learns from your trace alone.

    It mixes its output with caches: forecasts that reuse past requests, such as their counts.

    It takes the arguments of `LanguageModel`.

    Examples:
        >>> q = LSTM(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    def encoder(self, width: int) -> "nn.Module":
        from torch import nn

        return nn.LSTM(width, width, self.layers, batch_first=True)
