"""The default q: `pretrained`, learning online.

Its one choice is whether to train on the history first. That takes seconds, and is wasted where
the order of the requests tells too little to pay for a change of tree.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adaptbst.analysis.statistics import locality
from adaptbst.components.parameters import Seed
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.predictor import Learned, Predictor
from adaptbst.price import resolve_cost
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Requests
from adaptbst.utils.progress import report
from predictors.pretrained import Pretrained, Steps
from training.base.neural import ONLINE_PERIOD, ONLINE_RATE
from training.examples.splits import recent
from training.nesting import nested, part_of

# How many of the last requests of the history the choice looks at, which keeps it under a second.
_INSPECTED = 1 << 18


@dataclass(eq=False, repr=False)
class Auto(Predictor):
    """`pretrained`, learning online. Where adapting can pay, it first trains on the history.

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

    training_parameters: ClassVar = ("steps", "cost", "weights")

    def learn(self, history: Trace) -> Learned:
        """Its choice, and the weights to start from."""
        items = history.space.vocabulary().encode(recent(history, _INSPECTED).requests)
        adapting_pays = locality(items).pays_below >= resolve_cost(self.cost, history.n)
        weights = self._pretrained().learn(history)
        return {"trains": np.array([adapting_pays]), **nested({"q": weights})}

    def finished(self, history: Trace) -> Learned:
        """The weights after its training on the history, which then need not be done again."""
        q = self._chosen()
        if not q.steps:
            report(
                "auto made no update on this history, so its weights are those that it started "
                "from. A lower --cost lets it train, and --q pretrained always does."
            )
            return self.learned_
        return {"trains": np.array([False]), **nested({"q": q.finished(history)})}

    def model_files(self) -> list[str]:
        return self._pretrained().model_files()

    def start(self, space: Space) -> None:
        self._q = self._chosen()
        self._q.start(space)

    def observe(self, requests: Requests) -> None:
        self._q.observe(requests)

    def forecast(self, horizon: int) -> Demand:
        return self._q.forecast(horizon)

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        return self._pretrained().vet(trace, first_scored)

    def libraries(self) -> tuple[str, ...]:
        return self._pretrained().libraries()

    @property
    def choice(self) -> str:
        """The spec of the q that it forecasts with."""
        steps = self._chosen().steps
        return f"pretrained:online_rate={ONLINE_RATE},online_period={ONLINE_PERIOD},steps={steps}"

    def chosen(self) -> str:
        return self.choice

    def _pretrained(self, steps: int = 0) -> Pretrained:
        return Pretrained(
            online_rate=ONLINE_RATE,
            online_period=ONLINE_PERIOD,
            seed=self.seed,
            steps=steps,
            weights=self.weights,
        )

    def _chosen(self) -> Pretrained:
        """With the weights to start from, and before any request."""
        q = self._pretrained(self.steps if self.learned_["trains"].item() else 0)
        q.learned_ = part_of(self.learned_, "q")
        q.learned_from_ = self.learned_from_
        return q
