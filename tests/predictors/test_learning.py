import copy
import functools
import pickle

import numpy as np
import pytest
from strategies import shares, trace_of

from adaptbst import create, evaluate, generate, load_model, save_model


def gain(workload, q):
    outcome = evaluate(
        generate(workload), ["counts", q], rule="never", horizon=16, baselines="none"
    )
    return outcome.results[0].log_loss - outcome.results[1].log_loss


@pytest.mark.parametrize(
    "q", ["ngram", "hmm", "hdp:window=16", "arima", "ensemble", "boosted:samples=512"]
)
def test_hidden_regimes_are_learned(q):
    assert gain("regimes", q) > 1.5


A_LITTLE = "epochs=4,samples=4096,online_rate=0"


@functools.cache
def gain_of_the_head_alone():
    return gain("cued:m=8000", f"mlp:{A_LITTLE}")


@pytest.mark.parametrize("q", ["ngram", "hybrid"])
def test_cues_are_learned_with_default_settings(q):
    assert gain("cued", q) > 1.5


@pytest.mark.parametrize("q", ["hybrid:kind=rnn,", "pointer:", "hybrid:kind=transformer,"])
def test_a_little_training_picks_up_cues(q):
    """The head alone gains 0.8 bits here, so an encoder must add to that."""
    encoder = gain("cued:m=8000", f"{q}context=16,{A_LITTLE}")
    assert encoder > 0.8
    assert encoder > gain_of_the_head_alone() + 0.2


def test_cues_defeat_recency():
    assert gain("cued", "decay:half_life=8") < 0.2


@pytest.mark.parametrize("q", ["hmm", "hybrid:epochs=2,samples=1024", "lstm:epochs=2,context=8"])
def test_pairs_are_learned_as_pairs(q):
    """Two regimes have the same busy keys, paired differently."""
    random = np.random.default_rng(0)
    regime = np.arange(4000) // 100 % 2
    first = random.integers(4, size=4000)
    trace = trace_of(8, np.stack([first, 4 + (first + regime) % 4], axis=1))
    forecast = shares(create("q", q).fit(trace[:3950]))
    assert 2 * sum(forecast[key, 4 + (key + 1) % 4] for key in range(4)) > 0.7


def test_a_network_follows_a_scan_of_keys_that_it_has_never_seen():
    trace = trace_of(50_000, np.arange(3000))
    q = create("q", "hybrid:epochs=4,samples=512,context=8").fit(trace[:2000])
    at_once = copy.deepcopy(q)
    for start in range(2000, 3000, 250):
        q.observe(trace.requests[start : start + 250])
        q.forecast(4)
    at_once.observe(trace.requests[2000:])
    assert shares(q, 16)[3000:3032].sum() > 0.5
    assert np.array_equal(shares(q), shares(at_once))


def test_a_network_that_learns_while_serving_picks_up_a_new_pattern(tmp_path):
    """The history is noise. The scan that follows is in nothing that was trained on."""
    noise = np.random.default_rng(0).integers(200, size=1000)
    history = trace_of(200, noise)
    scan = trace_of(200, np.arange(3000) % 200).requests
    frozen, learning = (
        create(
            "q", f"mlp:epochs=2,samples=256,from_scratch=true,online_period=16,online_rate={rate}"
        ).fit(history)
        for rate in (0, 0.005)
    )
    save_model(learning, history, tmp_path / "model")
    bit_by_bit = pickle.loads(pickle.dumps(load_model(tmp_path / "model").fit(history)))
    for part in np.array_split(scan, 41):
        bit_by_bit.observe(part)
        bit_by_bit.forecast(4)
    frozen.observe(scan)
    learning.observe(scan)
    assert shares(frozen)[:8].sum() < 0.1
    assert shares(learning)[:8].sum() > 0.5
    assert np.array_equal(shares(learning), shares(bit_by_bit))


def test_hmm_filter_equals_hmmlearn_on_the_last_request():
    from hmmlearn.hmm import CategoricalHMM

    trace = generate("regimes:m=1500,regimes=3,n=9")
    q = create("q", "hmm:states=3,emits=keys").fit(trace)
    model = CategoricalHMM(3, n_features=10)
    model.startprob_ = np.full(3, 1 / 3)
    model.transmat_ = q.learned_["transitions"]
    model.emissionprob_ = q.learned_["emissions"].T
    symbols = np.argsort(q.learned_["ranks"][:, 0])[trace.requests]
    state = model.predict_proba(symbols[:, None])[-1]
    ahead = [state @ np.linalg.matrix_power(model.transmat_, k) for k in range(1, 6)]
    assert q.forecast_symbols(5) == pytest.approx(np.mean(ahead, 0) @ model.emissionprob_)


def test_boosted_trees_predict_what_scikit_learn_predicts():
    from sklearn.ensemble import HistGradientBoostingRegressor

    from predictors import boosted

    random = np.random.default_rng(0)
    rows = random.normal(size=(500, 74)).astype(np.float32)
    rows[:, -1] = random.integers(3, size=500)
    model = HistGradientBoostingRegressor(loss="poisson", max_depth=4, max_iter=10)
    model.fit(rows, np.exp(rows[:, 0] + rows[:, -1]))
    rows[:, -1] = 2
    ours = boosted._predict(rows[:, :-1].copy(), 2, *boosted._export(model, 4).values(), 4)
    assert np.exp(ours) == pytest.approx(model.predict(rows))


def test_arima_finds_a_planted_period():
    trace = trace_of(3, np.arange(6000) // 10 % 3)
    assert shares(create("q", "arima:window=10,ar=3,ma=0").fit(trace), 10)[0] > 0.9


def test_hmm_emits_kinds_where_the_history_lacks_the_keys():
    history, scored = generate("drift:n=3000,m=4000,hot=4,period=20").split()
    q = create("q", "hmm:states=4").fit(history)
    assert q.chosen() == "hmm:emits=kinds"
    assert q.score(scored) > create("q", "hmm:states=4,emits=keys").fit(history).score(scored) + 2


@pytest.mark.parametrize("q", ["lstm", "transformer"])
def test_a_textbook_model_learns_cues_by_itself(q):
    assert (
        gain("cued", f"hybrid:kind={q},features=none,context=8,epochs=5,samples=4096,online_rate=0")
        > 1.5
    )
