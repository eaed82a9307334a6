"""The HMM on planted sequences, whose best possible loss is known."""

import numpy as np
import pytest
from strategies import shares, trace_of

from adaptbst import HMM, generate, load_model, save_model
from predictors.baum_welch import BaumWelch, Parameters

# What smoothing costs a model that knows the truth, in bits.
SLACK = 0.15


def bits_of_the_next_request(q, trace, scored=100):
    return -q.fit(trace[:-scored]).score(trace[-scored:], horizon=1)


def walk(followers, m, random):
    """A Markov chain, in which each key is followed by one of its row, with equal chances."""
    keys = [0]
    for choice in random.integers(followers.shape[1], size=m - 1):
        keys.append(followers[keys[-1], choice])
    return np.array(keys)


@pytest.mark.parametrize(
    ("n", "states", "m"), [(2, 16, 200), (8, 16, 200), (8, 8, 900), (16, 16, 900), (40, 40, 900)]
)
def test_a_ring_is_learned(n, states, m):
    for seed in range(2):
        ring = np.resize(np.random.default_rng(seed).permutation(n), m)
        assert bits_of_the_next_request(HMM(states, seed=seed), trace_of(n, ring)) < SLACK


@pytest.mark.parametrize(
    "ring",
    [
        pytest.param([0, 1, 0, 2, 0, 3, 0, 1, 4], id="a key with several places"),
        pytest.param([0] * 4 + [1] * 4 + [2] * 4, id="runs"),
        pytest.param([(0, 1), (2, 4), (0, 3), (1, 4), (2, 3), (0, 4)], id="pairs"),
    ],
)
def test_other_rings_are_learned(ring):
    assert bits_of_the_next_request(HMM(), trace_of(5, ring * 100)) < SLACK


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(("n", "choices", "seed"), [(8, 2, 0), (12, 4, 1), (16, 2, 2)])
def test_a_markov_chain_is_learned_down_to_its_entropy(n, choices, seed, pairs):
    random = np.random.default_rng(seed)
    followers = (np.arange(n)[:, None] + 1 + random.permutation(n - 1)[:choices]) % n
    keys = random.permutation(n)[walk(followers, 2500, random)]
    trace = trace_of(2 * n, np.stack([keys, keys + n], axis=1) if pairs else keys)
    bits = bits_of_the_next_request(HMM(seed=seed), trace, scored=300)
    assert bits == pytest.approx(np.log2(choices), abs=SLACK)


def test_a_ring_that_only_the_held_out_end_shows_is_learned():
    noise = np.random.default_rng(0).integers(8, size=820)
    trace = trace_of(13, [*noise, *np.resize([8, 11, 9, 12, 10], 280)])
    assert bits_of_the_next_request(HMM(emits="keys"), trace) < 2 * SLACK


def test_em_goes_on_while_it_gains():
    """The two states share their symbols, so the start is far from the truth."""
    random = np.random.default_rng(0)
    truth = Parameters(
        np.array([[0.1, 0.9], [0.9, 0.1]]), np.array([[0.7, 0.2, 0.1], [0.1, 0.2, 0.7]])
    )
    path = np.cumsum(random.random(4000) < 0.9) % 2
    symbols = (random.random((4000, 1)) > truth.emissions.cumsum(1)[path]).sum(1)

    def bits(model):
        """The loss on the held-out symbols, by a plain forward algorithm."""
        belief, total = np.full(2, 0.5), 0.0
        for symbol in symbols[3000:]:
            joint = belief * model.emissions[:, symbol]
            total -= np.log2(joint.sum())
            belief = joint / joint.sum() @ model.transitions
        return total / 1000

    def excess(rounds):
        em = BaumWelch(symbols[:3000], size=3, states=2, most_rounds=rounds)
        return bits(em.fit(held_out=symbols[3000:], starts=1, seed=0)) - bits(truth)

    assert excess(HMM.iterations) < 0.01 < excess(5)


def test_em_stops_before_it_memorizes_noise():
    noise = trace_of(200, np.random.default_rng(0).integers(200, size=2000))
    early, late = (HMM(iterations=most, emits="keys").fit(noise) for most in (5, 300))
    assert np.array_equal(shares(early), shares(late))


def test_interpolation_changes_nothing_that_is_learned():
    """So a model file may be opened with either setting."""
    history = generate("regimes:m=600")
    mixed, alone = (HMM(4, interpolate=each).fit(history).learned_ for each in (True, False))
    assert mixed.keys() == alone.keys()
    assert all(np.array_equal(mixed[name], alone[name]) for name in mixed)


def test_a_file_without_requests_goes_on_as_in_place(tmp_path):
    history, scored = generate("regimes:m=3000").split()
    q = HMM(4).fit(history)
    save_model(q, history, tmp_path / "model", requests=False)
    assert load_model(tmp_path / "model").fit(history).score(scored) == q.score(scored)
