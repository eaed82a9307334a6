"""The base of predictors that train on a table: a row for each sampled item."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adaptbst.predictor import Learned
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats
from adaptbst.utils.progress import report
from training.base.feature_based import FeaturePredictor
from training.examples.corpus import examples_of
from training.examples.splits import require_history
from training.examples.targets import Examples
from training.features.selection import groups_of
from training.scoring.scorer import layout


class Rows(NamedTuple):
    """A row for each sampled item, with the place of one random horizon as its last feature."""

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
    """A subclass trains on `tables` in `learn_from`, and gives the result as a scorer."""

    features: str
    samples: int
    seed: int

    portable = True

    def tables(self, histories: Sequence[Trace]) -> tuple[Learned, Rows, Rows]:
        """What `learned_` must hold, the rows to train on, and those to validate on."""
        for history in histories:
            require_history(self, history)
        groups = groups_of(self.features, histories)
        examples, held_out = examples_of(histories, self.samples, groups, context=0, seed=self.seed)
        report(f"Training {self.result_name()}")
        random = np.random.default_rng(self.seed)
        facts = layout(groups, len(examples.horizons))
        return facts, Rows.of(examples, random), Rows.of(held_out, random)

    def learn(self, history: Trace) -> Learned:
        return self.learn_from([history])

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        groups_of(self.features)
        return []
