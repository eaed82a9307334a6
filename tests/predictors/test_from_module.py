"""The way back from a user's own training loop."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
from strategies import trace_of
from torch import nn
from torch.utils.data import DataLoader

import adaptbst
from adaptbst import FromModule, InputError, Policy, Windows, evaluate, generate, score

TRACES = {pairs: generate(f"drift:n=12,m=600,hot=3,period=40,pairs={pairs}") for pairs in (0, 1)}


class Bag(nn.Module):
    """Each key of the past votes for itself, and for whatever its embedding says."""

    def __init__(self, shape):
        super().__init__()
        self.shape = shape
        self.votes = nn.Embedding(12, int(np.prod(shape)))
        self.dropout = nn.Dropout(0.5)

    def forward(self, past):
        return self.dropout(self.votes(past.flatten(1))).mean(1).unflatten(1, self.shape)


class Linear(nn.Module):
    def __init__(self, features, horizons):
        super().__init__()
        self.layer = nn.Linear(features, horizons)

    def forward(self, inputs):
        return self.layer(inputs.features) / 64 - 3


@pytest.mark.parametrize("pairs", [0, 1])
def test_windows_are_all_slices_that_fit(pairs):
    trace = TRACES[pairs][:20]
    windows = Windows(trace, context=4, horizon=3)
    listed = [(past.tolist(), future.tolist()) for past, future in windows]
    requests = trace.requests.tolist()
    assert listed == [(requests[i : i + 4], requests[i + 4 : i + 7]) for i in range(14)]
    past, future = next(iter(DataLoader(windows, 5)))
    assert (past.shape, future.dtype) == ((5, 4, 2) if pairs else (5, 4), torch.int64)
    with pytest.raises(InputError, match="needs 21 requests"):
        Windows(trace, 20, 1)


def test_its_log_loss_is_the_cross_entropy_of_the_users_own_loop():
    trace = TRACES[0]
    net = Bag((12,))
    (scored,) = score(trace, FromModule(net, context=8), horizon=1)
    past, future = next(iter(DataLoader(Windows(trace[300 - 8 :], 8, 1), 300)))
    nats = nn.functional.cross_entropy(net.eval()(past), future[:, 0]).item()
    assert scored.log_loss == pytest.approx(nats / np.log(2), rel=1e-5)
    assert "cannot be checked" in scored.notes[0]


def test_a_matrix_of_logits_counts_both_directions_of_a_pair():
    net = Bag((12, 12)).eval()
    q = FromModule(net, context=2).fit(trace_of(12, [[0, 1], [2, 3]]))
    shares = net(torch.tensor([[[0, 1], [2, 3]]])).flatten().softmax(0).view(12, 12).detach()
    expected = [float(shares[4, 7] + shares[7, 4]), float(shares[5, 5])]
    assert q.forecast(9).probability(np.array([[7, 4], [5, 5]])) == pytest.approx(expected)


@pytest.mark.parametrize("pairs", [0, 1])
def test_with_features_it_gives_what_the_module_gives_on_its_examples(pairs):
    history = TRACES[pairs]
    examples, held_out = adaptbst.make_examples(history, 64, features="counts+ages")
    net = Linear(len(examples.columns), len(examples.horizons))
    last = list(adaptbst.ExamplesDataModule(examples, held_out).val_dataloader())[-1]
    q = FromModule(net, features="counts+ages").fit(history[:-1])  # The last example's moment.
    shares = net(last.inputs)[-1, :, 2].exp().detach().numpy()
    if pairs:
        known = history.space.vocabulary()
        known.encode(history.requests[:-1])
        found = q.forecast(8).probability(known.ends()[12:])
        shares = shares[12 : known.size]
        assert np.corrcoef(found, shares)[0, 1] > 0.5  # New pairs get a share on top.
    else:
        assert q.forecast(8).shares() == pytest.approx(shares[:12] / shares[:12].sum(), abs=1e-3)
    assert isinstance(q.module_, Linear)


@pytest.mark.parametrize("pairs", [0, 1])
@pytest.mark.parametrize("features", [None, "ages"])
def test_it_serves_and_is_saved_and_leaves_the_module_alone(pairs, features, tmp_path):
    history, live = TRACES[pairs].split()
    net = Linear(len(adaptbst.make_examples(history, 64, features="ages")[0].columns), 5)
    net = net if features else Bag((12,))
    before = copy.deepcopy(net.state_dict())
    q = FromModule(net, 4, features)
    row = evaluate(TRACES[pairs], q, "sticky", "budget", cost=8, baselines="none").results[0]
    policy = Policy(q, "sticky", "budget", cost=8).fit(history)
    policy.serve_many(live[:100])
    adaptbst.save_policy(policy, tmp_path / "p")
    restored = adaptbst.load_policy(tmp_path / "p")
    restored.serve_many(live[100:])
    assert restored.totals.total == row.total
    assert all(part.training for part in net.modules())
    assert all(torch.equal(before[name], now) for name, now in net.state_dict().items())


@pytest.mark.parametrize(
    ("q", "message"),
    [
        (FromModule(Bag((5,)), 4), r"shape \(batch, n\), with n = 12 keys.*made \(1, 5\)"),
        (FromModule(nn.Linear(3, 12), 4), r"fails on ranks in shape \(1, 4\)"),
        (FromModule(Linear(3, 5), features="all"), "fails on Inputs with"),
        (FromModule(Bag((12,))), "the context or the features"),
        (FromModule("net", 4), "takes a torch.nn.Module"),
    ],
)
def test_a_module_that_does_not_fit_is_refused(q, message):
    with pytest.raises(InputError, match=message):
        evaluate(TRACES[0], q, baselines="none")


def test_it_runs_in_a_study_through_a_plug_in(cli, small, tmp_path):
    (tmp_path / "mine.py").write_text("""
