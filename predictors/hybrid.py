"""The shipped head on features, with an encoder of the last requests as its correction."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from adaptbst.errors import InputError
from training.head.predictor import SequencePredictor
from training.loop.predictor import Layers

if TYPE_CHECKING:
    from torch import nn

# Where a kind's defaults differ from the LSTM's. torch runs a GRU or a plain RNN slowly on the CPU,
# so those read less. A Transformer needs two layers to relate one request to another.
_DEFAULTS_BY_KIND = {"gru": {"context": 24}, "rnn": {"context": 24}, "transformer": {"layers": 2}}


@dataclass(eq=False, repr=False, kw_only=True)
class Hybrid(SequencePredictor, side_effects=False):
    """The pretrained network, corrected by a sequence model.

    That network, which reads features, is the head. The correction is an encoder of the last
    requests. The head does nearly all the work on real traces, and it was trained on others. For a
    sequence model that learns from the given trace alone, take `LSTM`, `GRU` or `Transformer`.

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
    layers: Layers = 1
    heads: Layers = 2

    def __post_init__(self) -> None:
        for name, value in _DEFAULTS_BY_KIND.get(self.kind, {}).items():
            if name not in vars(self)["_given"]:
                setattr(self, name, value)

    def encoder(self, width: int) -> "nn.Module":
        from predictors.encoders import RecurrentEncoder, TransformerEncoder

        if self.kind != "transformer":
            return RecurrentEncoder(width, self.layers, self.kind)
        if width % self.heads:
            raise InputError(f"hybrid: heads ({self.heads}) must divide width ({width}).")
        return TransformerEncoder(width, self.layers, self.heads, self.context)
