"""The base of predictors that score each item from its features: networks and regressors."""

from abc import abstractmethod

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.predictor import Learned, Predictor
from adaptbst.side import Side
from adaptbst.utils.arrays import Requests
from training.features.tracker import FeatureTracker
from training.scoring.forecaster import SparseForecaster
from training.scoring.scorer import Scorer, groups_in, horizons_in


class FeaturePredictor(Predictor):
    """A subclass learns a model, and gives it as a `scorer`. The forecaster does the rest."""

    @property
    def context_length(self) -> int:
        """How many of the last requests the model reads, beside the features."""
        return 0

    def _model(self) -> Learned:
        """The arrays of the model that serves, with its layout."""
        return self.learned_

    @abstractmethod
    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        """That model at work."""

    def start(self, space: Space) -> None:
        model = self._model()
        features = FeatureTracker(space, groups_in(model), self.context_length)
        scorer = self._scorer(space, features)
        self._forecaster = SparseForecaster(features, scorer, horizons_in(model))

    def observe_side(self, side: Side) -> None:
        self._forecaster.coming_side = dict(side)

    def observe(self, requests: Requests) -> None:
        self._forecaster.observe(requests)

    def forecast(self, horizon: int) -> Demand:
        return self._forecaster.forecast(horizon)
