"""The base of predictors that serve with a network, which may go on learning. It loads no torch.

A subclass says what the network is, what it is trained for, and how: `network`, `loss` and
`optimizer`. `training.networks.modules` shows the usual network from its inputs to its loss.
"""

import copy
from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, Self

from adaptbst.components.parameters import Range
from adaptbst.demand.space import Space
from training.base.feature_based import FeaturePredictor
from training.features.tracker import FeatureTracker
from training.networks.schedule import UpdateSchedule
from training.scoring.scorer import Scorer

if TYPE_CHECKING:
    from torch import Tensor, nn

    from training.networks.modules import Batch, Sizes

UpdateInterval = Annotated[int, Range(4, 1e6)]

ONLINE_RATE = 0.0015
"""Well below the rate of training from nothing, since the weights are good already. A higher rate
follows a new pattern sooner, and makes forecasts noisier."""

ONLINE_PERIOD = 64
"""The fewest requests between updates. Fewer would learn sooner, and slow every run."""


class NetworkPredictor(FeaturePredictor):
    """Forecasts with the network in `learned_`. At an `online_rate` of 0 it stays as it is."""

    online_rate: float
    seed: int

    is_online = False
    """Whether `loss` and `optimizer` are asked for online updates, and not for training."""

    def network(self, sizes: "Sizes") -> "nn.Module":
        """An untrained module from `Inputs` to log shares. By default, the shared head alone."""
        from training.networks.modules import Network

        return Network(sizes)

    def loss(self, log_shares: "Tensor", batch: "Batch") -> "Tensor":
        """The number to minimize, given the natural logs of shares as (batch, item, horizon).

        By default it is the Poisson loss. Early stopping watches it on the held-out examples.
        """
        return batch.loss(log_shares)

    def optimizer(self, parameters: "list[nn.Parameter]", rate: float) -> Any:
        """A new torch optimizer with this learning rate. Online, the default is Adam."""
        from training.networks.adam import Adam

        return Adam(parameters, rate)

    @abstractmethod
    def _schedule(self) -> UpdateSchedule:
        """When it updates its weights."""

    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        from training.networks.serving import NetworkScorer

        return NetworkScorer(self._blueprint(), space, features.vocabulary, self._schedule())

    def _blueprint(self) -> Self:
        """A twin that has observed nothing. The scorer keeps it, for the three methods above."""
        twin = copy.copy(self)
        twin.__dict__.pop("_forecaster", None)
        twin.is_online = True
        return twin

    def _stand_ins(self) -> list[str]:
        """It learns online even where this q does not, since only then does it read `streams`."""
        return [f"pretrained:online_rate={ONLINE_RATE},online_period=128,steps=1"]

    def libraries(self) -> tuple[str, ...]:
        return ("training.networks.serving",)
