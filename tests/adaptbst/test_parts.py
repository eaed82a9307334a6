"""One function makes a part of a spec, a model file or an object, wherever a part is asked for."""

from types import FunctionType

import pytest
from sklearn.exceptions import NotFittedError

import adaptbst
from adaptbst import (
    InputError,
    Policy,
    Predictor,
    Price,
    create,
    evaluate,
    generate,
    train_model,
    tune,
)
from adaptbst.model_files.loaded import LoadedModel
from experiments.report.baselines import BUILT_IN

TRACE = generate("drift:n=30,m=600,hot=3,period=40")
HISTORY, LIVE = TRACE.split()


@pytest.fixture
def model(tmp_path):
    train_model("ngram:order=2", [HISTORY], tmp_path / "ngram.model")
    return tmp_path / "ngram.model"


def test_a_model_file_serves_wherever_its_spec_would(model):
    def total(q):
        return Policy(q, rule="lazy", cost=8).fit(HISTORY).serve_many(LIVE)

    assert total(model) == total(str(model)) == total(create("q", model)) == total("ngram:order=2")
    assert total(f"ensemble:members={model}") == total("ngram:order=2")


class ExtendsNothing:
    def for_keys(self, demand):
        return adaptbst.Tree.balanced(demand.n)


@pytest.mark.parametrize(("part", "base"), [("q", "Predictor"), ("g", "Builder"), ("rule", "Rule")])
def test_a_part_without_its_base_class_is_told_which_to_extend(part, base):
    with pytest.raises(InputError, match=rf"not of ExtendsNothing\. .* extend adaptbst\.{base}\."):
        Policy(**{"q": "counts", part: ExtendsNothing()})


def test_no_run_undoes_a_training_on_another_trace():
    def total(q):
        return Policy(q, rule="lazy", cost=8).fit(HISTORY).serve_many(LIVE)

    assert total(adaptbst.ARIMA().fit(TRACE[:300])) == total("arima")
    elsewhere = adaptbst.ARIMA().fit(TRACE)
    for q in elsewhere, adaptbst.Ensemble([elsewhere]):
        with pytest.raises(InputError, match=r"fitted on another trace.*save_model"):
            total(q)
    with pytest.raises(InputError, match="fitted on another trace"):
        Policy(elsewhere).start(HISTORY)

    for run in evaluate, adaptbst.score:
        with pytest.raises(InputError, match=r"fitted on another trace.*save_model"):
            run(TRACE, elsewhere)
    assert adaptbst.score(TRACE, adaptbst.ARIMA().fit(HISTORY), 16)

    # What a policy has fitted itself, it may fit again.
    policy = Policy("arima", rule="lazy", cost=8).fit(LIVE)
    assert policy.fit(HISTORY).serve_many(LIVE) == total("arima")


def test_tuning_takes_a_spec():
    history = generate("regimes:m=3000,dwell=60")
    assert tune("decay", history, 16).half_life == tune(adaptbst.Decay(), history, 16).half_life


def test_the_context_of_create_counts_as_chosen():
    assert Policy(create("q", "hmm", seed=3), seed=5).q.seed == 3
    assert Policy(create("q", "hmm"), seed=5).q.seed == 5


def test_every_built_in_baseline_can_be_created():
    made = {name: create("baseline", name) for name in BUILT_IN}
    row = evaluate(TRACE, [], cost=8, baselines=["splay", made["semi-splay"]])
    assert made["splay"](HISTORY, LIVE, Price.on(TRACE, 8)).totals.total == row["splay"].total
    assert row["semi-splay"].pays_for_each == "rotation"


def test_a_loaded_model_answers_every_hook_as_its_q_does(tmp_path):
    hooks = {n for n, it in vars(Predictor).items() if isinstance(it, FunctionType | property)}
    inherited = {name for name in hooks - set(vars(LoadedModel)) if not name.startswith("_")}
    assert inherited == {"warm_up", "score", "forecasts"}

    loaded = train_model("boosted:trees=3,samples=64", [HISTORY], tmp_path / "boosted.model")
    assert loaded.curves()["curve"].shape == (3, 2)


@pytest.mark.parametrize("spec", ["decay", "ngram", "hmm", "lstm", "ensemble", "auto"])
def test_an_unfitted_q_says_to_call_fit(spec):
    with pytest.raises(NotFittedError, match=r"Call fit\(history\) first"):
        create("q", spec).forecast(4)


def test_the_promise_of_no_side_effects_is_not_inherited():
    class Mine(adaptbst.LSTM):
        pass

    assert Mine._has_side_effects
    assert not adaptbst.LSTM._has_side_effects
