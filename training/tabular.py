"""Predictors that train on a table with a row for each sampled item, such as any regressor."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import clone, is_regressor
from sklearn.utils.validation import has_fit_parameter

from adaptbst.components.parameters import Seed
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Learned
from adaptbst.utils.processes import one_thread
from adaptbst.utils.progress import report
from training.examples.corpus import Samples, examples_of
from training.examples.splits import require_history
from training.examples.targets import Examples
from training.features.group import groups_of
from training.features.tracker import FeatureTracker, View
from training.forecaster import FeaturePredictor, Scorer, Scores, layout

# A regressor may predict 0 or less. No item gets less than this share of the mean target.
_LEAST_OF_MEAN = 1e-3


class Rows(NamedTuple):
    """A training table for a regressor, with a row for each sampled key or pair at each time.

    A row's target is that item's share of the next requests, over one randomly drawn horizon. The
    index of that horizon is the row's last feature.
    """

    features: Floats
    shares: Floats
    weights: Floats
    examples: Examples
    """Those that the rows were made of."""

    @classmethod
    def of(cls, examples: Examples, random: np.random.Generator) -> "Rows":
        times, items = np.nonzero(examples.stands_for)
        horizons = random.integers(len(examples.horizons), size=len(times))
        features = np.column_stack([examples.features[times, items], horizons.astype(np.float32)])
        weights = examples.stands_for[times, items] * examples.complete[times, horizons]
        return cls(features, examples.shares[times, items, horizons], weights, examples)


class TabularPredictor(FeaturePredictor):
    """The base of predictors that fit a regressor to a table of features of keys or pairs.

    A subclass defines `learn_from`, and gets its training data from the method `tables`.
    """

    features: str
    samples: int
    seed: int

    portable = True

    def tables(self, histories: Sequence[Trace]) -> tuple[Learned, Rows, Rows]:
        """Turn histories into tables of features, one to train on and one to validate on.

        Before those it returns a record of the model's inputs and outputs, which a subclass must
        store along with what it learns.
        """
        for history in histories:
            require_history(self, history)
        groups = groups_of(self.features, histories)
        examples, held_out = examples_of(histories, self.samples, groups, context=0, seed=self.seed)
        report(f"Training {self.result_name()}")
        random = np.random.default_rng(self.seed)
        facts = layout(groups, len(examples.horizons), histories)
        return facts, Rows.of(examples, random), Rows.of(held_out, random)

    def learn(self, history: Trace) -> Learned:
        return self.learn_from([history])

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        groups_of(self.features)
        return []


@dataclass(eq=False, repr=False)
class RegressorPredictor(TabularPredictor):
    """A predictor that fits a scikit-learn regressor on the features of keys, or of pairs.

    The target is the item's share of the coming requests, scaled to a mean of 1. A Poisson loss
    suits it best. No model file can hold this q, since a regressor is stored only by pickling.

    Args:
        regressor: An unfitted regressor or pipeline, which is cloned. Any `random_state` in it
            that is None becomes the run's seed.
        features: The groups of features, such as "counts+ages".
        samples: At how many times to take examples. Each gives up to 64 rows.

    Examples:
        >>> from sklearn.tree import DecisionTreeRegressor
        >>> tree = DecisionTreeRegressor(criterion="poisson", min_samples_leaf=50)
        >>> q = RegressorPredictor(tree, samples=64).fit(adaptbst.generate("zipf:m=500"))
    """

    regressor: Any = None
    features: str = "all"
    samples: Samples = 2048
    seed: Seed = 0

    storable: ClassVar[bool] = False

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        self._unfitted()
        return super().vet(trace, first_scored)

    def learn_from(self, histories: Sequence[Trace]) -> Learned:
        regressor = self._unfitted()
        facts, rows, _ = self.tables(histories)
        mean = np.average(rows.shares, weights=rows.weights)
        targets = rows.shares / mean
        weights = rows.weights / rows.weights.sum(dtype=float)
        with one_thread():
            if has_fit_parameter(regressor, "sample_weight"):
                regressor.fit(rows.features, targets, sample_weight=weights * len(weights))
            else:
                # Rows that are drawn by weight stand in for weights.
                drawn = np.random.default_rng(self.seed).choice(
                    len(weights), len(weights), p=weights
                )
                regressor.fit(rows.features[drawn], targets[drawn])
        holder = np.empty(1, object)  # What is learned must be arrays.
        holder.fill(regressor)
        return facts | {"regressor": holder, "mean": np.array([mean])}

    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        return _RegressorScorer(self.learned_["regressor"].item(), *self.learned_["mean"])

    def _unfitted(self) -> Any:
        """Clone the regressor, and put the predictor's seed in any `random_state` that is None."""
        if not hasattr(self.regressor, "__sklearn_tags__") or not is_regressor(self.regressor):
            raise InputError(f"regressor must be one of scikit-learn's, not {self.regressor!r}.")
        regressor = clone(self.regressor)
        unseeded = (n for n, v in regressor.get_params().items() if v is None)
        seeds = {name: self.seed for name in unseeded if name.endswith("random_state")}
        return regressor.set_params(**seeds)


@dataclass(eq=False)
class _RegressorScorer(Scorer):
    regressor: Any
    mean: float
    """The share that a prediction of 1 stands for."""

    def scores(self, view: View) -> Scores:
        @functools.cache
        def shares(column: int) -> Floats:
            rows = np.column_stack([view.features, np.full(len(view.items), np.float32(column))])
            return self.mean * np.maximum(np.ravel(self.regressor.predict(rows)), _LEAST_OF_MEAN)

        return shares
