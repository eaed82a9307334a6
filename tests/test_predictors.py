import copy
import pickle

import numpy as np
import pytest
from sklearn.base import clone
from strategies import trace_of

from adaptbst import InputError, Policy, create
from adaptbst.registry import names
from experiments import evaluate, generate
from training import features, load_model, save_model, tune
from training.activity import Activity
from training.targets import HORIZONS, make_examples

NETWORKS = ["lstm", "transformer", "gru", "mlp", "pointer"]
QUICK = {name: f"{name}:epochs=1,samples=64" for name in NETWORKS}
QUICK |= {"boosted": "boosted:trees=5,samples=64", "auto": "auto:steps=10"}


def shares(q, horizon=8):
    return np.asarray(q.forecast(horizon))


def fitted(name, history, scored):
    q = create("q", QUICK.get(name, name), seed=3).fit(history)
    if q.reads_future:
        q.reveal(scored.requests)
    return q


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("name", names("q"))
def test_contract(name, pairs, tmp_path):
    trace = generate(f"drift:n=40,m=900,hot=4,period=40,share=0.98,pairs={pairs}")
    history, scored = trace.split()
    q = fitted(name, history, scored)
    assert clone(q).get_params() == q.get_params()

    for horizon in (1, 16, 10**6):
        forecast = shares(q, horizon)
        assert forecast.shape == (40,) * trace.requests.ndim
        assert forecast.min() > 0
        assert forecast.sum() == pytest.approx(1)

    assert np.array_equal(shares(fitted(name, history, scored)), shares(q))

    at_once, bit_by_bit = copy.deepcopy(q), pickle.loads(pickle.dumps(q))
    at_once.observe(scored.requests[:130])
    for start in range(0, 130, 13):
        bit_by_bit.observe(scored.requests[:0])
        bit_by_bit.observe(scored.requests[start : start + 13])
        bit_by_bit.forecast(start + 1)
    assert np.array_equal(shares(at_once), shares(bit_by_bit))

    if q.reads_future:
        return
    save_model(q, history, tmp_path / "model")
    assert np.array_equal(shares(load_model(tmp_path / "model").fit(history)), shares(q))

    early = []
    for tail in (scored.requests[200:], (scored.requests[200:] + 1) % 40):
        changes = []
        policy = Policy(q, rule="budget", cost=30, on_change=changes.append).start(history)
        policy.serve_many(trace.keys[np.concatenate([scored.requests[:200], tail])])
        early.append([change for change in changes if change.start < history.m + 200])
    assert early[0] == early[1]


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


@pytest.mark.parametrize("q", ["ngram", "lstm", "transformer", "gru:cell=rnn", "pointer"])
def test_cues_are_learned_with_default_settings(q):
    assert gain("cued", q) > 1.5


@pytest.mark.parametrize("q", ["gru:cell=rnn,", "pointer:"])
def test_a_little_training_picks_up_cues(q):
    assert gain("cued:m=8000", f"{q}context=16,epochs=4,samples=2048") > 0.8


def test_cues_defeat_recency():
    assert gain("cued", "decay:half_life=8") < 0.2


@pytest.mark.parametrize("q", ["hmm", "lstm:epochs=2,samples=1024"])
def test_pairs_are_learned_as_pairs(q):
    """Two regimes have the same busy keys, paired differently."""
    random = np.random.default_rng(0)
    regime, first = np.arange(4000) // 100 % 2, random.integers(4, size=4000)
    trace = trace_of(8, np.stack([first, 4 + (first + regime) % 4], axis=1))
    forecast = shares(create("q", q).fit(trace[:3950]))
    assert 2 * sum(forecast[key, 4 + (key + 1) % 4] for key in range(4)) > 0.7


