import numpy as np
import pytest
from sklearn.base import clone
from strategies import shares, trace_of

from adaptbst import InputError, check_predictor, create, generate, load_model, save_model
from adaptbst.components.registry import names

OWN = [name for name in names("q") if name != "given"]  # That one needs a file.
NETWORKS = ["lstm", "transformer", "gru", "hybrid", "mlp", "pointer"]

QUICK = {name: f"{name}:epochs=1,samples=64" for name in NETWORKS}

QUICK |= {"boosted": "boosted:trees=5,samples=64", "auto": "auto:steps=10"}


def fitted(name, history, scored):
    q = create("q", QUICK.get(name, name), seed=3).fit(history)
    if q.reads_future:
        q.reveal(scored.requests)
    return q


@pytest.mark.parametrize("name", OWN)
def test_contract(name):
    check_predictor(QUICK.get(name, name))


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("name", OWN)
def test_forecasts_have_no_zeros_and_survive_a_model_file(name, pairs, tmp_path):
    trace = generate(f"drift:n=40,m=900,hot=4,period=40,share=0.98,pairs={pairs}")
    history, scored = trace.split()
    q = fitted(name, history, scored)
    assert clone(q).get_params() == q.get_params()

    for horizon in (1, 16, 10**6):
        forecast = shares(q, horizon)
        assert forecast.shape == (40,) * trace.requests.ndim
        assert forecast.min() > 0
        assert forecast.sum() == pytest.approx(1)

    if q.reads_future:
        return
    save_model(q, history, tmp_path / "model")
    assert np.array_equal(shares(load_model(tmp_path / "model").fit(history)), shares(q))


@pytest.mark.parametrize("name", [*NETWORKS, "hmm", "hdp", "arima", "boosted"])
def test_a_short_history_is_refused_and_a_constant_one_is_learned(name):
    with pytest.raises(InputError, match="--train"):
        create("q", name).fit(generate("zipf:m=20"))
    constant = trace_of(3, [2] * 300)
    assert shares(fitted(name, constant, constant)).argmax() == 2
    assert shares(fitted(name, trace_of(1, [0] * 300), constant)) == pytest.approx([1])
