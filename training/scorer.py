"""The base of predictors that score each item from its features."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from adaptbst.arrays import Floats, Requests
from adaptbst.demand import Demand
from adaptbst.predictor import Predictor
from adaptbst.space import Space
from training import features
from training.activity import Activity
from training.features import View
from training.targets import HORIZONS

_SCORE_ALL_UP_TO = 768
_SURVEYS_PER_N_REQUESTS = 32
_LEADERS = 128
_FOCUS_AGE = 256
_UNIFORM_SHARE = 1e-3

Scores = Callable[[int], Floats]
"""The expected share of some items, for a position in HORIZONS."""


class Scorer(Predictor):
    """With many items, all are scored only at fixed times (surveys). In between, a forecast
    rescores the items that recent requests touched and those that led the survey.

    `learned_["horizons"]` says how many of HORIZONS were trained.
    """

    _fresh: tuple[Requests, Scores] | None

    @property
    def context_length(self) -> int:
        """How many of the last requests a view must show."""
        return 0

    @abstractmethod
    def score(self, view: View) -> Scores: ...

    def start(self, space: Space) -> None:
        self._activity = Activity(space)
        self._period = max(32, space.n // _SURVEYS_PER_N_REQUESTS)
        self._survey: View | None = None
        self._forget_scores(survey=True)

    def observe(self, requests: Requests) -> None:
        if not len(requests):
            return
        activity = self._activity
        until_survey = len(requests) - (activity.now + len(requests)) % self._period
        if until_survey > 0:
            activity.observe(requests[:until_survey])
            many = activity.vocabulary.size > _SCORE_ALL_UP_TO
            self._survey = self._view_of_all() if many else None
        activity.observe(requests[max(0, until_survey) :])
        self._forget_scores(survey=until_survey > 0)

    def forecast(self, horizon: int) -> Demand:
        trained = HORIZONS[: int(self.learned_["horizons"][0])]
        column = int(np.abs(np.log(trained / horizon)).argmin())
        if self._fresh is None:
            view = self._view_of_all() if self._survey is None else self._view_of_focus()
            self._fresh = view.items, self.score(view)
        weights = np.zeros(self._activity.vocabulary.size)
        if self._survey is not None:
            weights[: len(self._survey.items)] = self._surveyed()(column)
        weights[self._fresh[0]] = self._fresh[1](column)
        return self._activity.vocabulary.demand(weights, _UNIFORM_SHARE * weights.sum())

    def _forget_scores(self, survey: bool) -> None:
        self._fresh = None
        if survey:
            self._survey_scores: Scores | None = None
            self._leaders: Requests | None = None

    def _surveyed(self) -> Scores:
        assert self._survey is not None
        if self._survey_scores is None:
            self._survey_scores = self.score(self._survey)
        return self._survey_scores

    def _view_of_all(self) -> View:
        items = np.arange(self._activity.vocabulary.size, dtype=np.int32)
        return features.view(self._activity, items, self.context_length)

    def _view_of_focus(self) -> View:
        if self._leaders is None:
            self._leaders = np.argpartition(-self._surveyed()(3), _LEADERS)[:_LEADERS]
        chosen = np.zeros(self._activity.vocabulary.size, bool)
        chosen[self._leaders] = True
        chosen[features.in_focus(self._activity, max(_FOCUS_AGE, self._period))] = True
        items = np.flatnonzero(chosen).astype(np.int32)
        return features.view(self._activity, items, self.context_length)

    def __getstate__(self) -> dict[str, object]:
        """Scores are closures, which cannot be pickled; they come back on demand."""
        return {**self.__dict__, "_fresh": None, "_survey_scores": None}
