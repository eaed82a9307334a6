"""Gated and plain recurrent networks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from training.neural import Context, Layers, Neural, Width

if TYPE_CHECKING:
    from training.network import Network


@dataclass(eq=False, repr=False, kw_only=True)
class GRU(Neural):
    """A GRU, or with cell=rnn a plain RNN, which adds its context to the shared head."""

    cell: Literal["gru", "rnn"] = "gru"
    width: Width = 32
    layers: Layers = 1
    context: Context = 24

    @property
    def context_length(self) -> int:
        return self.context

    def network(self, symbols: int, horizons: int) -> "Network":
        from predictors.networks.recurrent import RecurrentNetwork

        return RecurrentNetwork(symbols, horizons, self.width, self.layers, self.cell)
