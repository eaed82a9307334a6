"""The language models: their caches, their forecasts, and what they learn of planted patterns."""

import copy
import pickle

import numpy as np
import plain_caches
import pytest
import torch
from strategies import shares, trace_of
from torch import nn

import adaptbst
from adaptbst import LSTM, InputError, LanguageModel, Policy, create, evaluate, generate
from training.counts.alphabet import NO_RANKS
from training.language_model import requests
from training.language_model.model import as_tensors
from training.language_model.requests import HORIZONS, RequestLog

QUICK = {"epochs": 1, "samples": 64}
SMALL = {"width": 16, "context": 8}
RING = [3, 6, 0, 5, 2, 7, 1, 4]
HISTORY, LIVE = generate("drift:n=30,m=900,hot=3,period=40").split()


def with_repeats(n, m, pairs=False):
    """Skewed requests, in which some stretches come again."""
    random = np.random.default_rng(0)
    drawn = (n * random.random((m, 2) if pairs else m) ** 4).astype(np.int32)
    for start in range(100, m - 40, 90):
        source = random.integers(start - 40)
        drawn[start : start + 40] = drawn[source : source + 40]
    return trace_of(n, drawn)


@pytest.mark.parametrize(("n", "pairs"), [(3, False), (500, False), (12, True)])
def test_the_caches_follow_their_definitions(n, pairs):
    trace = with_repeats(n, 400, pairs)
    items = [tuple(sorted(pair)) for pair in trace.labels()] if pairs else trace.labels()
    log = RequestLog(trace.space, NO_RANKS)
    log.observe(trace.requests)

    random = np.random.default_rng(1)
    times = np.append(random.integers(380, size=25), [0, 1])
    horizons = random.choice(HORIZONS, len(times))
    targets = times + 1 + random.integers(20, size=len(times))
    even = trace.space.uniform().probability(trace.requests[targets])
    expected = [
        plain_caches.chances(items[: time + 1], horizon, items[target], chance)
        for time, horizon, target, chance in zip(times, horizons, targets, even, strict=True)
    ]
    assert log.chances(times, horizons, targets) == pytest.approx(np.array(expected), abs=1e-6)


class Drawing:
    """In place of a generator, it draws a given horizon and a given place within it."""

    def __init__(self, column, offset):
        self.draws = [column, offset]

    def integers(self, *_, **__):
        return np.array([[self.draws.pop(0)]])


@pytest.mark.parametrize(
    ("n", "pairs", "caches"),
    [
        (40, False, "counts+matches"),
        (5000, False, "counts+matches"),
        (5000, False, "counts"),
        (40, True, "counts+matches"),
        (1500, True, "none"),
    ],
)
def test_the_forecast_gives_each_request_the_probability_that_the_loss_gave_it(n, pairs, caches):
    trace = with_repeats(n, 2500, pairs)
    q = LSTM(**QUICK, **SMALL, caches=caches, symbols=20, online_rate=0).fit(trace[:200])
    log = RequestLog(trace.space, q.learned_["ranks"])
    log.observe(trace.requests)
    random = np.random.default_rng(2)
    for now in (3, 200, 256, 257, 700, 1900):
        q.warm_up(trace[:now])
        for column, horizon in enumerate(HORIZONS):
            offset = random.integers(min(horizon, 500))
            draws = Drawing(column, offset)
            batch = log.batch(np.array([now - 1]), q.context, 1, range(trace.m), draws)
            of_loss = q.module_.log_chances(as_tensors(batch))[0].exp().item()
            (served,) = q.forecast(horizon).probability(trace.requests[[now + offset]])
            assert served == pytest.approx(of_loss, rel=1e-4)


def test_a_forecast_on_many_keys_lists_few_of_them():
    trace = generate("locality:n=300000,m=6000,repeat=0.7,window=50")
    forecast = LSTM(**QUICK, **SMALL, symbols=64, online_rate=0).fit(trace).forecast(16)
    assert len(forecast.keys) < 2500
    assert forecast.shares().min() > 0


