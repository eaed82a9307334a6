import importlib

import pytest

import adaptbst


@pytest.mark.parametrize("package", ["training", "predictors", "experiments"])
def test_it_offers_every_public_name(package):
    module = importlib.import_module(package)
    assert set(module.__all__) < set(adaptbst.__all__) == set(dir(adaptbst))
    assert all(getattr(adaptbst, name) is getattr(module, name) for name in module.__all__)


def test_a_trace_has_a_length_and_stays_true_when_empty():
    trace = adaptbst.read_trace([1, 2, 1])
    assert (len(trace), len(trace[:0]), bool(trace[:0])) == (3, 0, True)
