"""The pointer network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from training.neural import Context, Neural, Width

if TYPE_CHECKING:
    from training.network import Network


@dataclass(eq=False, repr=False, kw_only=True)
class Pointer(Neural):
    """Attention that points at past requests, mixed with the shared head."""

    width: Width = 32
    context: Context = 96

    @property
    def context_length(self) -> int:
        return self.context

    def network(self, symbols: int, horizons: int) -> "Network":
        from predictors.networks.pointer import PointerNetwork

        return PointerNetwork(symbols, horizons, self.width, self.context)
