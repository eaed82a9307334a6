import numpy as np
import pytest
from strategies import trace_of

from adaptbst import generate
from training.examples.corpus import make_examples
from training.examples.targets import HORIZONS
from training.features.group import ALL
from training.features.tracker import FeatureTracker


def test_targets_are_the_coming_windows_and_stop_at_the_split():
    trace = generate("zipf:n=20,m=400")
    examples, held_out = make_examples([trace], 1000)
    for part, i, time, end in (
        (examples, 0, 25, 340),
        (examples, -3, 337, 340),
        (held_out, 0, 340, 400),
    ):
        features = FeatureTracker(trace.space, ALL, 0)
        features.observe(trace.requests[:time], {})
        seen = features.view(np.arange(20, dtype=np.int32))
        assert np.array_equal(part.features[i], seen.features)
        window = trace.requests[time : min(end, time + HORIZONS[3])]
        assert part.shares[i, :, 3] == pytest.approx(
            np.bincount(window, minlength=20) / len(window)
        )


@pytest.mark.parametrize("pairs", [False, True])
def test_sampled_targets_are_unbiased(pairs):
    trace = generate(f"zipf:n=3000,m=4000,pairs={pairs}")
    examples, _ = make_examples([trace], 600)
    assert examples.stands_for.sum(1).mean() == pytest.approx(examples.sizes.mean(), rel=0.03)
    assert (examples.stands_for * examples.shares[..., -1]).sum(1).mean() == pytest.approx(
        1, rel=0.03
    )


def test_examples_come_from_all_of_every_trace():
    """One trace changes its key halfway, and the other is too short to teach long horizons."""
    long = trace_of(2, np.arange(200_000) // 100_000)
    short = trace_of(3, [(0, 2)] * 400)
    examples, held_out = make_examples([long, short], 300, features="counts")
    assert len(examples) + len(held_out) == pytest.approx(300, abs=2)
    assert set(held_out.sizes) == {2, 4}
    assert set(examples.shares[examples.sizes == 2, 0, 0]) == {0, 1}
    assert not examples.complete[examples.sizes == 4, 6:].any()
