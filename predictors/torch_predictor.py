"""A user's own torch module and training loop, as a q on equal terms with ours.

    hold out the end of the history
    module = build(n)
    train(module, the rest of the history)
    fit the weights of the interpolation to its forecasts of the held-out requests

The module itself is never copied, pickled or saved. `build` makes it anew, and it is given the
weights. So it may hold any layer, also one that torch cannot copy.
"""

import copy
from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from adaptbst.components.parameters import Range, Seed, parameters_of
from adaptbst.demand import Demand
from adaptbst.demand.space import AllToAll, SingleSource, Space
from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned, Requests, nested, part_of
from predictors.interpolation import Interpolation, held_out_weights
from predictors.mixture import WARM_UP
from training.examples.splits import validation_start

if TYPE_CHECKING:
    from torch import nn


@dataclass(eq=False, repr=False, kw_only=True)
class TorchPredictor(Predictor):
    """A q that trains a torch module with a loop of your own. Define `build` and `train`.

    It gets seeds, studies, model files, saved policies and both request models. To add parameters,
    make the subclass a dataclass. The module does not go on learning while it serves.

    Examples:
        >>> from torch import nn
        >>> class Untrained(TorchPredictor):
        ...     def build(self, n):
        ...         return nn.Sequential(nn.Embedding(n, n), nn.Flatten())
        ...
        ...     def train(self, module, history):
        ...         pass
        >>> q = Untrained(context=1).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    context: Annotated[int, Range(1, 1e6)] = 32
    """How many of the last requests the module reads."""
    interpolate: bool = True
    """Whether to mix in decayed and plain counts, as `ngram` does, as far as those forecast better.

    To judge that, the last 15% of the history, and at most 4,096 requests, are kept from `train`.
    """
    seed: Seed = 0
    """Seeds torch, NumPy and `random` for `build` and `train`. By default a run gives its own."""

    training_parameters: ClassVar[tuple[str, ...]] = ("context", "seed")

    @abstractmethod
    def build(self, n: int) -> "nn.Module":
        """Make an untrained module for n keys, from the `past` of `Windows` to logits.

        `past` has the shape (batch, context), or for pairs (batch, context, 2). The logits have the
        shape (batch, n). For pairs those weigh each end, or they may have the shape (batch, n, n).
        `self.space_.is_pairs` says which request model it is for.
        """

    @abstractmethod
    def train(self, module: "nn.Module", history: Trace) -> object:
        """Train the module in place, with any loop. Its `state_dict` is what is kept."""

    def __post_init__(self) -> None:
        """Apply defaults, such as `context = 8`, that a subclass sets without being a dataclass."""
        for field in fields(TorchPredictor):
            if field.name not in vars(self)["_given"] and hasattr(type(self), field.name):
                setattr(self, field.name, getattr(type(self), field.name))

    @property
    def module_(self) -> "nn.Module":
        """The trained module."""
        forecaster = vars(self).get("_forecaster")
        return forecaster.module if forecaster else self._trained_module()

    # Training.

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        copy.copy(self)._try_module(trace.space)
        return []

    def _try_module(self, space: Space) -> None:
        """Refuse a subclass that takes no seed, or whose untrained module fails to run."""
        from training.own_module.own_loop import try_module

        kind: type = type(self)
        if "seed" not in parameters_of(kind):
            raise InputError(
                f"The constructor of {kind.__name__} takes no seed, so every seed would give the "
                "same run. Leave out its __init__, and declare its parameters in a @dataclass."
            )
        parameters_of(TorchPredictor)["context"].check(self.context, kind.__name__)
        self.space_ = space
        try_module(self, space)

    def learn(self, history: Trace) -> Learned:
        from training.own_module.own_loop import trained_weights

        self._try_module(history.space)
        first_held_out = history.m
        if self.interpolate:
            first_held_out = max(validation_start(history.m), history.m - WARM_UP)
        learned = nested({"network": trained_weights(self, history[:first_held_out])})
        learned["space"] = np.array([history.n, history.space.ends])
        if self.interpolate:
            alone = copy.copy(self)
            alone.learned_ = learned
            alone.interpolate = False
            learned["interpolation"] = held_out_weights(alone, history, first_held_out)
        return learned

    def _trained_module(self) -> "nn.Module":
        from training.own_module.own_loop import rebuilt

        n, ends = self.learned_["space"].tolist()
        self.space_ = SingleSource(n) if ends == 1 else AllToAll(n)
        return rebuilt(self, n, part_of(self.learned_, "network"))

    def libraries(self) -> tuple[str, ...]:
        return ("training.own_module.own_loop",)

    # Serving.

    def start(self, space: Space) -> None:
        from training.own_module.foreign import WindowForecaster

        self._forecaster = WindowForecaster(self._trained_module(), space, self.context, self.seed)
        self._interpolation = None
        if self.interpolate:
            self._interpolation = Interpolation(
                space,
                self.learned_from_ or 0,
                was_trained=True,
                weights=self.learned_.get("interpolation"),
            )

    def observe(self, requests: Requests) -> None:
        own = self._forecaster
        if self._interpolation:
            self._interpolation.observe(requests, own.observe, own.forecast)
        else:
            own.observe(requests)

    def forecast(self, horizon: int) -> Demand:
        own = self._forecaster.forecast
        return self._interpolation.forecast(horizon, own) if self._interpolation else own(horizon)

    # Model files and copies.

    @property
    def portable(self) -> bool:
        return False

    def carry_over(self, ranks: Ints, n: int) -> Learned:
        raise InputError(
            f"{type(self).__name__} was trained on other keys, or on another order of them, and "
            "its module reads their ranks. Read both traces with the same keys, as --n or "
            "read_trace(..., keys=) does, or train it on this trace."
        )

    def training_settings(self) -> dict[str, Any]:
        """Return the parameters that may have affected training: all except `interpolate`."""
        settings = self.get_params(deep=False)
        return {name: value for name, value in settings.items() if name != "interpolate"}

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to copy or save, without the torch module, which is rebuilt later."""
        state = dict(vars(self))
        if "_forecaster" in state:
            state["_forecaster"] = copy.copy(self._forecaster)
            state["_forecaster"].module = None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_forecaster" in state:
            self._forecaster.module = self._trained_module()
