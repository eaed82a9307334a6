"""A model file does what its name says: its weights, its settings and its ancestry."""

import numpy as np
import pytest
import safetensors.numpy

from adaptbst import (
    Ensemble,
    InputError,
    Predictor,
    Trace,
    create,
    evaluate,
    generate,
    load_model,
    read_trace,
    save_model,
    score,
    train_model,
)
from predictors.pretrained import SHIPPED

TINY = "epochs=1,samples=64"
QUICK = {"rule": "never", "baselines": "none"}


def loss(trace, q):
    return score(trace, q, 16, cost=8)[0].log_loss


def test_a_file_of_auto_holds_the_weights_that_it_trained(tmp_path):
    history = generate("cued:m=1500")
    q = create("q", "auto:cost=4,steps=32").fit(history)
    save_model(q, history, tmp_path / "bare", requests=False)
    save_model(q, history, tmp_path / "whole", requests=True)

    trained = q._forecaster.scorer.network.head.out.weight.detach().numpy()
    assert not np.array_equal(trained, load_model(SHIPPED).learned["network.head.out.weight"])
    for name in ("bare", "whole"):
        learned = load_model(tmp_path / name).learned
        assert np.array_equal(learned["q.network.head.out.weight"], trained)
    other = generate("cued:m=1000", seed=1)
    assert loss(other, str(tmp_path / "bare")) == loss(other, f"{tmp_path}/whole:weights_only=true")


@pytest.mark.parametrize(
    "spec", ["auto:cost=4,steps=16", f"ensemble:members=auto(steps=9)+mlp({TINY},online_rate=0.01)"]
)
def test_a_file_that_learns_online_equals_training_in_place_and_has_no_clock(spec, tmp_path):
    trace = generate("drift:n=30,m=900,hot=3,period=40")
    model = train_model(create("q", spec, cost=4), [trace.split()[0]], tmp_path / "m")
    stored, in_place = evaluate(trace, [model, spec], rule="lazy", cost=4).results[:2]
    assert (stored.total, stored.log_loss) == (in_place.total, in_place.log_loss)
    names = safetensors.numpy.load_file(tmp_path / "m")
    assert not [name for name in names if name.endswith(("seen", "pace", "choice"))]


@pytest.mark.parametrize("requests", [True, False])
def test_online_learning_starts_at_once_on_another_trace_and_not_on_its_own(requests, tmp_path):
    own = generate("zipf:n=40,m=3000")
    spec = f"mlp:{TINY},from_scratch=true,online_rate=0.01,online_period=16"
    train_model(spec, [own[:2000]], tmp_path / "m", requests=requests)
    model = load_model(tmp_path / "m", weights_only=True)
    in_place = create("q", spec).fit(own[:2000])
    assert model.fit(own[:2000]).score(own[2000:]) == in_place.score(own[2000:])

    other = generate("regimes:m=1200,dwell=60")
    frozen = loss(other, f"{tmp_path}/m:weights_only=true,online_rate=0")
    untrained_here = create("q", spec)
    untrained_here.learned_ = model.learned
    untrained_here.warm_up(other[:0]).observe(other.requests[:600])
    assert loss(other, model) == -untrained_here.score(other[600:]) < frozen - 0.5


@pytest.mark.parametrize(
    ("spec", "refused", "taken"),
    [
        (f"mlp:{TINY}", ["features=none", "epochs=2", "head_width=8"], "online_rate=0.01"),
        (f"hybrid:kind=gru,{TINY},context=4", ["symbols=3", "learning_rate=0.1"], "context=2"),
        ("hmm:states=2,emits=keys", ["states=3", "seed=1"], None),
        ("hdp:sweeps=2", ["sweeps=3", "gamma=1"], "alpha=30"),
        ("arima", ["ar=1"], "window=4"),
        ("boosted:trees=2,samples=64", ["trees=1", "features=ages"], None),
        ("auto:steps=1", ["steps=2", "cost=3"], "seed=1"),
        (
            "ensemble:members=arima+decay",
            ["members=arima(ar=1)+decay"],
            "members=arima+decay(half_life=4)",
        ),
        ("ngram", [], "order=1"),
    ],
)
def test_a_parameter_either_changes_a_stored_model_or_is_refused(spec, refused, taken, tmp_path):
    trace = generate("drift:n=20,m=700,hot=3,period=40")
    path = str(tmp_path / "m")
    train_model(spec, [trace[:350]], path)
    for setting in refused:
        with pytest.raises(InputError, match="would have no effect"):
            loss(trace, f"{path}:{setting}")
    if taken:
        assert loss(trace, f"{path}:{taken}") != loss(trace, path)


