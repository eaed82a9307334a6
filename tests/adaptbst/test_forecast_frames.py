import numpy as np
import pytest

from adaptbst import Demand, InputError, Trace, create, read_trace


def test_a_frame_of_keys_has_every_label_with_the_likeliest_first():
    trace = read_trace(list("cbcac"))
    forecast = trace.space.tally(trace.requests[:3])
    frame = forecast.to_frame(trace)
    assert frame.columns == ["key", "share"]
    assert frame.rows() == [("c", 2 / 3), ("b", 1 / 3), ("a", 0)]
    assert forecast.to_frame(trace, top=1).rows() == [("c", 2 / 3)]


def test_a_frame_of_pairs_has_one_row_for_both_directions():
    trace = read_trace([("x", "y"), ("y", "x"), ("z", "y"), ("z", "z")], columns="1,2")
    forecast = trace.space.tally(trace.requests, rest=4.5)
    frame = forecast.to_frame(trace)
    assert frame.columns == ["source", "destination", "share"]
    assert frame.row(0) == ("x", "y", pytest.approx((2 + 1) / 8.5))
    assert (len(frame), frame["share"].sum()) == (6, pytest.approx(1))


def test_a_large_network_gets_its_likeliest_pairs_alone():
    pairs = np.random.default_rng(0).integers(200_000, size=(500, 2), dtype=np.int32)
    pairs[::5] = 150_000, 7
    trace = Trace(np.arange(200_000) + 1, pairs)
    frame = create("q", "counts").fit(trace).forecast(16).to_frame(trace)
    assert len(frame) == 65_536
    assert frame.row(0)[:2] == (8, 150_001)
    assert frame["share"].is_sorted(descending=True)


def test_a_trace_with_other_keys_is_refused():
    forecast = read_trace(list("ab")).space.uniform()
    with pytest.raises(InputError, match="the trace that q was fitted on"):
        forecast.to_frame(read_trace(list("abc")))


def test_the_base_class_mixes_demands_of_one_kind():
    space = read_trace(list("ab")).space
    a, b = (space.tally(np.array([key])) for key in range(2))
    assert Demand.mix([(1, a), (3, b)]).shares().tolist() == [0.25, 0.75]
    for parts in [], [(1, a), (1, read_trace(list("abc")).space.uniform())], [(1, [0.5, 0.5])]:
        with pytest.raises(InputError, match="same keys and model"):
            Demand.mix(parts)
