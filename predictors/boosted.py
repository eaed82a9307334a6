"""Gradient-boosted trees."""

import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from adaptbst.components.parameters import Range, Seed
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned
from adaptbst.utils.jit import compiled, unsigned
from adaptbst.utils.processes import one_thread
from training.examples.bits import COLUMN, bits, bits_of_counts
from training.examples.corpus import Samples
from training.examples.targets import Examples
from training.features.group import width_of
from training.features.tracker import FeatureTracker, View
from training.forecaster import Scorer, Scores, groups_in
from training.tabular import TabularPredictor

# The rows that walk through a tree together. So many loads overlap, and still fit in the cache.
_BLOCK = 64

# A quarter of scikit-learn's usual bins. Features are logs, so that is fine enough, and quicker.
_BINS = 63

# Most targets are 0, so a small leaf would otherwise run off toward a log share of minus infinity.
_L2_REGULARIZATION = 10.0

# Keeps every share positive and finite.
_LOG_SHARE_RANGE = (-30, 2)

# How closely the copied trees must agree with scikit-learn's, in log shares.
_TOLERANCE = 1e-4

# A curve is measured on about so many examples, which takes little of the training time.
_EXAMPLES_FOR_CURVE = 320


@dataclass(eq=False, repr=False)
class Boosted(TabularPredictor):
    """Gradient-boosted trees that score each key from its features.

    It is histogram gradient boosting with a Poisson loss. No parameter is tied to a key.

    Args:
        trees: The most rounds of boosting.
        depth: That of each tree.
        learning_rate: How much each tree adds.
        samples: At how many times to take training examples.
        seed: Sets all that is random. By default a run gives its own.
        features: The groups of features: all, none, counts+ages or all-neighbours.

    Examples:
        >>> q = Boosted(trees=2, samples=64).fit(adaptbst.generate("zipf:n=8,m=200"))
    """

    trees: Annotated[int, Range(1, 1e4)] = 60
    depth: Annotated[int, Range(1, 10)] = 6
    learning_rate: Annotated[float, Range(1e-6, 1)] = 0.15
    samples: Samples = 2048
    seed: Seed = 0
    features: str = "all"

    grid: ClassVar = {"trees": [150], "depth": [4, 8]}
    training_parameters: ClassVar = (
        "trees",
        "depth",
        "learning_rate",
        "samples",
        "seed",
        "features",
    )

    def libraries(self) -> tuple[str, ...]:
        return ("sklearn.ensemble",)

    def learn_from(self, histories: Sequence[Trace]) -> Learned:
        from sklearn.ensemble import HistGradientBoostingRegressor

        facts, rows, held_out = self.tables(histories)
        model = HistGradientBoostingRegressor(
            loss="poisson",
            learning_rate=self.learning_rate,
            max_iter=self.trees,
            max_depth=self.depth,
            max_bins=_BINS,
            l2_regularization=_L2_REGULARIZATION,
            early_stopping=True,
            tol=0,
            random_state=self.seed,
        )
        with one_thread():
            model.fit(
                rows.features,
                rows.shares,
                sample_weight=rows.weights,
                X_val=held_out.features,
                y_val=held_out.shares,
                sample_weight_val=held_out.weights,
            )
            curve = [_bits_by_round(model, each.examples) for each in (rows, held_out)]
        even = np.zeros(held_out.examples.items.shape)  # Boosting starts from a constant.
        starting = bits(even, held_out.examples, held_out.examples.items)
        references = np.array([bits_of_counts(histories, self.samples), starting])
        facts |= {"curve": np.column_stack(curve), "curve_references": references}
        return facts | _copied(model, self.depth, held_out.features)

    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        """Make the object that runs the boosted trees, and refuse trees that are damaged.

        They may come from a file, and compiled code does not check its indexes.
        """
        columns, cuts, leaves = (self.learned_[name] for name in ("columns", "cuts", "leaves"))
        is_whole = columns.shape == cuts.shape == leaves.shape == (len(leaves), 1 << self.depth)
        if not is_whole or columns.min() < 0 or columns.max() > width_of(groups_in(self.learned_)):
            raise InputError("These boosted trees are damaged. Train them again.")
        return Forest(columns, cuts, leaves, self.depth)


