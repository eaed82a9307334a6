"""A torch module that was trained elsewhere, as a q."""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from adaptbst.components.parameters import Range, Seed
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.side import Side, side_at
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, Requests, nested
from predictors.interpolation import Interpolation
from training.counts.alphabet import NO_RANKS
from training.features.group import groups_of, width_of
from training.forecaster import layout, side_for
from training.head.predictor import ServingPredictor
from training.head.replay import UpdateSchedule
from training.loop.predictor import ONLINE_PERIOD

if TYPE_CHECKING:
    from torch import nn

    from training.head.modules import Sizes


@dataclass(eq=False, repr=False)
class FromModule(ServingPredictor):
    """A predictor that runs a copy of a torch module that you have trained. It trains nothing.

    Without `features`, the module goes from the `past` of `Windows` to logits in shape (batch, n).
    For pairs those weigh each end, or it may give (batch, n, n). They serve for every horizon.
    Outputs that are shares already, after a softmax, are taken as they are.
    It must have been trained on a trace with the same keys, since it reads their ranks.
    With `features`, it goes from `Inputs` to log shares, as trained on `make_examples`.

    Args:
        module: The torch module.
        context: How many of the last requests it reads.
        features: The groups of features that it reads, such as "all".
        seed: For a module that draws random numbers. By default a run gives its own.
        name: What results call it.
        interpolate: Whether to mix in decayed and plain counts, as `ngram` does. The module may
            have seen the history, so only later requests decide how far it is trusted.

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
    name: str | None = None
    interpolate: bool = False

    online_rate = 0.0
    storable: ClassVar[bool] = False

    @property
    def context_length(self) -> int:
        return self.context

    def network(self, sizes: "Sizes") -> "nn.Module":
        from training.own_module.foreign import serving_copy_of

        return serving_copy_of(self.module)

    def _load_network(self, weights: Learned | None = None) -> "nn.Module":
        from training.own_module.on_features import in_its_own_precision

        return in_its_own_precision(super()._load_network(weights))

    @property
    def module_(self) -> "nn.Module":
        """The copy of the user's torch module that makes the forecasts."""
        forecaster: Any = self._forecaster
        return super().module_ if self.features else forecaster.module

    def result_name(self) -> str:
        if self.name is None:
            return super().result_name()
        if not isinstance(self.name, str) or len(self.name.strip().splitlines()) != 1:
            raise InputError(f"The name of a FromModule is one line of text, not {self.name!r}.")
        return self.name.strip()

    def learn(self, history: Trace) -> Learned:
        """Return the arrays that describe the user's trained module, without training it.

        For a module that reads features, those are its weights, feature groups and horizons.
        Otherwise there are none.
        """
        from training.head.construct import build_network
        from training.head.modules import Sizes
        from training.loop.weights import weights_of
        from training.own_module.foreign import serving_copy_of
        from training.own_module.on_features import horizons_of, refuse_own_symbols

        if not self.features:
            if not self.context:
                raise InputError("Give FromModule the context or the features that it reads.")
            return {}
        groups = groups_of(self.features, [history])
        sizes = Sizes(width_of(groups), hidden=0, horizons=0, symbols=0, context=self.context)
        tried = serving_copy_of(self.module)
        refuse_own_symbols(tried)
        horizons = horizons_of(tried, sizes)
        weights = weights_of(build_network(self, sizes._replace(horizons=horizons)))
        facts = layout(groups, horizons, [history]) | {"ranks": NO_RANKS}
        return facts | nested({"network": weights})

    def start(self, space: Space) -> None:
        from training.own_module.foreign import WindowForecaster, serving_copy_of

        if self.features:
            super().start(space)
        else:
            module = serving_copy_of(self.module)
            windows: Any = WindowForecaster(module, space, self.context, self.seed)
            self._forecaster = windows
        self._coming_side: Side = {}
        self._interpolation = None
        if self.interpolate:
            self._interpolation = Interpolation(space, self.learned_from_ or 0, was_trained=True)

    def _schedule(self) -> UpdateSchedule:
        return UpdateSchedule.after_training(0, ONLINE_PERIOD)

    def observe_side(self, side: Side) -> None:
        if self.features:
            self._coming_side = side_for(self._model(), side)

    def observe(self, requests: Requests) -> None:
        if self._interpolation:
            self._interpolation.observe(requests, self._observe_alone, super().forecast)
        else:
            self._observe_alone(requests)
        self._coming_side = {}

    def _observe_alone(self, requests: Requests) -> None:
        """Pass requests and their side columns to the module, but not to the mixed-in counts."""
        if side := self._coming_side:
            self._forecaster.coming_side = side_at(side, slice(len(requests)))
            self._coming_side = side_at(side, slice(len(requests), None))
        super().observe(requests)

    def forecast(self, horizon: int) -> Demand:
        own = super().forecast
        return self._interpolation.forecast(horizon, own) if self._interpolation else own(horizon)

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        if not self._may_train:
            copy.copy(self).fit(trace[:1]).forecast(1)  # So that a wrong shape shows at once.
        return [
            f"The module of {self.result_name()} was trained elsewhere. That it has seen none of "
            "the scored requests is its author's claim, which cannot be checked here."
        ]

    @property
    def _may_train(self) -> bool:
        """Whether a subclass has a way of fitting of its own, which may train the module."""
        return type(self).learn is not FromModule.learn or type(self).fit is not FromModule.fit

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copy the predictor. The user's torch module is shared, unless a subclass may train it."""
        from training.own_module.foreign import copy_of

        twin = copy.copy(self)
        is_shared = not self._may_train or self.module is None
        module = self.module if is_shared else copy_of(self.module)
        memo |= {id(self): twin, id(self.module): module}
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin
