"""The Transformer."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from adaptbst.errors import InputError
from training.neural import Context, Layers, Neural, Width

if TYPE_CHECKING:
    from training.network import Network


@dataclass(eq=False, repr=False, kw_only=True)
class Transformer(Neural):
    """A Transformer over the last requests, which adds its context to the shared head."""

    width: Width = 32
    layers: Layers = 2
    heads: Layers = 2
    context: Context = 48

    @property
    def context_length(self) -> int:
        return self.context

    def network(self, symbols: int, horizons: int) -> "Network":
        from predictors.networks.transformer import TransformerNetwork

        if self.width % self.heads:
            raise InputError(f"transformer: heads ({self.heads}) must divide width ({self.width}).")
        return TransformerNetwork(
            symbols, horizons, self.width, self.layers, self.heads, self.context
        )