@dataclass(eq=False)
class Forest(Scorer):
    """Boosted trees, each a row laid out as a heap: node i has the children 2i and 2i + 1."""

    columns: Ints
    """The feature that each inner node tests. The one after the last is the horizon."""
    cuts: Floats
    leaves: Floats
    depth: int

    def scores(self, view: View) -> Scores:
        @functools.cache
        def shares(horizon: int) -> Floats:
            logs = _predict(
                view.features, horizon, self.columns, self.cuts, self.leaves, self.depth
            )
            return np.exp(np.clip(logs, *_LOG_SHARE_RANGE))

        return shares


def _copied(model: Any, depth: int, rows: Floats) -> Learned:
    """Export scikit-learn's boosted trees as arrays, and check on `rows` that both predict alike.

    The check is needed because the export reads private attributes.
    """
    horizons = rows[:, -1]
    rows = rows[horizons == horizons[0]]
    with suppress(AttributeError, KeyError, ValueError):
        trees = _export(model, depth)
        heaps = trees["columns"], trees["cuts"], trees["leaves"]
        ours = _predict(rows[:, :-1].copy(), int(horizons[0]), *heaps, depth)
        if np.allclose(ours, np.log(model.predict(rows)), atol=_TOLERANCE):
            return trees
    raise InputError(
        "boosted cannot read the trees of this scikit-learn. Install the one in constraints.txt."
    )


def _export(model: Any, depth: int) -> Learned:
    """Convert scikit-learn's boosted trees to arrays, each tree a complete heap of this depth.

    In that form they are stored without pickle, and predict without branches.
    """
    shape = (len(model._predictors), 1 << depth)
    columns = np.zeros(shape, np.int32)
    cuts = np.full(shape, np.inf)
    leaves = np.zeros(shape)
    for tree, (predictor,) in enumerate(model._predictors):
        nodes = predictor.nodes
        level = np.zeros(1, int)

        # Go down level by level. A leaf that comes early stands for both of its children.
        for _ in range(depth):
            here = nodes[level]
            inner = nodes["is_leaf"][level] == 0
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
    """Sum the boosted trees' outputs for each row of `features`, at the horizon of this index.

    A block of rows walks through each tree in step, so that their memory loads overlap.
    """
    sums = np.zeros(len(features))
    width = features.shape[1]
    block = np.full((_BLOCK, width + 1), np.float32(horizon))
    nodes = np.empty(_BLOCK, np.uint64)
    for start in range(0, len(features), _BLOCK):
        size = min(_BLOCK, len(features) - start)
        for i in range(size):
            for column in range(width):
                block[i, column] = features[start + i, column]
        for tree in range(len(leaves)):
            column_at = columns[tree]
            cut_at = cuts[tree]
            nodes[:] = 1
            for _ in range(depth):
                for i in range(size):
                    node = nodes[i]
                    right = block[i, unsigned(column_at[node])] > cut_at[node]
                    nodes[i] = node + node + unsigned(right)
            for i in range(size):
                sums[start + i] += leaves[tree, nodes[i] - unsigned(1 << depth)]
    return sums


def _bits_by_round(model: Any, examples: Examples) -> list[float]:
    """Estimate the log loss per request, in bits, on the examples after each round of boosting."""
    some = examples[:: 1 + len(examples) // _EXAMPLES_FOR_CURVE]
    features = some.features.reshape(some.items.size, -1)
    rows = np.column_stack([features, np.full(len(features), np.float32(COLUMN))])
    rounds = (np.log(shares).reshape(some.items.shape) for shares in model.staged_predict(rows))
    return [bits(log_shares, some, some.items) for log_shares in rounds]
