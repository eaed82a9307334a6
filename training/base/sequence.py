"""The base class for a network of one's own."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from adaptbst.components.parameters import Range
from adaptbst.errors import InputError
from training.base.neural import NeuralPredictor, Width

if TYPE_CHECKING:
    from torch import nn

    from training.networks.modules import Sizes

Context = Annotated[int, Range(1, 4096)]
Layers = Annotated[int, Range(1, 16)]
# Features cover the rarer keys, whose own embeddings would only learn noise. With no features, a
# key that has no embedding cannot be forecast at all.
_SYMBOLS_BESIDE_FEATURES = 256
_SYMBOLS_ALONE = 4096


@dataclass(eq=False, repr=False, kw_only=True)
class SequencePredictor(NeuralPredictor):
    """A q that reads the last requests with a network of your own. Define `encoder`.

    It gets training, online updates, model files, studies and both request models. To add
    parameters, make the subclass a dataclass. It also takes those of `mlp`, such as `epochs`,
    `features`, `device` and `trainer`.

    Args:
        width: The size of each request's embedding, and of the encoder's summary.
        context: How many of the last requests the encoder reads.
        symbols: How many of the commonest keys or pairs get an embedding of their own. The
            default is 256, or 4,096 with `features="none"`.

    Examples:
        >>> from torch import nn
        >>> class Flat(SequencePredictor):
        ...     def encoder(self, width):
        ...         return nn.Sequential(nn.Flatten(), nn.Linear(self.context * width, width))
        >>> q = Flat(context=4, epochs=1, samples=64).fit(adaptbst.generate("cued:m=500"))
    """

    width: Width = 32
    context: Context = 48
    symbols: Annotated[int, Range(1, 1e6)] | None = None

    training_parameters: ClassVar = (*NeuralPredictor.training_parameters, "symbols")

    def encoder(self, width: int) -> "nn.Module":
        """A new module from (batch, position, width) to (batch, width). The last is the newest."""
        name = type(self).__name__
        raise InputError(f"The q {name} is not complete. Give it a method encoder, or network.")

    @property
    def context_length(self) -> int:
        return self.context

    def most_symbols(self) -> int:
        return self.symbols or (_SYMBOLS_BESIDE_FEATURES if self.groups() else _SYMBOLS_ALONE)

    def network(self, sizes: "Sizes") -> "nn.Module":
        from torch import nn

        from training.networks.modules import SequenceNetwork

        if not isinstance(encoder := self.encoder(self.width), nn.Module):
            raise InputError(f"encoder must give a torch.nn.Module, not {type(encoder).__name__}.")
        return SequenceNetwork(sizes, self.width, encoder)