def test_a_full_log_drops_its_oldest_requests_and_keeps_their_counts():
    m = requests.CAPACITY + 70_000
    trace = trace_of(50, np.append(np.full(1000, 49), np.arange(m - 1000) % 7))
    log = RequestLog(trace.space, NO_RANKS)
    log.observe(trace.requests[:2000])
    early_size = len(pickle.dumps(log))
    log.observe(trace.requests[2000:])
    assert log.first > 1000
    assert len(pickle.dumps(log)) == pytest.approx(early_size, abs=100)

    endless, last_voter = np.eye(12)[[8, 9]]
    assert log.mixed_caches(1, endless, np.empty(0)).shares()[49] == pytest.approx(1000 / m)
    assert log.mixed_caches(1, last_voter, np.empty(0)).shares().argmax() == (m - 1000) % 7
    chances = log.chances(np.array([m - 2]), np.array([1]), np.array([m - 1]))[0]
    assert chances[8:] == pytest.approx([(m - 1000) / 7 / m, 1, 1, 1], rel=1e-3)


@pytest.mark.parametrize("q", ["lstm", "gru", "transformer"])
def test_a_ring_is_learned_from_the_shortest_history(q):
    history, future = trace_of(8, RING * 25).split()
    assert -create("q", f"{q}:context=8,epochs=4").fit(history).score(future, horizon=1) < 0.2


def test_a_ring_is_learned_by_the_softmax_alone():
    history, future = trace_of(8, RING * 140).split(0.9)
    assert -LSTM(caches="none", context=8).fit(history).score(future, horizon=1) < 0.2


@pytest.mark.parametrize("q", ["lstm", "transformer"])
def test_cues_are_learned_with_default_settings(q):
    history, future = generate("cued").split()
    assert -create("q", q).fit(history).score(future[:3000], horizon=16) < 3.9


def test_only_an_encoder_finds_a_key_that_is_fixed_two_places_back():
    """Two keys of eight are drawn, and two follow from them. So 1.5 bits are the least."""
    drawn = np.random.default_rng(0).integers(8, size=(1200, 2))
    rounds = np.hstack([drawn, (3 * drawn + 1) % 8]) + 8 * np.arange(4)
    history, future = trace_of(32, rounds.ravel()).split(0.9)

    def bits(q):
        settings = "caches=none,context=6,online_rate=0"
        return -create("q", f"{q}{settings}").fit(history).score(future, horizon=1)

    assert max(bits("lstm:"), bits("transformer:")) < 1.9
    assert bits("lstm:layers=0,") > 2.95


def test_matches_foresee_keys_that_have_no_embedding():
    """A random stretch of keys that the history lacks comes again and again."""
    random = np.random.default_rng(0)
    stretches = [np.tile(random.permutation(400)[:100] + 400 * i, 4) for i in range(5)]
    history, future = trace_of(2000, np.concatenate(stretches)).split(0.8)

    def bits(caches):
        q = LSTM(**SMALL, caches=caches, epochs=4, samples=512).fit(history)
        q.observe(future.requests[:110])
        return -q.score(future[110:], horizon=1)

    assert bits("counts+matches") < 1
    assert bits("counts") > 6


def test_it_goes_on_learning_however_the_requests_are_batched():
    noise = trace_of(8, np.random.default_rng(0).integers(8, size=400))
    ring = trace_of(8, np.arange(2000) % 8).requests
    settings = QUICK | SMALL | {"caches": "none", "online_period": 8}
    frozen, learning = (LSTM(**settings, online_rate=rate).fit(noise) for rate in (0, 0.02))
    bit_by_bit = copy.deepcopy(learning)
    for part in np.array_split(ring, 41):
        bit_by_bit.observe(part)
        bit_by_bit.forecast(4)
    frozen.observe(ring)
    learning.observe(ring)
    assert shares(frozen, 1)[0] < 0.3 < 0.6 < shares(learning, 1)[0]
    assert np.array_equal(shares(learning), shares(bit_by_bit))


