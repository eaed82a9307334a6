"""Regressors as predictors, and predictors as estimators."""

import numpy as np
import pytest
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    HalvingGridSearchCV,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from adaptbst import (
    Decay,
    FeatureGroup,
    InputError,
    RegressorPredictor,
    Trace,
    check_predictor,
    create,
    evaluate,
    generate,
    read_trace,
)

TREE = DecisionTreeRegressor(criterion="poisson", min_samples_leaf=100, max_features=0.5)


class Thirds(FeatureGroup):
    columns = ("is a multiple of 3",)

    def describe(self, items, out):
        out[:, 0] = 1 + (items % 3 == 0)


@pytest.mark.parametrize("regressor", [TREE, make_pipeline(StandardScaler(), Ridge())])
def test_a_regressor_learns_from_the_features(regressor):
    q = RegressorPredictor(regressor, features="counts", samples=256)
    outcome = evaluate(generate("regimes:m=3000"), [q, "counts"], rule="never", horizon=16)
    assert outcome.results[0].log_loss < outcome.results[1].log_loss - 1


def test_a_regressor_keeps_the_contract():
    check_predictor(RegressorPredictor(TREE, features="counts", samples=64))


def test_an_own_group_of_features_carries_what_it_knows():
    history = Trace(np.arange(60), 3 * np.random.default_rng(0).integers(20, size=500))
    for features, share in ("Thirds", 1), ("none", 1 / 3):
        q = RegressorPredictor(TREE, features=features, samples=64).fit(history)
        assert q.forecast(8).shares()[::3].sum() == pytest.approx(share, abs=0.02)
    with pytest.raises(InputError, match="Did you mean 'neighbours'"):
        evaluate(history, "mlp:features=all-neighbors")


def test_a_grid_search_finds_the_memory_that_suits_a_trace():
    search = GridSearchCV(Decay(), {"half_life": [8.0, 4096.0]}, cv=TimeSeriesSplit(3))
    assert search.fit(generate("regimes:m=2000")).best_params_ == {"half_life": 8}
    assert search.fit(generate("zipf:n=50,m=2000")).best_params_ == {"half_life": 4096}


@pytest.mark.filterwarnings("ignore:Scoring failed")
@pytest.mark.parametrize(
    ("search", "cv"),
    [
        (HalvingGridSearchCV, TimeSeriesSplit(2)),
        (GridSearchCV, KFold(2, shuffle=True)),
        (GridSearchCV, None),
    ],
)
def test_a_search_that_shuffles_time_is_refused(search, cv):
    with pytest.raises(InputError, match="order of time"):
        search(Decay(), {"half_life": [8, 4096]}, cv=cv).fit(generate("regimes:m=600"))


def test_no_split_is_scored_before_the_requests_that_it_trained_on():
    with pytest.raises(InputError, match="or on later ones"):
        cross_val_score(Decay(), generate("regimes:m=600"), cv=KFold(2), error_score="raise")


@pytest.mark.parametrize("spec", ["ngram", "pretrained"])
def test_score_is_minus_the_log_loss_and_changes_nothing(spec):
    trace = generate("drift:n=30,m=600")
    history, future = trace.split()
    q = create("q", spec).fit(history)
    row = evaluate(trace, spec, rule="never", horizon=16)
    assert q.score(future) == q.score(future) == pytest.approx(-row.results[0].log_loss)


def test_score_matches_keys_by_label():
    q = create("q", "counts:prior=1").fit(read_trace(list("bbbbbbc"), keys=["a"]))
    for more_keys in ["a"], ["d"], []:
        assert q.score(read_trace(["b", "c"], keys=more_keys)) == pytest.approx(
            np.log2(0.7 * 0.2) / 2
        )
    with pytest.raises(InputError, match="'d' is not a key"):
        q.score(read_trace(["b", "d"]))
