"""The default q."""

from dataclasses import dataclass
from typing import Self

from adaptbst.analysis.statistics import locality
from adaptbst.components.parameters import Seed
from adaptbst.components.registry import create
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.predictor import Learned, Predictor
from adaptbst.price import resolve_cost
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Requests, as_array, as_text
from predictors.pretrained import Pretrained, Steps
from training.examples.splits import recent
from training.nesting import nested, part_of

_ONLINE = "online_rate=0.0015,online_period=64"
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

    def learn(self, history: Trace) -> Learned:
        """Without order in the history that is worth C, nothing there needs learning."""
        items = history.space.vocabulary().encode(recent(history, _INSPECTED).requests)
        pays = locality(items).pays_below >= resolve_cost(self.cost, history.n)
        choice = f"pretrained:{_ONLINE},steps={self.steps * pays}"
        learned = create("q", choice, weights=self.weights).learn(history)
        return {"choice": as_array(choice), **nested({"q": learned})}

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        return Pretrained(weights=self.weights).vet(trace, first_scored)

    def libraries(self) -> tuple[str, ...]:
        return Pretrained().libraries()

    @property
    def choice(self) -> str:
        """The spec of the q that it forecasts with."""
        return as_text(self.learned_["choice"])

    def chosen(self) -> str:
        return self.choice

    def _chosen(self) -> Predictor:
        q = create("q", self.choice, seed=self.seed)
        q.learned_ = part_of(self.learned_, "q")
        return q

    def start(self, space: Space) -> None:
        self._q = self._chosen()
        self._q.start(space)

    def warm_up(self, history: Trace) -> Self:
        self._q = self._chosen().warm_up(history)
        return self

    def observe(self, requests: Requests) -> None:
        self._q.observe(requests)

    def forecast(self, horizon: int) -> Demand | Floats:
        return self._q.forecast(horizon)
