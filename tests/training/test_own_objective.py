"""A user's loss, optimizer and whole network act in training and online, and survive files."""

import numpy as np
import pytest
import torch
from own_parts import Oddness  # noqa: F401
from torch import nn

import adaptbst
from adaptbst import MLP, InputError, Policy, create, evaluate, generate
from training.loop.online import LightAdam

TRACE = generate("zipf:n=16,m=1600,exponent=1.5")
HISTORY, LIVE = TRACE.split()
QUICK = {"epochs": 2, "samples": 256, "learning_rate": 0.02, "online_rate": 0.02}


class Contrary(adaptbst.MLP):
    """It is trained to expect what will not come."""

    def loss(self, log_shares, batch):
        return ((log_shares + 3 + 10 * batch.shares) ** 2).mean()


class ContraryOnline(Contrary):
    def loss(self, log_shares, batch):
        return super().loss(log_shares, batch) if self.is_online else batch.loss(log_shares)


class Standing(adaptbst.MLP):
    def optimizer(self, parameters, rate):
        return torch.optim.SGD(parameters, 0.0, momentum=0.9)


class Linear(nn.Module):
    def __init__(self, sizes):
        super().__init__()
        self.norm = nn.LayerNorm(sizes.features)
        self.out = nn.Linear(sizes.features, sizes.horizons)

    def forward(self, inputs):
        return self.out(self.norm(inputs.features)) - 3


class Whole(adaptbst.MLP):
    def network(self, sizes):
        return Linear(sizes)

    def optimizer(self, parameters, rate):
        return torch.optim.RMSprop(parameters, rate / 10)


def share_of_the_hottest(q):
    return q.forecast(16).shares()[np.bincount(TRACE.requests).argmax()]


def test_a_loss_acts_in_training_and_in_a_model_file(tmp_path):
    q = Contrary(**QUICK | {"online_rate": 0}).fit(HISTORY)
    assert share_of_the_hottest(q) < 1 / 16
    adaptbst.save_model(q, HISTORY, tmp_path / "m")
    stored = adaptbst.load_model(tmp_path / "m").fit(HISTORY)
    assert share_of_the_hottest(stored) == share_of_the_hottest(q)


def test_a_loss_acts_online_also_after_saving(tmp_path):
    policy = Policy(ContraryOnline(**QUICK, online_period=8), cost=8).fit(HISTORY[:100])
    adaptbst.save_policy(policy, tmp_path / "saved")
    loaded = adaptbst.load_policy(tmp_path / "saved")
    assert loaded.serve_many(LIVE) == policy.serve_many(LIVE)
    loaded.planner.catch_up()
    assert share_of_the_hottest(loaded.q) < 1 / 16


def test_an_optimizer_that_stands_still_keeps_the_start_and_says_so():
    outcome = evaluate(TRACE, [Standing(**QUICK), "pretrained"], rule="never", baselines="none")
    standing, shipped = outcome.results
    assert standing.log_loss == pytest.approx(shipped.log_loss, abs=1e-4)
    assert (standing.kept_start, shipped.kept_start) == (True, False)
    assert any("No epoch beat the starting weights" in note for note in outcome.notes)


def test_a_further_group_starts_from_the_shipped_head():
    q = Standing(**QUICK, features="all+Oddness").fit(HISTORY)
    shipped = create("q", "pretrained").fit(HISTORY)
    assert q.forecast(16).shares() == pytest.approx(shipped.forecast(16).shares(), rel=1e-4)


def test_a_whole_network_learns_and_goes_on_from_a_saved_policy(tmp_path):
    policy = Policy(Whole(**QUICK | {"epochs": 4}), cost=8).fit(HISTORY)
    assert not policy.q.kept_start()
    assert -policy.q.score(LIVE) < 3.2  # An even forecast has 4 bits.
    policy.serve_many(LIVE[:300])
    adaptbst.save_policy(policy, tmp_path / "saved")
    policy.planner.catch_up()
    loaded = adaptbst.load_policy(tmp_path / "saved")
    loaded.planner.catch_up()
    assert loaded.q.score(LIVE[300:]) == policy.q.score(LIVE[300:])


def test_a_loss_of_many_numbers_is_refused():
    class Unsummed(adaptbst.MLP):
        def loss(self, log_shares, batch):
            return log_shares

    with pytest.raises(InputError, match="loss must give a tensor with one number"):
        Unsummed(**QUICK).fit(HISTORY)


@pytest.mark.parametrize("layout", [lambda t: t, torch.t, lambda t: t[:, ::2]])
def test_our_adam_steps_as_that_of_torch_whatever_the_layout(layout):
    start = torch.arange(24.0).reshape(4, 6)
    ours = nn.Parameter(layout(start.clone()))
    theirs = nn.Parameter(layout(start).clone().contiguous())
    optimizers = LightAdam([ours], 0.1), torch.optim.Adam([theirs], 0.1)
    for weights, optimizer in zip((ours, theirs), optimizers, strict=True):

        def loss(weights=weights, optimizer=optimizer):
            optimizer.zero_grad()
            weights.sin().sum().backward()

        for _ in range(5):
            optimizer.step(loss)
    assert torch.allclose(ours, theirs, atol=1e-5)


def test_settings_on_the_inherited_optimizer_act_online():
    class Inheriting(MLP):
        decay = 0.0

        def optimizer(self, parameters, rate):
            optimizer = super().optimizer(parameters, rate)
            assert isinstance(optimizer, torch.optim.Optimizer)
            if self.is_online:
                optimizer.param_groups[0]["weight_decay"] = self.decay
            return optimizer

    class Decaying(Inheriting):
        decay = 50.0

    history, future = generate("zipf:n=16,m=2000").split()
    usual, inherited, decayed = (
        kind(epochs=1, samples=64).fit(history).score(future)
        for kind in (MLP, Inheriting, Decaying)
    )
    assert usual == inherited != decayed
