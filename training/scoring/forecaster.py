"""The base of predictors that score each item from its features."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.predictor import Learned, Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Requests, as_array, as_text
from training.examples.targets import HORIZONS
from training.features.tracker import Features, View
from training.scoring.full_scoring import Survey

_SCORE_ALL_UP_TO = 768
_SURVEYS_PER_SIZE = 4
_SURVEY_BATCH = 2048
_THRIFTY_FROM = 1 << 19
_MOST_EFFORT = 8
_MOST_REACH_EFFORT = 4
_REACHES = ((256, 64), (2048, 256), (np.inf, 1024))
"""Up to each horizon, how far the focus reaches. Horizons with one reach share their scores."""
_UNIFORM_SHARE = 1e-3

Scores = Callable[[int], Floats]
"""The expected share of some items, for a position in HORIZONS."""


class Scorer(Predictor):
    """With many items, all are scored only at fixed times, in a `Survey`. In between, a forecast
    scores those in focus, which the groups of features nominate, and keeps the survey for the rest.

    `learned_` says which `groups` the model reads, and how many of HORIZONS were trained.
    """

    _fresh: dict[int, tuple[Ints, Ints, Scores]]

    @property
    def context_length(self) -> int:
        """How many of the last requests a view must show."""
        return 0

    @abstractmethod
    def scores(self, view: View) -> Scores: ...

    def _nominees(self) -> Ints:
        """Items to keep in focus, beside those that the features nominate."""
        return np.empty(0, np.int32)

    def learn(self, history: Trace) -> Learned:
        return self.learn_from([history])

    def start(self, space: Space) -> None:
        self._features = Features(space, groups_in(self.learned_), self.context_length)
        self._horizons = HORIZONS[: int(self.learned_["horizons"][0])]
        self._survey: Survey | None = None
        self._next_survey = 0
        self._fresh = {}

    def observe(self, requests: Requests) -> None:
        while len(requests):
            self._survey_if_due(len(requests))
            room = self._next_survey - self._features.now
            self._advance(requests[:room])
            requests = requests[room:]
            self._fresh = {}

    def _advance(self, requests: Requests) -> None:
        self._features.observe(requests)

    def forecast(self, horizon: int) -> Demand:
        self._survey_if_due(0)
        vocabulary = self._features.vocabulary
        survey = self._survey
        reach = next(reach for longest, reach in _REACHES if horizon <= longest) if survey else 0
        reach *= min(self._effort(), _MOST_REACH_EFFORT)
        if reach not in self._fresh:
            self._fresh[reach] = self._score_focus(reach)
        focus, probes, scores = self._fresh[reach]
        shares = scores(self._column(horizon)).astype(np.float64)
        weights = shares[: len(focus)]
        others = survey.outside(focus, probes, shares[len(focus) :]) if survey else None
        rest = _UNIFORM_SHARE * (weights.sum() + (others.total if others else 0))
        return vocabulary.demand(weights, rest, focus, others)

    def _score_focus(self, reach: int) -> tuple[Ints, Ints, Scores]:
        if self._survey:
            focus = self._features.focus(reach, self._survey.leaders(reach), self._nominees())
            probes = self._survey.probes(focus)
        else:
            focus = np.arange(self._features.vocabulary.size, dtype=np.int32)
            probes = focus[:0]
        return focus, probes, self.scores(self._features.view(np.concatenate([focus, probes])))

    def _survey_if_due(self, coming: int) -> None:
        """Skip a survey that another would replace within the `coming` requests."""
        if self._features.now < self._next_survey:
            return
        size = self._features.vocabulary.size
        period = max(size, _SCORE_ALL_UP_TO) // (_SURVEYS_PER_SIZE * self._effort())
        self._next_survey += period
        if size > _SCORE_ALL_UP_TO and period > coming:
            batches = np.array_split(np.arange(size, dtype=np.int32), size // _SURVEY_BATCH + 1)
            column = self._column(period)
            shares = [self.scores(self._features.view(batch))(column).copy() for batch in batches]
            self._survey = Survey(self._features.vocabulary, np.concatenate(shares, dtype=float))

    def _effort(self) -> int:
        """Early on, more items are scored. That takes a few seconds in all, on any trace."""
        return min(max(_THRIFTY_FROM // (self._features.now + 1), 1), _MOST_EFFORT)

    def _column(self, horizon: int) -> int:
        return min(max(round(np.log2(horizon)) - 1, 0), len(self._horizons) - 1)

    def __getstate__(self) -> dict[str, object]:
        """Scores are closures, which cannot be pickled; they come back on demand."""
        return {**self.__dict__, "_fresh": {}}


def layout(groups: list[str], horizons: int) -> Learned:
    """What every scorer records in `learned_`."""
    return {"groups": as_array("+".join(groups)), "horizons": np.array([horizons])}


def groups_in(learned: Learned) -> list[str]:
    return list(filter(None, as_text(learned["groups"]).split("+")))
