"""A training follows its settings, and is never lost or cut short without a word."""

import numpy as np
import pytest
import torch
from torch import nn

import adaptbst
from adaptbst import MLP, Hybrid, InputError, evaluate, generate

TRACE = generate("drift:n=30,m=900,hot=3,period=40")
QUICK = {"epochs": 1, "samples": 64}


def weights(q):
    return np.concatenate([each.ravel() for name, each in q.learned_.items() if "network" in name])


@pytest.mark.parametrize("kind", [MLP, Hybrid])
def test_each_setting_changes_the_training(kind):
    usual = weights(kind(**QUICK, from_scratch=True).fit(TRACE))
    for setting in {"batch_size": 9}, {"dropout": 0.5}, {"weight_decay": 5.0}:
        changed = weights(kind(**QUICK, from_scratch=True, **setting).fit(TRACE))
        assert not np.array_equal(usual, changed), setting


@pytest.mark.parametrize("patience", [1, 4])
def test_patience_counts_the_epochs_without_a_gain(patience):
    class Standing(MLP):
        def optimizer(self, parameters, rate):
            return torch.optim.SGD(parameters, 0.0)

    q = Standing(samples=64, epochs=9, patience=patience).fit(TRACE)
    assert len(q.curves()["curve"]) == 1 + patience


def test_the_unit_of_a_loss_does_not_decide_when_training_stops():
    class Tiny(MLP):
        def loss(self, log_shares, batch):
            return batch.loss(log_shares) / 2**14

    settings = {"samples": 128, "epochs": 6, "from_scratch": True}
    assert [len(kind(**settings).fit(TRACE).curves()["curve"]) for kind in (MLP, Tiny)] == [6, 6]


@pytest.mark.parametrize("trainer", [{"max_steps": 12}, {"check_val_every_n_epoch": 5}])
def test_steps_that_lightning_did_not_validate_count(trainer):
    q = MLP(samples=256, epochs=2, trainer=trainer).fit(generate("zipf:n=16,m=900"))
    assert not q.kept_start()
    assert q.curves()["curve"][-1, 1] < q.curve_references()["curve"][1]


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ("at once", "not finite before any training"),
        ("in training", "In epoch 1, the loss of Broken is not finite"),
        ("online", "online update after .* its loss"),
    ],
)
def test_a_loss_that_is_not_finite_is_named(when, message):
    class Broken(MLP):
        def loss(self, log_shares, batch):
            now = "online" if self.is_online else "in training" * log_shares.requires_grad
            return batch.loss(log_shares) * (np.nan if when in (now, "at once") else 1)

    with pytest.raises(InputError, match=message):
        evaluate(TRACE, Broken(epochs=3, samples=64), rule="lazy", baselines="none")


class Unusual(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.frozen = nn.Linear(width, width).bfloat16().requires_grad_(False)
        self.phases = nn.Parameter(torch.randn(width, dtype=torch.cfloat))
        self.order = nn.Parameter(torch.randperm(width), requires_grad=False)
        self.register_buffer("cache", None, persistent=False)

    def forward(self, sequence):
        if self.cache is None:
            self.cache = torch.linspace(0, 1, sequence.shape[1])[:, None]
        mixed = self.frozen((sequence * self.cache).bfloat16()).float()
        return (mixed * self.phases).real[..., self.order].mean(1)


class WithUnusual(adaptbst.SequencePredictor):
    def encoder(self, width):
        return Unusual(width)


def test_an_encoder_may_hold_any_kind_of_tensor(tmp_path):
    history, future = TRACE.split()
    q = WithUnusual(**QUICK).fit(history)
    adaptbst.save_model(q, history, tmp_path / "m")
    assert adaptbst.load_model(tmp_path / "m").fit(history).score(future) == q.score(future) > -4


def test_a_network_that_draws_as_it_forecasts_repeats():
    class Noisy(adaptbst.Network):
        def log_shares(self, inputs):
            return super().log_shares(inputs) + torch.randn(*inputs.items.shape, 1)

    class Drawing(MLP):
        def network(self, sizes):
            return Noisy(sizes)

    history, future = TRACE.split()
    state = torch.get_rng_state()
    assert len({Drawing(**QUICK).fit(history).score(future) for _ in range(2)}) == 1
    assert torch.equal(state, torch.get_rng_state())


def test_a_plain_loop_gets_another_order_in_each_epoch():
    data = adaptbst.ExamplesDataModule(*adaptbst.make_examples(TRACE, 128))
    firsts = [next(iter(data.train_dataloader())).inputs.features.sum().item() for _ in "abc"]
    assert len(set(firsts)) == 3


def test_a_training_that_was_still_improving_says_so():
    def notes(spec):
        return " ".join(evaluate(TRACE, spec, rule="never", baselines="none").notes)

    assert "still improving" in notes(
        "mlp:samples=256,epochs=2,from_scratch=true,learning_rate=0.0005"
    )
    assert "still improving" not in notes("mlp:samples=128,epochs=2,learning_rate=0.000001")


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"samples": 100_000}, "samples or context"),
        ({"samples": 64, "batch_size": 64}, "batch_size"),
    ],
)
def test_a_training_that_cannot_fit_is_refused_at_once(settings, named, monkeypatch):
    monkeypatch.setattr("training.loop.memory.available_bytes", lambda: 2 * 10**8)
    q = adaptbst.Hybrid(kind="transformer", features="none", context=4096, **settings)
    with pytest.raises(InputError, match=f"0.2 GB are free. Lower its {named}"):
        q.fit(generate("zipf:n=8,m=120000"))


def test_progress_shows_before_the_first_epoch(caplog):
    with caplog.at_level("DEBUG", "adaptbst.progress"):
        adaptbst.MLP(epochs=1, samples=64).fit(TRACE)
    shares = [each.done for each in caplog.records if "starting weights" in each.getMessage()]
    assert shares[-1] == 1
