"""What the one loop promises to both families of networks."""

import pickle

import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import (
    EMAWeightAveraging,
    GradientAccumulationScheduler,
    LambdaCallback,
)
from lightning.pytorch.loggers import CSVLogger
from torch import nn

import adaptbst
from adaptbst import LSTM, MLP, InputError, LanguageModel, SequencePredictor, generate
from training.loop import fit

HISTORY = generate("drift:n=20,m=500,hot=3,period=40")
QUICK = {"epochs": 1, "samples": 64, "online_rate": 0}

both_families = pytest.mark.parametrize("kind", [MLP, LSTM])
both_bases = pytest.mark.parametrize("base", [SequencePredictor, LanguageModel])


class LastState(nn.Module):
    def __init__(self, inner):
        super().__init__()
        self.inner = inner

    def forward(self, sequence):
        states = self.inner(sequence)
        return (states[0] if isinstance(states, tuple) else states)[:, -1]


def with_encoder(base, make, **settings):
    """A q of either family, whose encoder gives a state for each position."""

    class Mine(base):
        def encoder(self, width):
            return make(width) if base is LanguageModel else LastState(make(width))

    return Mine(**QUICK | {"context": 4} | settings)


def weights(q):
    return np.concatenate([each.ravel() for name, each in q.learned_.items() if "network" in name])


@both_bases
def test_an_encoder_that_runs_along_the_batch_is_refused(base):
    with pytest.raises(InputError, match=r"mixes the examples of a batch.*batch_first=True"):
        with_encoder(base, lambda width: nn.GRU(width, width)).fit(HISTORY)


def test_so_is_a_whole_network_that_does():
    class Centred(adaptbst.Network):
        def log_shares(self, inputs):
            return self.head(inputs.features - inputs.features.mean(0))[0]

    class Whole(MLP):
        def network(self, sizes):
            return Centred(sizes)

    with pytest.raises(InputError, match="network mixes the examples of a batch"):
        Whole(**QUICK).fit(HISTORY)


@both_bases
@pytest.mark.parametrize("when", ["built", "trained"])
def test_running_out_of_memory_names_what_to_lower(base, when):
    class Hungry(nn.Identity):
        def __init__(self, _):
            super().__init__()
            if when == "built":
                torch.empty(2**60, dtype=torch.uint8)

        def forward(self, sequence):
            if self.training:
                raise torch.OutOfMemoryError("CUDA out of memory.")
            return sequence

    with pytest.raises(InputError, match=r"run out of memory\. Lower its batch_size"):
        with_encoder(base, Hungry).fit(HISTORY)


@both_bases
def test_a_network_that_trains_first_runs_where_it_trains_and_in_small_batches(base):
    runs = []

    class Watching(nn.Identity):
        was_moved = False
        first_ran_moved = None

        def _apply(self, *arguments, **named):  # Every move to a device passes through here.
            self.was_moved = True
            return super()._apply(*arguments, **named)

        def forward(self, sequence):
            if self.first_ran_moved is None:
                self.first_ran_moved = self.was_moved
            runs.append((self.first_ran_moved == self.was_moved, len(sequence)))
            return sequence

    with_encoder(base, Watching, batch_size=2, samples=128).fit(HISTORY)
    assert all(is_where_it_first_ran for is_where_it_first_ran, _ in runs)
    assert max(size for _, size in runs) == 8


def normed(width):
    return nn.utils.parametrizations.weight_norm(nn.Linear(width, width))


class NormedHead(SequencePredictor):
    def encoder(self, width):
        return LastState(normed(width))


class NormedModel(LanguageModel):
    def encoder(self, width):
        return normed(width)


@pytest.mark.parametrize("kind", [NormedHead, NormedModel])
def test_a_training_can_be_sent_to_a_spawned_process_though_its_network_does_not_pickle(
    kind, monkeypatch
):
    sent = []

    def send(_, task):
        twin = pickle.loads(pickle.dumps(task))
        sent.append(all(map(torch.equal, task.parameters(), twin.parameters())))

    monkeypatch.setattr(fit, "_validate_starting_weights", send)
    kind(**QUICK, context=4).fit(HISTORY)
    assert sent == [True]


@both_families
def test_patience_counts_epochs_however_often_they_are_validated(kind):
    class Standing(kind):
        def optimizer(self, parameters, rate):
            return torch.optim.SGD(parameters, 0.0)

    settings = QUICK | {"epochs": 9, "batch_size": 7, "trainer": {"val_check_interval": 0.25}}
    curve = Standing(**settings, patience=2).fit(HISTORY).curves()["curve"]
    assert len(curve) == 3
    assert np.isfinite(curve).all()


@both_families
def test_a_second_average_of_the_weights_is_refused(kind):
    with pytest.raises(InputError, match="EMAWeightAveraging would replace the weights"):
        kind(**QUICK, trainer={"callbacks": [EMAWeightAveraging()]}).fit(HISTORY)


@both_families
def test_a_checkpoint_serves_its_own_training_and_no_other(kind, tmp_path):
    def stop(trainer, _):
        if trainer.current_epoch == 1:
            raise RuntimeError("stopped")

    settings = QUICK | {"epochs": 2, "checkpoint": str(tmp_path / "state")}
    with pytest.raises(RuntimeError, match="stopped"):
        kind(**settings, trainer={"callbacks": [LambdaCallback(on_train_epoch_start=stop)]}).fit(
            HISTORY
        )

    class Changed(kind):
        def optimizer(self, parameters, rate):
            return torch.optim.SGD(parameters, rate)

    Changed.__name__ = kind.__name__
    other_end = HISTORY[np.append(np.arange(480), np.arange(20))]
    for q, history in [
        (kind(**settings, trainer={"limit_train_batches": 1}), HISTORY),
        (kind(**settings, trainer={"precision": "bf16-mixed"}), HISTORY),
        (kind(**settings, trainer={"callbacks": GradientAccumulationScheduler({0: 2})}), HISTORY),
        (Changed(**settings), HISTORY),
        (kind(**settings), other_end),
    ]:
        with pytest.raises(InputError, match="another training"):
            q.fit(history)

    resumed = kind(**settings, trainer={"logger": CSVLogger(tmp_path)}).fit(HISTORY)
    unbroken = kind(**settings | {"checkpoint": None}).fit(HISTORY)
    assert np.array_equal(weights(resumed), weights(unbroken))


def test_a_checkpoint_of_another_loss_is_refused(tmp_path):
    class Scaled(MLP):
        factor = 1

        def loss(self, log_shares, batch):
            return self.factor * batch.loss(log_shares)

    q = Scaled(**QUICK, checkpoint=str(tmp_path / "state")).fit(HISTORY)
    Scaled.factor = 2
    with pytest.raises(InputError, match="another training"):
        q.fit(HISTORY)


@pytest.mark.parametrize("precision", ["bf16-mixed", "bf16-true", "64-true"])
def test_a_language_model_trains_in_other_precisions(precision):
    usual, other = (
        LSTM(**QUICK, context=8, trainer=trainer).fit(HISTORY).curves()["curve"]
        for trainer in (None, {"precision": precision})
    )
    assert other == pytest.approx(usual, abs=0.02)
