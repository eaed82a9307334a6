"""The pointer network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from training.head.predictor import SequencePredictor
from training.loop.predictor import Context

if TYPE_CHECKING:
    from torch import nn

    from training.head.modules import Network, Sizes


@dataclass(eq=False, repr=False, kw_only=True)
class Pointer(SequencePredictor, side_effects=False):
    """Attention that points at past requests.

    It is mixed with a network on each key's features.

    Args:
        context: How many of the last requests it may point at. It also takes the arguments of
            `SequencePredictor`.

    Examples:
        >>> q = Pointer(epochs=1, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    context: Context = 96

    # Its summary is a mean over the context, in which one telling request is faint.
    _encoder_boost: ClassVar[float] = 3.0

    def encoder(self, width: int) -> "nn.Module":
        """Build an encoder that gives a state for each of the last requests, to be pointed at.

        Other predictors' encoders give one summary of them all.
        """
        from predictors.encoders import PairsOfRequests

        return PairsOfRequests(width)

    def network(self, sizes: "Sizes") -> "Network":
        from predictors.encoders import PointerNetwork

        return PointerNetwork(sizes, self.width, self.encoder(self.width), self.context)
