"""Model files of a user's own q, as members of an ensemble, and as `inspect` shows them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import adaptbst
from adaptbst import Counts, InputError, generate, load_model, read_trace, save_model, train_model

RING = read_trace([(7 * step) % 20 for step in range(1000)])
HISTORY = RING[:900]


class Learns(adaptbst.Predictor):
    portable = True

    def start(self, space):
        self.space = space

    def observe(self, requests):
        pass

    def forecast(self, horizon):
        return self.space.uniform()

    def learn(self, history):
        return self.to_learn


def saved(learned, path):
    q = Learns()
    q.to_learn = learned
    save_model(q.fit(HISTORY), HISTORY, path)
    return load_model(path).fit(HISTORY).learned_


def test_learned_values_of_any_shape_and_type_come_back_as_they_were(tmp_path):
    kinds = ["?", "u2", "f2", "g", "c16", ">i4", "U3", "S2", "M8[s]", [("a", "i1"), ("b", "f4", 2)]]
    learned = {
        f"{kind} {shape}": np.arange(np.prod(shape, dtype=int)).reshape(shape).astype(kind).T
        for kind in kinds
        for shape in [(), (0, 3), (2, 3)]
    }
    learned |= {"mean": np.float32(0.5), "count": 3, "rate": 0.25, "word": "ß", "is": True}
    learned |= {"own.groups": np.array([-1.5])}
    back = saved(learned, tmp_path / "m")
    assert back.keys() == learned.keys()
    for name, value in learned.items():
        assert type(back[name]) is type(value)
        assert np.asarray(back[name]).dtype == np.asarray(value).dtype
        assert np.array_equal(back[name], value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("table", {1: 2}),
        ("rows", [1, 2]),
        ("nothing", None),
        ("labels", np.array(["a", 1], object)),
        ("masked", np.ma.array([1, 2], mask=[0, 1])),
        ("mean_ranks", np.array([0.5])),
        ("ranks", np.array([20])),
        (7, np.zeros(1)),
    ],
)
def test_what_no_file_can_hold_is_refused_by_name(name, value, tmp_path):
    with pytest.raises(InputError, match=f"the learned {name!r}"):
        saved({name: value}, tmp_path / "m")
    assert not list(tmp_path.iterdir())


def test_a_parameter_that_no_file_can_hold_is_refused_by_name(tmp_path):
    @dataclass
    class Holds(Counts):
        squash: Any = np.tanh

    with pytest.raises(InputError, match="its parameter squash"):
        train_model(Holds(), [HISTORY], tmp_path / "m")


def test_a_model_asks_to_be_fitted_before_it_forecasts(tmp_path):
    model = train_model("ngram", [HISTORY], tmp_path / "m")
    for use in (lambda: model.forecast(16), lambda: model.score(generate("zipf:n=20,m=50"))):
        with pytest.raises(NotFittedError, match=r"fit\(history\)"):
            use()


def test_a_path_names_its_row(tmp_path):
    train_model("counts", [HISTORY], tmp_path / "m")
    (row,) = adaptbst.score(RING, tmp_path / "m", horizon=16, train=0.9)
    assert row.q == str(tmp_path / "m")


class FitsWhole(adaptbst.NGram):
    def fit(self, history, y=None):
        return super().fit(history)


def test_an_ensemble_judges_every_kind_of_member_on_the_history(cli):
    def forecast_of(members):
        return adaptbst.Ensemble(members).fit(HISTORY).forecast(1).shares().tolist()

    train_model("ngram", [HISTORY], "a.model")
    by_name = forecast_of("ngram+counts")
    assert max(by_name) > 0.55  # Even weights would give at most (1 + 1 / 20) / 2.
    assert forecast_of("a.model+counts") == by_name
    assert forecast_of("a.model(interpolate=true)+counts") == by_name
    assert forecast_of([FitsWhole(), Counts()]) == by_name
    assert forecast_of("ensemble(members=a.model)+counts") == pytest.approx(by_name)


def test_the_file_of_an_ensemble_keeps_its_other_members_beside_a_model_file(cli):
    train_model("ngram", [HISTORY], "a.model")
    q = adaptbst.Ensemble("a.model+hmm(states=2,restarts=1)").fit(HISTORY)
    save_model(q, HISTORY, "both.model")
    model = load_model("both.model")
    assert np.array_equal(model.learned["1.transitions"], q.learned_["1.transitions"])
    assert model.fit(HISTORY).score(RING[900:]) == q.score(RING[900:])


def two_moods(pairs):
    """For 25 requests at a time, either a and b come at random, or c and d."""
    keys = np.random.default_rng(0).integers(2, size=2000) + 2 * (np.arange(2000) // 25 % 2)
    labels = np.array(list("abcd"))[keys].tolist()
    return (
        read_trace([(key, "z") for key in labels], columns="1,2") if pairs else read_trace(labels)
    )


@pytest.mark.parametrize("pairs", [False, True])
def test_an_hmm_on_another_trace_expects_keys_that_have_not_come_there_yet(pairs, tmp_path):
    trace = two_moods(pairs)
    model = train_model("hmm:states=2,emits=keys,interpolate=false", [trace], tmp_path / "m")
    ranks = trace.ranks([("a", "z"), ("b", "z")] if pairs else ["a", "b"])
    only_a = adaptbst.Trace(trace.keys, np.repeat(ranks[:1], 5, axis=0))
    assert model.fit(only_a).forecast(1).probability(ranks) == pytest.approx(0.48, abs=0.05)


@pytest.mark.parametrize(("pairs", "field"), [(False, "key"), (True, "source")])
def test_inspect_shows_the_states_of_an_hmm(pairs, field, cli):
    train_model("hmm:states=2,emits=keys", [two_moods(pairs)], "m")
    facts = cli("inspect m --json").json
    assert (facts["q"], facts["settings"]["states"]) == ("hmm", 2)
    assert (facts["holds_keys"], facts["holds_requests"]) == (True, False)
    moods = {"".join(sorted(e[field] for e in state["likeliest"][:2])) for state in facts["states"]}
    assert moods == {"ab", "cd"}
    assert [state["duration"] for state in facts["states"]] == pytest.approx([25, 25], rel=0.1)
    assert "State 1 lasts 2" in cli("inspect m").out


def test_inspect_names_the_kinds_that_an_hmm_emits(cli):
    train_model("hmm:states=1,emits=kinds", [HISTORY], "m")
    (state,) = cli("inspect m --json").json["states"]
    assert state["likeliest"][0]["kind"] == "a repeat within 64"


@pytest.mark.parametrize("requests", [False, True])
def test_inspect_says_what_a_file_holds_of_the_data(requests, cli):
    train_model("counts", [HISTORY], "m", requests=requests)
    facts = cli("inspect m --json").json
    assert (facts["holds_requests"], facts["holds_counts"]) == (requests, not requests)
    assert (facts["trained_on"], facts["keys"], facts["parameters"]) == ([HISTORY.name], 20, 0)
    assert ("all 900, in order" in cli("inspect m").out) == requests
    assert cli("inspect m --report r.html").code == cli("inspect m m").code == 2


def test_inspect_needs_the_class_of_a_model_only_to_count_its_parameters(cli, monkeypatch):
    saved({"weights": np.zeros((2, 3))}, "m")
    assert cli("inspect m --json").json["parameters"] == 6
    monkeypatch.delitem(adaptbst.components.registry._defined["q"], "Learns")
    assert cli("inspect m --json").json["holds_keys"] is False
    assert "defines Learns with --plugin" in " ".join(cli("inspect m").out.split())