def test_a_network_follows_a_scan_of_keys_that_it_has_never_seen():
    trace = trace_of(50_000, np.arange(3000))
    q = create("q", "lstm:epochs=4,samples=512,context=8").fit(trace[:2000])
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
    history, scan = trace_of(200, noise), trace_of(200, np.arange(3000) % 200).requests
    frozen, learning = (
        create("q", f"mlp:epochs=2,samples=256,online_rate={rate}").fit(history)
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


def test_counting_predictors_equal_their_definitions():
    trace = generate("zipf:n=12,m=3000")
    requests = trace.requests
    expected = np.bincount(requests) + 0.5
    assert shares(create("q", "counts").fit(trace)) == pytest.approx(expected / expected.sum())
    for spec, weights in {
        "window:size=50": np.bincount(requests[-50:], minlength=12),
        "decay:half_life=2": np.bincount(requests, 0.5 ** (np.arange(3000)[::-1] / 2)),
    }.items():
        forecast = create("q", spec).fit(trace).forecast(1)
        assert forecast.weights == pytest.approx(weights[weights > 2**-6])


@pytest.mark.parametrize("order", [1, 2, 4])
def test_ngram_equals_interpolated_discounting(order):
    trace = generate("locality:n=6,m=300,window=3,repeat=0.7")
    past = trace.requests.tolist()
    expected = (np.bincount(past) + 0.5) / (300 + 3)
    for length in range(1, order):
        after = [past[i] for i in range(length, 300) if past[i - length : i] == past[-length:]]
        if after:
            counts = np.bincount(after, minlength=6)
            expected = (np.maximum(counts - 0.75, 0) + 0.75 * len(set(after)) * expected) / len(
                after
            )
    assert shares(create("q", f"ngram:order={order}").fit(trace), 1) == pytest.approx(expected)


def test_ngram_rolls_forward():
    forecast = shares(create("q", "ngram").fit(trace_of(50, np.arange(5000) % 50)), 10)
    assert forecast[:10] == pytest.approx(0.1, abs=0.005)


def test_hmm_filter_equals_hmmlearn_on_the_last_request():
    from hmmlearn.hmm import CategoricalHMM

    trace = generate("regimes:m=1500,regimes=3,n=9")
    q = create("q", "hmm:states=3").fit(trace)
    model = CategoricalHMM(3, n_features=10)
    model.startprob_, model.transmat_ = np.full(3, 1 / 3), q.learned_["transitions"]
    model.emissionprob_ = q.learned_["emissions"].T
    symbols = np.argsort(q.learned_["ranks"][:, 0])[trace.requests]
    state = model.predict_proba(symbols[:, None])[-1]
    ahead = [state @ np.linalg.matrix_power(model.transmat_, k) for k in range(1, 6)]
    assert q.forecast_symbols(5) == pytest.approx(np.mean(ahead, 0) @ model.emissionprob_)


def test_boosted_trees_predict_what_scikit_learn_predicts():
    from sklearn.ensemble import HistGradientBoostingRegressor

    from predictors import boosted

    random = np.random.default_rng(0)
    rows = random.normal(size=(500, features.FEATURES + 1)).astype(np.float32)
    rows[:, -1] = random.integers(3, size=500)
    model = HistGradientBoostingRegressor(loss="poisson", max_depth=4, max_iter=10)
    model.fit(rows, np.exp(rows[:, 0] + rows[:, -1]))
    rows[:, -1] = 2
    ours = boosted._predict(rows[:, :-1].copy(), 2, *boosted._export(model, 4).values(), 4)
    assert np.exp(ours) == pytest.approx(model.predict(rows))


def test_arima_finds_a_planted_period():
    trace = trace_of(3, np.arange(6000) // 10 % 3)
    assert shares(create("q", "arima:window=10,ar=3,ma=0").fit(trace), 10)[0] > 0.9


def test_targets_are_the_coming_windows_and_stop_at_the_split():
    trace = generate("zipf:n=20,m=400")
    examples, split = make_examples(trace, 1000, 0, 0)
    for i in (0, split - 3, split):
        time, end = 400 // 16 + i, 340 if i < split else 400
        activity = Activity(trace.space)
        activity.observe(trace.requests[:time])
        seen = features.view(activity, np.arange(20, dtype=np.int32), 0)
        assert np.array_equal(examples.features[i], seen.features)
        window = trace.requests[time : min(end, time + HORIZONS[3])]
        assert examples.shares[i, :, 3] == pytest.approx(
            np.bincount(window, minlength=20) / len(window)
        )


def test_sampled_targets_are_unbiased():
    examples, _ = make_examples(generate("zipf:n=3000,m=4000"), 300, 0, 0)
    assert examples.stands_for.sum(1).mean() == pytest.approx(3000, rel=0.03)
    assert (examples.stands_for * examples.shares[..., -1]).sum(1).mean() == pytest.approx(
        1, rel=0.03
    )


@pytest.mark.parametrize("pairs", [False, True])
def test_a_clean_oracle_gives_the_hindsight_tree(pairs):
    trace = generate(f"drift:n=60,m=600,pairs={pairs}")
    outcome = evaluate(trace, ["oracle", "oracle:noise=0.9"], "optimal", "never", horizon=300)
    clean, noisy = outcome.results[:2]
    assert clean.total == outcome["static-hindsight"].total < noisy.total
    assert clean.reads_future


def test_an_oracle_of_pure_noise_knows_nothing_of_a_workload_with_its_seed():
    trace = generate("uniform:n=50,m=2000,pairs=true")
    outcome = evaluate(trace, "oracle:noise=1", rule="never", horizon=8, baselines="none")
    assert outcome.results[0].log_loss > np.log2(50 * 51 / 2)


def test_tuning_and_auto_choose_by_cost():
    trace = generate("regimes:m=3000,dwell=60")
    assert tune(create("q", "decay"), trace, cost=16).half_life <= 32
    assert create("q", "auto", cost=8).fit(trace[:900]).choice == "decay:half_life=32"
    assert "ngram" in create("q", "auto", cost=8).fit(generate("cyclic:n=60,m=900")).choice


@pytest.mark.parametrize("name", [*NETWORKS, "hmm", "hdp", "arima", "boosted"])
def test_a_short_history_is_refused_and_a_constant_one_is_learned(name):
    with pytest.raises(InputError, match="--train"):
        create("q", name).fit(generate("zipf:m=20"))
    constant = trace_of(3, [2] * 300)
    assert shares(fitted(name, constant, constant)).argmax() == 2
    assert shares(fitted(name, trace_of(1, [0] * 300), constant)) == pytest.approx([1])
