"""The count of a q's parameters."""

import numpy as np
import pytest

import adaptbst
from adaptbst.analysis.size import parameters_of_q
from predictors.counts import Counts

HISTORY = adaptbst.generate("zipf:n=8,m=400")


def fitted(spec):
    return adaptbst.create("q", spec).fit(HISTORY)


class WithTable(Counts):
    def learn(self, history):
        return {"table": np.ones((3, 5), int), "ranks": np.arange(3), "curve": np.ones((7, 2))}


def test_only_what_was_learned_counts():
    assert parameters_of_q(WithTable().fit(HISTORY)) == 15
    assert parameters_of_q(fitted("ngram")) == 0


@pytest.mark.parametrize("spec", ["pretrained", "auto:steps=2", "lstm:width=8,epochs=1"])
def test_a_network_and_its_file_have_the_parameters_of_its_module(spec, tmp_path):
    q = fitted(spec)
    adaptbst.save_model(q, HISTORY, tmp_path / "q.model")
    expected = sum(weights.numel() for weights in q.module_.parameters())
    assert parameters_of_q(q) == parameters_of_q(adaptbst.load_model(tmp_path / "q.model"))
    assert parameters_of_q(q) == expected > 0


def test_an_ensemble_has_the_parameters_of_its_members():
    members = parameters_of_q(fitted("arima")) + parameters_of_q(fitted("pretrained"))
    assert parameters_of_q(fitted("ensemble:members=arima+pretrained+counts")) == members
