"""Long short-term memory."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from training.neural import Context, Layers, Neural, Width

if TYPE_CHECKING:
    from training.network import Network


@dataclass(eq=False, repr=False, kw_only=True)
class LSTM(Neural):
    """An LSTM over the last requests, which adds its context to the shared head."""

    width: Width = 32
    layers: Layers = 1
    context: Context = 48

    @property
    def context_length(self) -> int:
        return self.context

    def network(self, symbols: int, horizons: int) -> "Network":
        from predictors.networks.recurrent import RecurrentNetwork

        return RecurrentNetwork(symbols, horizons, self.width, self.layers, "lstm")
