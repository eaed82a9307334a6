"""Gradient-boosted trees."""

import functools
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from adaptbst.arrays import Floats, Ints, compiled, unsigned
from adaptbst.errors import InputError
from adaptbst.parameters import Range, Seed
from adaptbst.predictor import Learned
from adaptbst.space import Space
from adaptbst.trace import Trace
from training.features import FEATURES, View
from training.neural import Samples
from training.progress import report
from training.scorer import Scorer, Scores
from training.splits import MOST_TRAINING_REQUESTS, recent, require_history
from training.targets import Examples, make_examples
from training.threads import one_thread

_BLOCK = 64


@dataclass(eq=False, repr=False)
class Boosted(Scorer):
    """Histogram gradient boosting with a Poisson loss. No parameter is tied to a key."""

    trees: Annotated[int, Range(1, 1e4)] = 60
    depth: Annotated[int, Range(1, 10)] = 6
    learning_rate: Annotated[float, Range(1e-6, 1)] = 0.15
    samples: Samples = 2048
    seed: Seed = 0

    grid: ClassVar = {"trees": [150], "depth": [4, 8]}

    def learn(self, history: Trace) -> Learned:
        from sklearn.ensemble import HistGradientBoostingRegressor

        require_history(self, history)
        report("Training boosted")
        examples, split = make_examples(
            recent(history, MOST_TRAINING_REQUESTS), self.samples, 0, self.seed
        )
        random = np.random.default_rng(self.seed)
        rows, shares, weights = _rows(examples[:split], random)
        held_rows, held_shares, held_weights = _rows(examples[split:], random)
        model = HistGradientBoostingRegressor(
            loss="poisson",
            learning_rate=self.learning_rate,
            max_iter=self.trees,
            max_depth=self.depth,
            max_bins=63,
            l2_regularization=10.0,
            early_stopping=True,
            tol=0,
            random_state=self.seed,
        )
        with one_thread():
            model.fit(
                rows,
                shares,
                weights,
                X_val=held_rows,
                y_val=held_shares,
                sample_weight_val=held_weights,
            )
        return {"horizons": np.array([examples.shares.shape[2]]), **_export(model, self.depth)}

    def start(self, space: Space) -> None:
        super().start(space)
        columns, cuts, leaves = (self.learned_[name] for name in ("columns", "cuts", "leaves"))
        whole = columns.shape == cuts.shape == leaves.shape == (len(leaves), 1 << self.depth)
        if not whole or columns.min() < 0 or columns.max() > FEATURES:
            raise InputError("These boosted trees are damaged. Train them again.")

    def score(self, view: View) -> Scores:
        trees = self.learned_["columns"], self.learned_["cuts"], self.learned_["leaves"]

        @functools.cache
        def shares(column: int) -> Floats:
            return np.exp(np.clip(_predict(view.features, column, *trees, self.depth), -30, 2))

        return shares


def _rows(examples: Examples, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """A row for each sampled item, with one random horizon as its last feature."""
    times, items = np.nonzero(examples.stands_for)
    horizons = random.integers(examples.shares.shape[2], size=len(times))
    rows = np.column_stack([examples.features[times, items], horizons.astype(np.float32)])
    weights = examples.stands_for[times, items] * examples.complete[times, horizons]
    return rows, examples.shares[times, items, horizons], weights


def _export(model: Any, depth: int) -> Learned:
    """The trees as complete heaps, which store without pickle and predict without branches."""
    shape = (len(model._predictors), 1 << depth)
    columns, cuts, leaves = np.zeros(shape, np.int32), np.full(shape, np.inf), np.zeros(shape)
    for tree, (predictor,) in enumerate(model._predictors):
        nodes, level = predictor.nodes, np.zeros(1, int)
        for _ in range(depth):
            here, inner = nodes[level], nodes["is_leaf"][level] == 0
            places = len(level) + np.flatnonzero(inner)
            columns[tree, places] = here["feature_idx"][inner]
            cuts[tree, places] = here["num_threshold"][inner]
            children = [np.where(inner, here[side], level) for side in ("left", "right")]
            level = np.stack(children, axis=1).ravel()
        leaves[tree] = nodes["value"][level]
    leaves[0] += model._baseline_prediction.item()
    return {"columns": columns, "cuts": cuts, "leaves": leaves}


@compiled
def _predict(
    features: Floats, horizon: int, columns: Ints, cuts: Floats, leaves: Floats, depth: int
) -> Floats:
    """Walk a block of rows through each tree in step, so that their loads overlap."""
    sums = np.zeros(len(features))
    block, nodes = np.full((_BLOCK, FEATURES + 1), np.float32(horizon)), np.empty(_BLOCK, np.uint64)
    for start in range(0, len(features), _BLOCK):
        size = min(_BLOCK, len(features) - start)
        for i in range(size):
            for column in range(FEATURES):
                block[i, column] = features[start + i, column]
        for tree in range(len(leaves)):
            column_at, cut_at = columns[tree], cuts[tree]
            nodes[:] = 1
            for _ in range(depth):
                for i in range(size):
                    node = nodes[i]
                    right = block[i, unsigned(column_at[node])] > cut_at[node]
                    nodes[i] = node + node + unsigned(right)
            for i in range(size):
                sums[start + i] += leaves[tree, nodes[i] - unsigned(1 << depth)]
    return sums
