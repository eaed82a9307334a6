"""The shared head, with weights that ship in the package."""

from dataclasses import dataclass
from importlib.resources import files
from typing import Annotated, ClassVar

import numpy as np

from adaptbst.components.parameters import Range
from adaptbst.errors import InputError
from adaptbst.predictor import Learned
from adaptbst.trace import Trace
from predictors.mlp import MLP
from training.counts.alphabet import NO_RANKS
from training.networks.serving import Served
from training.storage.model_files import load_model

SHIPPED = str(files("predictors") / "pretrained.model")
Steps = Annotated[int, Range(0, 1e9)]
_DENSEST = 8  # The fewest requests between steps, on a history that is too short for `steps`.


@dataclass(eq=False, repr=False, kw_only=True)
class Pretrained(Served):
    """The shared head, trained once on many traces. It needs no fitting and no history.

    Args:
        steps: With `online_rate`, the most steps of training to take on the end of the history.
        weights: The model file of an mlp, in place of the one that ships.
        online_rate: The learning rate for going on while serving. At 0 the weights stay fixed.

    Examples:
        >>> q = Pretrained().fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    steps: Steps = 0
    weights: str | None = None

    grid: ClassVar = {"online_rate": [0.0005, 0.002]}
    shipped_file: ClassVar = SHIPPED

    def learn(self, history: Trace) -> Learned:
        from training.networks.online import requests_per_step

        stored = load_model(self.weights or SHIPPED)
        if not isinstance(stored.q, MLP):
            raise InputError(f"{stored.path} is no mlp. Give it as --q {stored.path} instead.")
        pace = requests_per_step(history.m, self.online_period)
        pace = min(pace, requests_per_step(0, max(_DENSEST, history.m // (self.steps or 1))))
        seen = np.array([max(0, history.m - self.steps * pace), history.m])
        learned = {name: array for name, array in stored.learned.items() if name != "curve"}
        return learned | {"ranks": NO_RANKS, "seen": seen, "pace": np.array([pace])}

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """The default must run on any trace, so the weights that ship only warn."""
        if self.weights:
            return load_model(self.weights, weights_only=True).vet(trace, first_scored)
        overlap = load_model(SHIPPED).overlap(trace, first_scored)
        return [f"The weights that ship were trained on {overlap}"] if overlap else []
