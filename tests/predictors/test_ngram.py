import pickle
from collections import Counter, defaultdict
from itertools import product

import numpy as np
import pytest
from strategies import shares, trace_of

from adaptbst import create, generate
from adaptbst.trace import Trace
from predictors.ngram import NGram


@pytest.mark.parametrize("order", [1, 2, 4])
def test_ngram_equals_interpolated_discounting(order):
    trace = generate("locality:n=6,m=300,window=3,repeat=0.7")
    past = trace.requests.tolist()
    expected = (np.bincount(past) + 0.5) / (300 + 3)
    for length in range(1, order):
        after = [past[i] for i in range(length, 300) if past[i - length : i] == past[-length:]]
        if after:
            counts = np.bincount(after, minlength=6)
            expected = (np.maximum(counts - 0.75, 0) + 0.75 * len(set(after)) * expected) / len(
                after
            )
    q = create("q", f"ngram:order={order},forgets=false").fit(trace)
    assert shares(q, 1) == pytest.approx(expected)


def test_ngram_rolls_forward():
    forecast = shares(create("q", "ngram").fit(trace_of(50, np.arange(5000) % 50)), 10)
    assert forecast[:10] == pytest.approx(0.1, abs=0.005)


def test_ngram_stays_within_its_capacity_and_keeps_what_is_recent():
    noise = np.random.default_rng(0).integers(1000, size=30_000)
    trace = trace_of(1000, [*noise, *[1, 2, 3] * 50])
    q, bit_by_bit = (
        create("q", "ngram:capacity=2000,interpolate=false").fit(each)
        for each in (trace, trace[:0])
    )
    sizes = []
    for part in np.array_split(trace.requests, 300):
        bit_by_bit.observe(part)
        sizes.append(len(pickle.dumps(bit_by_bit)))
    assert max(sizes[200:]) <= 1.1 * max(sizes[:50]) < 500_000
    assert np.array_equal(shares(q), shares(bit_by_bit))
    assert shares(q, 1)[1] > 0.99


def test_ngram_forgets_what_no_longer_follows():
    trace = trace_of(4, [0, 1] * 2000 + [0, 2] * 300 + [0])
    forgetting, keeping = (
        shares(create("q", f"ngram:order=2,{each}").fit(trace), 1)
        for each in ("half_life=64", "forgets=false")
    )
    assert forgetting[2] > 0.95
    assert keeping[1] > 0.85


@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_long_forecast_equals_a_plain_walk_over_the_contexts(order):
    requests = np.tile([0, 1, 2, 0, 1, 3, 4], 30)
    noisy = np.random.default_rng(order).choice(len(requests), 20)
    requests[noisy] = noisy % 5
    keys = requests.tolist()
    followers = defaultdict(Counter)
    for time, length in product(range(len(keys)), range(1, order)):
        if time >= length:
            followers[tuple(keys[time - length : time])][keys[time]] += 1

    horizon = 6
    emitted = np.zeros(5)
    masses = Counter({tuple(keys[1 - order :]): 1.0})
    for _ in range(horizon):
        coming = Counter()
        for length in range(order - 1, 0, -1):
            for context in [each for each in masses if len(each) == length]:
                left = mass = masses[context]
                for key, count in followers[context].items() if mass > 1e-3 else ():
                    part = mass * (count - 0.75) / followers[context].total()
                    coming[(*context, key)[1 - order :]] += part
                    emitted[key] += part
                    left -= part
                masses[context[1:]] += left
        masses = coming
    lowest = (np.bincount(requests) + 0.5) / (len(keys) + 2.5)
    expected = (emitted + (horizon - emitted.sum()) * lowest) / horizon

    q = NGram(order, forgets=False, interpolate=False).fit(Trace(np.arange(5), requests))
    for _ in range(2):  # The first forecast must leave nothing behind.
        assert q.forecast(horizon).shares() == pytest.approx(expected, rel=1e-9)