@pytest.mark.parametrize(("q", "pairs"), [("transformer", False), ("gru", True)])
def test_a_saved_policy_goes_on_as_one_that_never_stopped(q, pairs, tmp_path):
    history, live = generate(f"drift:n=1200,m=1400,hot=3,period=40,pairs={pairs}").split()
    policy = Policy(f"{q}:epochs=1,samples=64,context=8", "sticky", "budget", cost=64).fit(history)
    policy.serve_many(live[:300])
    adaptbst.save_policy(policy, tmp_path / "policy")
    loaded = adaptbst.load_policy(tmp_path / "policy")
    assert loaded.serve_many(live[300:]) == policy.serve_many(live[300:])
    assert np.array_equal(loaded.planner.forecast(8), policy.planner.forecast(8))


def test_a_model_file_is_fine_tuned_and_carried_to_other_keys(tmp_path):
    labels = list("abcdefgh")
    first = adaptbst.read_trace(labels * 40)
    adaptbst.train_model("lstm:caches=none,context=8,epochs=6", [first], tmp_path / "first")
    other = adaptbst.read_trace(["0", *labels[1:]] * 30)
    model = adaptbst.load_model(tmp_path / "first").fit(other[:3])
    assert other.keys[shares(model, 1).argmax()] == "d"
    assert model.model_files() == []

    tuned = adaptbst.train_model(str(tmp_path / "first"), [other], tmp_path / "tuned")
    assert len(tuned.curves()["curve"]) <= 4
    assert tuned.curves()["curve"][-1, 1] < tuned.curve_references()["curve"][1]


def test_the_gates_learn_from_several_traces(tmp_path):
    traces = [generate(f"cyclic:n={n},m=500,pairs={n > 40}") for n in (30, 50)]
    model = adaptbst.train_model("lstm:epochs=4,context=8,online_rate=0", traces, tmp_path / "m")
    history, future = trace_of(70, np.tile(np.random.default_rng(0).permutation(70), 4)).split()
    assert -model.fit(history).score(future, horizon=1) < 1


def test_its_optimizer_acts_in_training_and_online():
    class Standing(LSTM):
        def optimizer(self, parameters, rate):
            return torch.optim.SGD(parameters, 0.0)

    q = Standing(**QUICK, **SMALL).fit(HISTORY)
    q.observe(LIVE.requests)
    untrained = q._new_network(len(q.learned_["ranks"]))
    assert all(map(torch.equal, q.module_.parameters(), untrained.parameters()))


class Convolved(nn.Conv1d):
    def __init__(self, width, left):
        super().__init__(width, width, kernel_size=3)
        self.sides = left, 2 - left

    def forward(self, sequence):
        return super().forward(nn.functional.pad(sequence.mT, self.sides)).mT


def with_encoder(make):
    class Mine(LanguageModel):
        def encoder(self, width):
            return make(width)

    return Mine(**QUICK, **SMALL)


@pytest.mark.parametrize("make", [lambda width: Convolved(width, left=2), nn.LazyLinear])
def test_a_causal_encoder_of_ones_own_learns(make):
    assert -with_encoder(make).fit(HISTORY).score(LIVE) < 4  # An even forecast has 4.9 bits.


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda width: Convolved(width, left=1), "see a later one"),
        (lambda width: nn.TransformerEncoderLayer(width, 2, 8, batch_first=True), "a later one"),
        (lambda width: nn.Sequential(nn.Flatten(), nn.Linear(8 * width, width)), "extend Hybrid"),
        (lambda width: nn.GRU(width, width), "mixes the examples of a batch"),
        (lambda width: nn.Linear(3, 3), "Its network fails"),
        (lambda width: "lstm", "must give a torch.nn.Module"),
    ],
)
def test_a_faulty_encoder_is_refused_before_any_training(make, message):
    with pytest.raises(InputError, match=message):
        with_encoder(make).vet(HISTORY, 100)


def test_what_only_a_network_on_features_has_is_refused_with_the_advice_to_use_hybrid():
    class WithLoss(LSTM):
        def loss(self, log_shares, batch):
            return batch.loss(log_shares)

    for attempt in (
        lambda: create("q", "lstm:features=none"),
        lambda: create("q", "transformer:from_scratch=true"),
        lambda: adaptbst.GRU(head_width=8),
        lambda: evaluate(HISTORY, WithLoss()),
    ):
        with pytest.raises(InputError, match="use hybrid"):
            attempt()
