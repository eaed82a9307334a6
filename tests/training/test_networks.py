"""A network of one's own, and the loop that trains it."""

from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import lightning
import numpy as np
import polars as pl
import pytest
import torch
from lightning.pytorch.loggers import CSVLogger
from torch import nn

from adaptbst import (
    MLP,
    ExamplesDataModule,
    InputError,
    Policy,
    SequencePredictor,
    evaluate,
    generate,
    load_model,
    load_policy,
    make_examples,
    save_policy,
    train_model,
)
from predictors.pretrained import SHIPPED
from training.loop import fit

TRACE = generate("drift:n=30,m=600,hot=3,period=40")


class Normed(SequencePredictor):
    def encoder(self, width):
        flat = self.context * width
        return nn.Sequential(nn.Flatten(), nn.BatchNorm1d(flat), nn.Linear(flat, width))


def weights(path):
    return {k: v.tolist() for k, v in load_model(path).learned.items() if "network" in k}


@pytest.mark.parametrize("pairs", [False, True])
def test_an_own_encoder_trains_serves_and_keeps_its_buffers(pairs, tmp_path):
    trace = generate(f"drift:n=30,m=600,hot=3,period=40,pairs={pairs}")
    q = Normed(context=4, epochs=2, samples=128, online_rate=0.001)
    stored = train_model(q, [trace[:300]], tmp_path / "m")
    assert np.abs(stored.learned["network.encoder.1.running_mean"]).max() > 0.01
    outcome = evaluate(trace, [q, stored, "counts"], rule="never", horizon=8, baselines="none")
    own, loaded, counts = (result.log_loss for result in outcome.results)
    assert own == loaded < counts - 1


LAYERS = {
    "weight_norm": lambda *sizes: nn.utils.weight_norm(nn.Linear(*sizes)),
    "spectral_norm": lambda *sizes: nn.utils.spectral_norm(nn.Linear(*sizes)),
    "parametrized": lambda *sizes: nn.utils.parametrizations.weight_norm(nn.Linear(*sizes)),
    "lazy": lambda _, width: nn.LazyLinear(width),
}


@dataclass(eq=False, repr=False, kw_only=True)
class WithLayer(SequencePredictor):
    layer: str = "lazy"

    def encoder(self, width):
        return nn.Sequential(nn.Flatten(), LAYERS[self.layer](self.context * width, width))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("layer", LAYERS)
def test_any_layer_trains_and_is_saved_and_pickled(layer, tmp_path):
    history, live = TRACE.split()
    trainer = {"logger": CSVLogger(tmp_path)}
    q = WithLayer(layer=layer, context=4, epochs=1, samples=64, trainer=trainer)
    policy = Policy(q, rule="lazy", cost=16).fit(history)
    save_policy(policy, tmp_path / "p")
    twins = [load_policy(tmp_path / "p"), cloudpickle.loads(cloudpickle.dumps(policy))]
    assert len({each.serve_many(live) for each in (policy, *twins)}) == 1
    assert len({each.planner.forecast(8).shares().tobytes() for each in (policy, *twins)}) == 1
    assert policy.q.trainer is trainer


def test_a_wrong_encoder_is_refused_before_any_training():
    class Unpooled(SequencePredictor):
        def encoder(self, width):
            return nn.Identity()

    with pytest.raises(InputError, match=r"q Unpooled: An encoder must turn .* \(batch, width\)"):
        evaluate(TRACE, Unpooled())


def test_a_stopped_training_resumes_to_the_same_weights(cli, small, monkeypatch):
    def stop(message):
        if "epoch 3" in message:
            raise KeyboardInterrupt

    command = "train small.csv --q gru:epochs=4,samples=128,context=4"
    cli(f"{command} -o whole.model --log log")
    with monkeypatch.context() as patch:
        patch.setattr(fit, "report", stop)
        assert cli(f"{command} -o cut.model").code == 130
    assert "another training" in cli(f"{command} -o cut.model --resume --seed 1").err
    resumed = cli(f"{command} -o cut.model --resume").err
    assert ("epoch 2 of" in resumed, "epoch 3 of" in resumed) == (False, True)
    assert weights("cut.model") == weights("whole.model")
    assert pl.read_csv("log/curves.csv")["epoch"].to_list() == [1, 2, 3, 4]
    assert Path("log/curves.png").read_bytes().startswith(b"\x89PNG")


def test_loggers_and_callbacks_reach_lightning_and_no_global_seed_is_set(tmp_path):
    class Counting(lightning.Callback):
        epochs = 0

        def on_train_epoch_end(self, *_):
            self.epochs += 1

    trainer = {"callbacks": [counting := Counting()], "logger": CSVLogger(tmp_path)}
    before = torch.get_rng_state()
    evaluate(TRACE, MLP(epochs=2, samples=64, trainer=trainer), rule="never", baselines="none")
    assert counting.epochs == 2
    assert "validation_loss" in next(tmp_path.rglob("metrics.csv")).read_text()
    assert torch.equal(before, torch.get_rng_state())


def test_the_shipped_model_is_fine_tuned_from_its_own_weights(tmp_path):
    trace = generate("cued:m=3000")
    tuned = train_model("pretrained:epochs=2,samples=512", [trace[:1500]], tmp_path / "m")
    ours, shipped = (m.learned["network.head.first.weight"] for m in (tuned, load_model(SHIPPED)))
    assert 0.99 < np.corrcoef(ours.ravel(), shipped.ravel())[0, 1] < 1
    after, before = evaluate(trace, [tuned, "pretrained"], rule="never", horizon=16).results[:2]
    assert after.log_loss < before.log_loss


def test_the_data_module_serves_a_loop_of_ones_own():
    examples, held_out = make_examples(TRACE, 256, features="counts+ages")
    data = ExamplesDataModule(examples, held_out)
    layer = nn.Linear(len(examples.columns), len(examples.horizons))
    nn.init.zeros_(layer.weight)
    optimizer = torch.optim.Adam(layer.parameters(), 0.01)
    batch = next(iter(data.val_dataloader()))
    before = batch.loss(layer(batch.inputs.features))
    for each in data.train_dataloader():
        optimizer.zero_grad()
        each.loss(layer(each.inputs.features)).backward()
        optimizer.step()
    assert batch.loss(layer(batch.inputs.features)) < before / 2


def test_training_gives_the_weights_of_its_best_epoch_and_not_of_its_last():
    class Spoiled(MLP):
        """From the third epoch on, training climbs the loss."""

        steps = 0

        def loss(self, log_shares, batch):
            type(self).steps += log_shares.requires_grad
            is_spoiled = log_shares.requires_grad and self.steps > 2 * steps_in_an_epoch
            return batch.loss(log_shares) * (-1 if is_spoiled else 1)

    settings = {"samples": 256, "from_scratch": True, "online_rate": 0}
    steps_in_an_epoch = len(ExamplesDataModule(*make_examples(TRACE, 256)).train_dataloader())
    spoiled = Spoiled(epochs=5, **settings).fit(TRACE).learned_
    best_epoch = spoiled["curve_best_epoch"].item()
    assert 1 <= best_epoch < len(spoiled["curve"])

    Spoiled.steps = 0
    stopped = Spoiled(epochs=best_epoch, **settings).fit(TRACE).learned_
    assert all(
        np.array_equal(spoiled[name], stopped[name]) for name in stopped if "network" in name
    )
