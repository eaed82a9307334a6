import copy

import numpy as np
import pytest
from strategies import shares

from adaptbst import create, generate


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


@pytest.mark.parametrize("name", ["counts", "ngram", "arima", "hmm:states=2,iterations=2"])
def test_counts_as_a_background_change_no_forecast(name, monkeypatch):
    history, scored = generate("zipf:n=6000,m=40000,exponent=0.5").split(0.9)
    layered = create("q", name).fit(history)
    listed = copy.deepcopy(layered)
    for part in np.array_split(scored.requests, 7):
        layered.observe(part)
        assert layered.forecast(8).layers
    listed.observe(scored.requests)
    monkeypatch.setattr("training.counts.running_counts.FEW_KEYS", 10**9)
    expected = listed.forecast(8)
    monkeypatch.undo()
    assert not expected.layers
    assert shares(layered) == pytest.approx(expected.shares())
