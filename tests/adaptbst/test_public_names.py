import pytest

import adaptbst


def test_every_listed_name_loads_and_no_other():
    assert set(adaptbst.__all__) == set(dir(adaptbst))
    assert [getattr(adaptbst, name).__name__ for name in adaptbst.__all__] == adaptbst.__all__
    with pytest.raises(AttributeError, match="no attribute 'Missing'"):
        _ = adaptbst.Missing


def test_a_trace_has_a_length_and_stays_true_when_empty():
    trace = adaptbst.read_trace([1, 2, 1])
    assert (len(trace), len(trace[:0]), bool(trace[:0])) == (3, 0, True)
