"""A torch module that was trained elsewhere, as a q."""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from adaptbst.components.parameters import Range, Seed
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, nested
from training.counts.alphabet import NO_RANKS
from training.features.group import groups_of, width_of
from training.forecaster import layout
from training.head.predictor import ServingPredictor
from training.head.replay import UpdateSchedule
from training.loop.predictor import ONLINE_PERIOD

if TYPE_CHECKING:
    from torch import nn

    from training.head.modules import Sizes


@dataclass(eq=False, repr=False)
class FromModule(ServingPredictor):
    """Forecasts with a module that you have trained. It runs a copy, and trains nothing.

    Without `features`, the module goes from the `past` of `Windows` to logits in shape (batch, n).
    For pairs those weigh each end, or it may give (batch, n, n). They serve for every horizon.
    It must have been trained on a trace with the same keys, since it reads their ranks.
    With `features`, it goes from `Inputs` to log shares, as trained on `make_examples`.

    Args:
        module: The torch module.
        context: How many of the last requests it reads.
        features: The groups of features that it reads, such as "all".
        seed: For a module that draws random numbers. By default a run gives its own.

    Examples:
        >>> from torch import nn
        >>> trace = adaptbst.generate("zipf:n=8,m=200")
        >>> net = nn.Sequential(nn.Embedding(8, 4), nn.Flatten(), nn.Linear(2 * 4, 8))
        >>> FromModule(net, context=2).fit(trace).forecast(16).shares().shape
        (8,)
    """

    module: Any
    context: Annotated[int, Range(0, 1e6)] = 0
    features: str | None = None
    seed: Seed = 0

    online_rate = 0.0
    storable: ClassVar[bool] = False

    @property
    def context_length(self) -> int:
        return self.context

    def network(self, sizes: "Sizes") -> "nn.Module":
        from training.own_module.foreign import copy_of

        return copy_of(self.module)

    @property
    def module_(self) -> "nn.Module":
        """The copy that forecasts."""
        forecaster: Any = self._forecaster
        return super().module_ if self.features else forecaster.module

    def learn(self, history: Trace) -> Learned:
        """Train nothing. With features, record the module's weights and what it reads and gives."""
        from training.head.construct import build_network
        from training.head.modules import Sizes
        from training.loop.weights import weights_of
        from training.own_module.foreign import copy_of, horizons_of

        if not self.features:
            if not self.context:
                raise InputError("Give FromModule the context or the features that it reads.")
            return {}
        groups = groups_of(self.features, [history])
        sizes = Sizes(width_of(groups), hidden=0, horizons=0, symbols=0, context=self.context)
        horizons = horizons_of(copy_of(self.module), sizes)
        weights = weights_of(build_network(self, sizes._replace(horizons=horizons)))
        facts = layout(groups, horizons, [history]) | {"ranks": NO_RANKS}
        return facts | nested({"network": weights})

    def start(self, space: Space) -> None:
        from training.own_module.foreign import WindowForecaster, copy_of

        if self.features:
            super().start(space)
        else:
            windows: Any = WindowForecaster(copy_of(self.module), space, self.context, self.seed)
            self._forecaster = windows

    def _schedule(self) -> UpdateSchedule:
        return UpdateSchedule.after_training(0, ONLINE_PERIOD)

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        copy.copy(self).fit(trace[:1]).forecast(1)  # So that a wrong shape shows at once.
        return [
            f"The module of {self.result_name()} was trained elsewhere. That it has seen none of "
            "the scored requests is its author's claim, which cannot be checked here."
        ]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies share the user's module, which none of them changes."""
        twin = copy.copy(self)
        memo |= {id(self): twin, id(self.module): self.module}
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin
