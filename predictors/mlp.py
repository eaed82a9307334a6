"""A feature network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from training.neural import Neural

if TYPE_CHECKING:
    from training.network import Network


@dataclass(eq=False, repr=False, kw_only=True)
class MLP(Neural):
    """The networks' shared head alone: each key's features, and no sequence model."""

    def network(self, symbols: int, horizons: int) -> "Network":
        from training.network import Network

        return Network(horizons)
