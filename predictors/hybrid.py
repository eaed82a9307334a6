"""The shipped head on features, with an encoder of the last requests as its correction."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from adaptbst.errors import InputError
from training.head.predictor import SequencePredictor
from training.loop.predictor import Context, Layers

if TYPE_CHECKING:
    from torch import nn

# The context and the layers of each kind. torch runs a GRU or a plain RNN position by position on
# the CPU, so those read less. A Transformer needs two layers to relate one request to another.
_USUAL_CONTEXT = {"lstm": 48, "gru": 24, "rnn": 24, "transformer": 48}
_USUAL_LAYERS = {"lstm": 1, "gru": 1, "rnn": 1, "transformer": 2}


@dataclass(eq=False, repr=False, kw_only=True)
class Hybrid(SequencePredictor, side_effects=False):
    """The shipped head on features, which an encoder of the last requests corrects.

    The head does nearly all the work on real traces, and it was trained on others. For a sequence
    model that learns from the given trace alone, take `LSTM`, `GRU` or `Transformer`.

    Args:
        kind: The encoder: "lstm", "gru", "rnn" or "transformer".
        context: How many of the last requests it reads: 48, or 24 for a GRU or a plain RNN.
        layers: How many are stacked: 1, or 2 for a Transformer.
        heads: A Transformer's heads of attention, which must divide `width`. It also takes the
            arguments of `SequencePredictor`.

    Examples:
        >>> q = Hybrid(kind="gru", epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    kind: Literal["lstm", "gru", "rnn", "transformer"] = "lstm"
    context: Context | None = None  # type: ignore[assignment]
    layers: Layers | None = None
    heads: Layers = 2

    @property
    def context_length(self) -> int:
        return self.context or _USUAL_CONTEXT[self.kind]

    def encoder(self, width: int) -> "nn.Module":
        from predictors.encoders import RecurrentEncoder, TransformerEncoder

        layers = self.layers or _USUAL_LAYERS[self.kind]
        if self.kind != "transformer":
            return RecurrentEncoder(width, layers, self.kind)
        if width % self.heads:
            raise InputError(f"hybrid: heads ({self.heads}) must divide width ({width}).")
        return TransformerEncoder(width, layers, self.heads, self.context_length)
