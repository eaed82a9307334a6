"""The default q: `pretrained`, learning online.

Its one choice is whether to train on the history first. That takes seconds, and is wasted where
the order of the requests tells too little to pay for a change of tree. For a model file it always
trains, since that may serve other traces at other prices.
"""

import copy
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adaptbst.analysis.statistics import locality
from adaptbst.components.parameters import Seed
from adaptbst.price import resolve_cost
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned, nested, part_of
from predictors.pretrained import PretrainedPredictor, Steps
from training.examples.splits import recent, require_history
from training.head.predictor import ONLINE_RATE
from training.loop.predictor import ONLINE_PERIOD

# How many of the last requests of the history the choice looks at, which keeps it under a second.
_INSPECTED = 1 << 18


@dataclass(eq=False, repr=False)
class Auto(PretrainedPredictor, side_effects=False):
    """The default: a pretrained network that goes on learning.

    It learns while it serves. If adapting can pay, it first trains on the history.

    Args:
        steps: The most steps of training on the history.
        cost: C. By default a run gives its own.
        seed: Sets all that is random. By default a run gives its own.
        weights: The model file of an mlp, in place of the one that ships.

    Examples:
        >>> q = Auto(steps=2).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    steps: Steps = 512
    cost: float | str = "n"
    seed: Seed = 0
    weights: str | None = None

    online_rate = ONLINE_RATE
    online_period = ONLINE_PERIOD
    training_parameters: ClassVar = ("steps", "cost", "weights")

    def learn(self, history: Trace) -> Learned:
        """Choose whether to train on the history, and load the weights to start from."""
        items = history.space.vocabulary().encode(recent(history, _INSPECTED).requests)
        adapting_pays = locality(items).pays_below >= resolve_cost(self.cost, history.n)
        return {"trains": np.array([adapting_pays]), **nested({"q": super().learn(history)})}

    def _model(self) -> Learned:
        return part_of(self.learned_, "q")

    def _steps_on_history(self) -> int:
        return self.steps if self.learned_["trains"].item() else 0

    def finished(self, history: Trace) -> Learned:
        """Return the weights for a model file, after training on the history.

        It trains even if it chose not to for its own run, unless `steps` is 0.
        """
        if not self.steps:
            return self.learned_
        require_history(self, history)
        training = copy.copy(self)
        training.learned_ = self.learned_ | {"trains": np.array([True])}
        return {"trains": np.array([False]), **nested({"q": training._model_after(history)})}

    def chosen(self) -> str:
        """Return the spec of the `pretrained` predictor that forecasts exactly as this one does."""
        online = f"online_rate={self.online_rate},online_period={self.online_period}"
        return f"pretrained:{online},steps={self._steps_on_history()}"
