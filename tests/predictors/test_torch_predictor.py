"""A user's own module and loop, as a q."""

import copy
import inspect
import random
from dataclasses import dataclass

import numpy as np
import pytest
import torch
from torch import nn
from torch.utils.data import DataLoader

import adaptbst
from adaptbst import FromModule, InputError, Policy, TorchPredictor, Windows, evaluate, generate

TRACES = {pairs: generate(f"drift:n=12,m=600,hot=3,period=40,pairs={pairs}") for pairs in (0, 1)}


@dataclass
class Linear(adaptbst.TorchPredictor):
    context: int = 8
    width: int = 16

    def build(self, n):
        inputs = self.context * self.space_.ends * self.width
        return nn.Sequential(nn.Embedding(n, self.width), nn.Flatten(), nn.Linear(inputs, n))

    def train(self, module, history):
        optimizer = torch.optim.Adam(module.parameters(), 0.01)
        for past, future in DataLoader(Windows(history, self.context, 16), 64, shuffle=True):
            loss = -module(past).log_softmax(1).gather(1, future.flatten(1)).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()


class Awkward(Linear):
    """Its module can be neither pickled nor saved as an object."""

    def build(self, n):
        layers = nn.Sequential(*super().build(n), nn.LazyBatchNorm1d(), nn.Dropout(0.1))
        nn.utils.parametrizations.weight_norm(layers[2])
        layers.register_forward_hook(lambda module, past, logits: logits / 2)
        layers.register_buffer("groups", torch.tensor(-1.5))
        return layers.double()


class Memorizes(TorchPredictor):
    """It is sure that each pair of keys is followed by what last followed it."""

    context = 2

    def build(self, n):
        return Table(n)

    def train(self, module, history):
        for past, future in Windows(history, 2, 1):
            module.logits[past[0], past[1]] = 30 * torch.eye(history.n)[future[0]]


class Table(nn.Module):
    def __init__(self, n):
        super().__init__()
        self.register_buffer("logits", torch.zeros(n, n, n))

    def forward(self, past):
        return self.logits[past[:, 0], past[:, 1]]


def total_of(trace, q, **settings):
    outcome = evaluate(trace, q, "sticky", "budget", cost=8, baselines="none", **settings)
    return outcome.results[0].total


def test_it_keeps_the_contract_of_a_predictor():
    adaptbst.check_predictor(Linear(2, 2))


def test_without_interpolation_it_is_the_module_that_the_same_loop_trains():
    history, future = TRACES[0].split()
    q = Linear(interpolate=False, seed=3).fit(history)
    with torch.random.fork_rng():
        torch.manual_seed(3)
        net = q.build(history.n)
        q.train(net, history)
    assert q.score(future) == FromModule(net, 8).fit(history).score(future)
    assert torch.equal(q.module_[0].weight, net[0].weight)


@pytest.mark.filterwarnings("ignore:Awkward forecasts worse")
@pytest.mark.parametrize("pairs", [0, 1])
def test_files_and_saved_policies_go_on_as_in_place(pairs, tmp_path):
    history, live = TRACES[pairs].split()
    total = total_of(TRACES[pairs], Awkward())
    model = adaptbst.train_model(Awkward(), [history], tmp_path / "m")
    assert isinstance(model.module_, nn.Sequential)
    assert total_of(TRACES[pairs], tmp_path / "m") == total

    policy = Policy(Awkward(), "sticky", "budget", cost=8).fit(history)
    policy.serve_many(live[:100])
    adaptbst.save_policy(policy, tmp_path / "p")
    restored = adaptbst.load_policy(tmp_path / "p")
    restored.serve_many(live[100:])
    assert restored.totals.total == total

    with pytest.raises(InputError, match="trained with width=16"):
        total_of(TRACES[pairs], f"{tmp_path / 'm'}:width=8")
    with pytest.raises(InputError, match="trained on other keys"):
        total_of(generate(f"zipf:n=13,m=200,pairs={pairs}"), tmp_path / "m")


def test_the_seed_reaches_all_global_generators_and_they_are_put_back():
    drawn = []

    class Draws(Linear):
        def train(self, module, history):
            drawn.append((torch.rand(1).item(), np.random.rand(), random.random()))

    def states():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()

    before = states()
    for seed in (0, 0, 1):
        Policy(Draws(), "greedy", "never", seed=seed).fit(TRACES[0])
    assert drawn[0] == drawn[1]
    assert not set(drawn[0]) & set(drawn[2])
    assert states() == before


def test_a_module_that_has_memorized_noise_earns_no_weight():
    history, future = generate("zipf:n=40,m=3000").split(0.9)
    counts, mixed, alone = (
        -q.fit(history).score(future)
        for q in (adaptbst.Counts(), Memorizes(), Memorizes(interpolate=False))
    )
    assert alone > counts + 5
    assert mixed < counts + 0.15


def test_an_embedding_and_one_layer_cost_at_most_the_target_on_the_sample():
    trace = generate("sample")
    net = Linear(interpolate=False).fit(trace.split()[0]).module_
    rivals = [Linear(), FromModule(net, 8, name="mine", interpolate=True)]
    outcome = evaluate(trace, rivals, "sticky", "budget", cost=128, baselines="static-trained")
    assert [row.q for row in outcome.results[:2]] == ["Linear", "mine"]
    assert max(row.ratio for row in outcome.results[:2]) <= 0.54


def test_a_study_on_two_workers_gives_each_seed_the_total_of_evaluate(cli, small, tmp_path):
    imports = "import torch, adaptbst\nfrom dataclasses import dataclass\nfrom torch import nn\n"
    imports += "from adaptbst import Windows\nfrom torch.utils.data import DataLoader\n"
    (tmp_path / "mine.py").write_text(imports + inspect.getsource(Linear))
    (tmp_path / "s.toml").write_text(
        'traces = [{path = "small.csv", n = 30}]\nq = ["Linear"]\nplugins = ["mine.py"]\n'
        'g = ["sticky"]\nrule = ["budget"]\ncost = [8]\nseeds = [0, 1]\nbaselines = []'
    )
    assert cli("ablate s.toml -o out --jobs 2").code == 0
    trace = adaptbst.read_trace("small.csv", n=30)
    totals = [total_of(trace, Linear(), seed=seed) for seed in (0, 1)]
    assert adaptbst.load_results("out")["total"].to_list() == totals
    assert totals[0] != totals[1]


def test_a_module_that_train_returns_is_the_one_that_serves():
    class Returns(Linear):
        def train(self, module, history):
            super().train(best := copy.deepcopy(module), history)
            return best

    assert total_of(TRACES[0], Returns()) == total_of(TRACES[0], Linear())


def never_trains(self, module, history):
    raise AssertionError("it should have been refused before")


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"build": lambda self, n: None}, "build must give a torch.nn.Module"),
        ({"build": lambda self, n: Linear.build(self, n)[:2], "train": never_trains}, "shape"),
        ({"__init__": lambda self: None}, "takes no seed"),
        ({"train": lambda self, module, _: module.append(nn.Tanh())}, "gives other logits"),
        ({"train": lambda self, module, _: module.append(nn.PReLU())}, "do not fit.*3.weight"),
    ],
)
def test_what_would_not_serve_as_it_was_trained_is_refused(methods, message):
    with pytest.raises(InputError, match=message):
        total_of(TRACES[0], type("Broken", (Linear,), methods)())
