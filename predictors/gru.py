"""The gated recurrent unit (Cho et al., 2014), as a language model over requests."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from training.language_model.predictor import LanguageModel

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class GRU(LanguageModel, side_effects=False):
    """A GRU language model, which learns from your trace alone.

    It mixes its output with caches: forecasts that reuse past requests, such as their counts.

    Args:
        cell: "gru", or "rnn" for a plain recurrent network without gates. It also takes the
            arguments of `LanguageModel`.

    Examples:
        >>> q = GRU(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    cell: Literal["gru", "rnn"] = "gru"

    def encoder(self, width: int) -> "nn.Module":
        from torch import nn

        recurrent = nn.GRU if self.cell == "gru" else nn.RNN
        return recurrent(width, width, self.layers, batch_first=True)
