"""The shared head, with weights that ship in the package."""

import copy
from dataclasses import dataclass
from importlib.resources import files
from typing import Annotated, Any, ClassVar

from adaptbst.components.parameters import Range, Seed, Share
from adaptbst.errors import InputError
from adaptbst.model_files.files import load_model
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, nested
from predictors.mlp import MLP
from training.counts.alphabet import NO_RANKS
from training.head.predictor import ServingPredictor
from training.head.replay import UpdateSchedule
from training.head.shipped_head import notes_on_shipped_weights, with_streams
from training.loop.predictor import UpdateInterval

SHIPPED = str(files("predictors") / "pretrained.model")
Steps = Annotated[int, Range(0, 1e9)]


class PretrainedPredictor(ServingPredictor):
    """The base of `Pretrained` and `Auto`, which start from the weights in a model file."""

    online_period: int
    steps: int
    weights: str | None

    def learn(self, history: Trace) -> Learned:
        """Load the weights to start from. Updates on the history are made as it is observed."""
        model = load_model(self.weights or SHIPPED)
        if not isinstance(model.q, MLP):
            raise InputError(f"{model.path} is no mlp. Give it as --q {model.path} instead.")
        learned = {
            name: array for name, array in model.learned.items() if not name.startswith("curve")
        }
        if self.online_rate:  # Without updates, new weights would stay at 0.
            learned = with_streams(learned, [history])
        return learned | {"ranks": NO_RANKS}

    def _steps_on_history(self) -> int:
        return self.steps

    def _schedule(self) -> UpdateSchedule:
        history = self.learned_from_ or 0
        return UpdateSchedule.within_history(history, self._steps_on_history(), self.online_period)

    def _model_after(self, history: Trace) -> Learned:
        """Learn online from `history`, and return the model's arrays with the new weights."""
        from training.loop.weights import weights_of

        fresh = copy.copy(self)
        fresh.learned_from_ = history.m
        scorer: Any = fresh.warm_up(history)._forecaster.scorer
        return self._model() | nested({"network": weights_of(scorer.network)})

    def model_files(self) -> list[str]:
        return [self.weights or SHIPPED]

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        notes = []
        if self.steps and not self.online_rate:
            notes.append(f"In {self.result_name()}, steps has no effect without an online_rate.")
        if self.weights:
            return notes + load_model(self.weights, weights_only=True).vet(trace, first_scored)
        return notes + notes_on_shipped_weights(trace, first_scored)

    def _refuse_if_trained_on(self, future: Trace) -> None:
        if self.weights:
            load_model(self.weights)._refuse_if_trained_on(future)
        super()._refuse_if_trained_on(future)


@dataclass(eq=False, repr=False, kw_only=True)
class Pretrained(PretrainedPredictor, side_effects=False):
    """The network that ships, which needs no fitting or history.

    It is a small network on features, trained once on many traces.

    Args:
        online_rate: The learning rate for going on while serving. At 0 the weights stay fixed.
        online_period: The fewest requests between those updates.
        seed: Sets all that is random. By default a run gives its own.
        steps: With `online_rate`, the most updates to make on the end of the history.
        weights: The model file of an mlp, in place of the one that ships.

    Examples:
        >>> q = Pretrained().fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    online_rate: Share = 0.0
    online_period: UpdateInterval = 16
    seed: Seed = 0
    steps: Steps = 0
    weights: str | None = None

    grid: ClassVar = {"online_rate": [0.0005, 0.002]}
    shipped_file: ClassVar = SHIPPED
    training_parameters: ClassVar = ("weights",)

    def finished(self, history: Trace) -> Learned:
        return self._model_after(history) if self.online_rate else self.learned_
