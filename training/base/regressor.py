"""Any scikit-learn regressor as a q."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import clone, is_regressor
from sklearn.utils.validation import has_fit_parameter

from adaptbst.components.parameters import Seed
from adaptbst.errors import InputError
from adaptbst.predictor import Learned
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats
from adaptbst.utils.progress import report
from training.examples.corpus import Samples, examples_of
from training.examples.splits import require_history
from training.examples.targets import Examples
from training.features.selection import groups_of
from training.features.tracker import View
from training.scoring.forecaster import Scorer, Scores, layout
from training.threads import one_thread

_LEAST_OF_MEAN = 1e-3


class Rows(NamedTuple):
    """A row for each sampled item, with one random horizon as its last feature."""

    features: Floats
    shares: Floats
    weights: Floats

    @classmethod
    def of(cls, examples: Examples, random: np.random.Generator) -> "Rows":
        times, items = np.nonzero(examples.stands_for)
        horizons = random.integers(examples.shares.shape[2], size=len(times))
        features = np.column_stack([examples.features[times, items], horizons.astype(np.float32)])
        weights = examples.stands_for[times, items] * examples.complete[times, horizons]
        return cls(features, examples.shares[times, items, horizons], weights)


class Tabular(Scorer):
    """Trains on a table of features, with the share of each row's item as the target."""

    features: str
    samples: int
    seed: int

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        groups_of(self.features)
        return []

    def tables(self, histories: Sequence[Trace]) -> tuple[Learned, Rows, Rows]:
        """What `learned_` must hold, the rows to train on, and those to validate on."""
        for history in histories:
            require_history(self, history)
        groups = groups_of(self.features)
        random = np.random.default_rng(self.seed)
        examples, held_out = examples_of(histories, self.samples, groups, 0, self.seed)
        report(f"Training {self.result_name()}")
        facts = layout(groups, len(examples.horizons))
        return facts, Rows.of(examples, random), Rows.of(held_out, random)


@dataclass(eq=False, repr=False)
class RegressorPredictor(Tabular):
    """A q that fits a scikit-learn regressor on the features of keys, or of pairs.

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
        (facts, rows, _) = self.tables(histories)
        mean = np.average(rows.shares, weights=rows.weights)
        targets = rows.shares / mean
        weights = rows.weights / rows.weights.sum(dtype=float)
        with one_thread():
            if has_fit_parameter(regressor, "sample_weight"):
                regressor.fit(rows.features, targets, sample_weight=weights * len(weights))
            else:
                drawn = np.random.default_rng(self.seed).choice(
                    len(weights), len(weights), p=weights
                )
                regressor.fit(rows.features[drawn], targets[drawn])
        (holder := np.empty(1, object))[0] = regressor
        return facts | {"regressor": holder, "mean": np.array([mean])}

    def scores(self, view: View) -> Scores:
        (regressor,) = self.learned_["regressor"]
        (mean,) = self.learned_["mean"]

        @functools.cache
        def shares(column: int) -> Floats:
            rows = np.column_stack([view.features, np.full(len(view.items), np.float32(column))])
            return mean * np.maximum(np.ravel(regressor.predict(rows)), _LEAST_OF_MEAN)

        return shares

    def _unfitted(self) -> Any:
        if not hasattr(self.regressor, "__sklearn_tags__") or not is_regressor(self.regressor):
            raise InputError(f"regressor must be one of scikit-learn's, not {self.regressor!r}.")
        regressor = clone(self.regressor)
        unseeded = (n for n, v in regressor.get_params().items() if v is None)
        seeds = {name: self.seed for name in unseeded if name.endswith("random_state")}
        return regressor.set_params(**seeds)