import torch, adaptbst
from torch import nn

class Mine(adaptbst.FromModule):
    def __init__(self):
        torch.manual_seed(0)
        super().__init__(nn.Sequential(nn.Embedding(30, 30), nn.Flatten()), context=1)
""")
    study = 'traces = [{path = "small.csv", n = 30}]\nq = ["Mine"]\nplugins = ["mine.py"]'
    (tmp_path / "s.toml").write_text(f'{study}\nrule = ["lazy"]\nbaselines = []')
    with torch.random.fork_rng():
        ran = cli("ablate s.toml -o out --jobs 1")
        (alone,) = cli("score small.csv --n 30 --plugin mine.py --q Mine --horizon 12 --json").json[
            "results"
        ]
    assert "cannot be checked" in ran.err
    assert adaptbst.load_results("out")["log_loss"][0] == pytest.approx(alone["log_loss"])


def test_every_fitted_network_and_its_file_show_their_module(tmp_path):
    model = adaptbst.train_model("lstm:epochs=1,samples=64", [TRACES[0]], tmp_path / "m")
    for q in model, adaptbst.load_model(tmp_path / "m").fit(TRACES[0]):
        assert any(isinstance(part, nn.LSTM) for part in q.module_.modules())
    assert isinstance(adaptbst.Pretrained().fit(TRACES[0]).module_, adaptbst.Network)
    assert not hasattr(adaptbst.Decay().fit(TRACES[0]), "module_")


class Constant(nn.Module):
    """Its logits are a view of its parameter."""

    def __init__(self, kept=None):
        super().__init__()
        self.logits = nn.Parameter(torch.arange(12.0) / 4)
        self.kept = kept

    def forward(self, past):
        return self.logits.expand(len(past), -1)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16, torch.float16])
@pytest.mark.parametrize("end", [nn.Identity(), nn.Softmax(1), nn.LogSoftmax(1)])
def test_logits_and_shares_in_any_precision_give_the_same_forecast(dtype, end):
    q = FromModule(nn.Sequential(Constant(), end).to(dtype), 2).fit(TRACES[0])
    expected = np.exp(np.arange(12) / 4)
    assert q.forecast(4).shares() == pytest.approx(expected / expected.sum(), rel=0.02)


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16])
def test_a_module_on_features_runs_in_its_own_precision(dtype):
    net = Linear(len(adaptbst.make_examples(TRACES[0], 64, features="ages")[0].columns), 5)
    usual, other = (
        FromModule(each, features="ages").fit(TRACES[0]).forecast(4).shares()
        for each in (net, copy.deepcopy(net).to(dtype))
    )
    assert other == pytest.approx(usual, rel=0.03)


def test_shares_in_the_place_of_log_shares_are_refused():
    net = Linear(len(adaptbst.make_examples(TRACES[0], 64, features="ages")[0].columns), 5)
    with pytest.raises(InputError, match="their logarithm"):
        FromModule(nn.Sequential(net, nn.Softmax(1)), features="ages").fit(TRACES[0])


def test_a_module_with_embeddings_of_its_own_keys_is_refused():
    trained = adaptbst.Hybrid(features="none", context=4, epochs=1, samples=64).fit(TRACES[0])
    with pytest.raises(InputError, match="save_model"):
        FromModule(trained.module_, 4, "none").fit(TRACES[0])


def test_a_subclass_that_trains_gets_the_history_and_a_module_of_its_own():
    lengths = []

    class Trains(FromModule):
        def learn(self, history):
            lengths.append(history.m)
            self.module.logits.data += 1
            return super().learn(history)

    net = Constant()
    evaluate(TRACES[0], Trains(net, 2), "greedy", "never", baselines="none")
    assert lengths == [300]
    assert net.logits[0] == 0


def test_rows_get_the_given_name_or_else_a_short_one():
    rivals = [FromModule(Bag((12,)), 4), FromModule(Bag((12,)), 4), FromModule(Constant(), 1)]
    rivals.append(FromModule(Constant(), 1, name="mine"))
    assert [row.q for row in score(TRACES[0], rivals, horizon=64)] == [
        "FromModule:module=Bag,context=4",
        "FromModule:module=Bag,context=4 (2)",
        "FromModule:module=Constant(),context=1",
        "mine",
    ]


def test_the_history_does_not_move_the_weights_of_its_interpolation():

    ring = trace_of(12, list(range(12)) * 100)

    def weights_after(history, future):
        q = FromModule(Constant(), 1, interpolate=True).fit(history)
        q.observe(future.requests)
        return q._interpolation._mixture._rounds[0].weights

    assert weights_after(ring, ring[:0])[0] == pytest.approx(1 / (1 + 16 / 128))
    assert weights_after(ring[:12], ring)[0] < 0.85


def test_an_interpolated_module_gets_the_side_value_of_each_request():
    trace = replace(TRACES[0], side={"client": np.arange(600) // 7 % 3})
    net = Linear(len(adaptbst.make_examples(trace, 64)[0].columns), 5)
    mixed, alone = (FromModule(net, features="all", interpolate=each) for each in (True, False))
    assert mixed.fit(trace).forecast(1).shares() == pytest.approx(
        alone.fit(trace).forecast(1).shares()
    )


def test_a_saved_policy_keeps_the_usual_attributes_of_a_module(tmp_path):
    kept = [torch.device("cpu"), torch.float16, torch.tanh, torch.Size([2, 3])]
    policy = Policy(FromModule(Constant(kept).bfloat16(), 2, interpolate=True), "greedy", "lazy")
    history, live = TRACES[0].split()
    adaptbst.save_policy(policy.fit(history), tmp_path / "p")
    restored = adaptbst.load_policy(tmp_path / "p")
    assert restored.q.module_.kept == kept
    assert restored.q.module_.logits.dtype == torch.bfloat16
    assert restored.serve_many(live) == policy.serve_many(live)


@pytest.mark.parametrize(
    "kept", [torch.load, lambda x: x, nn.utils.parametrizations.weight_norm(nn.Linear(2, 2))]
)
def test_a_saved_policy_names_the_attribute_that_it_cannot_hold(kept, tmp_path):
    policy = Policy(FromModule(Constant(kept), 2), "greedy", "lazy").fit(TRACES[0])
    with pytest.raises(InputError, match=r"At policy\.q\.module\.kept:"):
        adaptbst.save_policy(policy, tmp_path / "p")
    assert not (tmp_path / "p").exists()