def test_fine_tuning_has_the_documented_defaults(tmp_path):
    first, second = generate("drift:n=30,m=600").split()
    train_model(f"mlp:{TINY},learning_rate=0.02,patience=99", [first], tmp_path / "a")
    left_open, stated = (
        train_model(f"{tmp_path}/a:samples=64{more}", [second], tmp_path / "b").curves()["curve"]
        for more in ("", ",epochs=4,learning_rate=0.002")
    )
    assert left_open.tolist() == stated.tolist()


def test_fine_tuning_refuses_another_width_and_steps_need_a_rate(tmp_path):
    trace = generate("zipf:n=8,m=200")
    with pytest.raises(InputError, match="head_width=48"):
        train_model("pretrained:head_width=8", [trace], tmp_path / "m")
    assert "no effect" in evaluate(trace, "pretrained:steps=3", **QUICK).notes[0]


@pytest.mark.parametrize("requests", [True, False])
def test_a_key_that_vanished_in_fine_tuning_gives_its_weights_to_no_other(requests, tmp_path):
    random = np.random.default_rng(0)
    first = read_trace(random.choice([1, 2, 3], 400, p=[0.8, 0.1, 0.1]))
    second = Trace(np.array([2, 3, 8, 9]), random.integers(2, size=300))
    train_model(f"hybrid:kind=gru,features=none,context=2,{TINY}", [first], tmp_path / "a")
    tuned = train_model(f"{tmp_path}/a:{TINY}", [second], tmp_path / "b", requests=requests)
    assert tuned.learned_for(second)["ranks"].tolist()[0] == [-1, -1]
    *_, eight, nine = tuned.fit(second).forecast(4).shares()
    assert eight == nine


class ByRank(Predictor):
    def learn(self, history):
        return {"counts": np.bincount(history.requests, minlength=history.n) + 0.5}

    def start(self, space):
        pass

    def observe(self, requests):
        pass

    def forecast(self, horizon):
        return self.learned_["counts"]


class CarriedByRank(ByRank):
    def carry_over(self, ranks, n):
        counts = np.full(n, 0.5)
        counts[ranks[ranks >= 0]] = self.learned_["counts"][ranks >= 0]
        return {"counts": counts}


@pytest.mark.parametrize("requests", [True, False])
def test_weights_by_rank_are_carried_to_other_keys_or_refused(requests, tmp_path):
    history = read_trace(list("bbbbbbcd"))
    more_keys = read_trace(list("abcde"))[:0]
    reordered = Trace(history.keys[::-1], history.requests[:0])
    for q in ByRank(), Ensemble("ByRank+counts"):
        model = train_model(q, [history], tmp_path / "m", requests=requests)
        assert np.asarray(model.fit(history[:0]).forecast(1)).argmax() == 0
        for other in more_keys, reordered:
            with pytest.raises(InputError, match=r"ByRank was trained on other keys.*carry_over"):
                model.fit(other)

    model = train_model(CarriedByRank(), [history], tmp_path / "m", requests=requests)
    assert model.fit(more_keys).forecast(1).tolist() == [0.5, 6.5, 1.5, 1.5, 0.5]
    assert model.fit(reordered).forecast(1).tolist() == [1.5, 1.5, 6.5]


@pytest.mark.parametrize(
    "spec", ["auto:steps=0,weights={}", "ensemble:members=pretrained(weights={})"]
)
def test_a_file_remembers_what_its_ancestors_were_trained_on(spec, tmp_path):
    seen = generate("drift:n=40,m=1500")
    other = generate("zipf:n=40,m=300")
    train_model(f"mlp:{TINY},from_scratch=true", [seen], tmp_path / "a")
    train_model(f"{tmp_path}/a:{TINY}", [other], tmp_path / "b")
    model = train_model(spec.format(tmp_path / "b"), [other], tmp_path / "c")
    assert model.ancestors == (
        {"file": "b", "traces": [other.name]},
        {"file": "a", "traces": [seen.name]},
    )
    with pytest.raises(InputError, match="trained on about 750 of"):
        evaluate(seen, model, **QUICK)


@pytest.mark.parametrize("length", [40, 300, 3000])
def test_a_short_prefix_of_a_long_training_trace_is_refused(length, tmp_path):
    trace = generate("drift:n=200,m=600000")
    model = train_model("arima", [trace], tmp_path / "m", requests=False)
    with pytest.raises(InputError, match=f"trained on about {length // 2:,} of"):
        evaluate(trace[:length], model, **QUICK)
    assert model.overlap(generate("drift:n=200,m=3000", seed=1), 1500) is None
