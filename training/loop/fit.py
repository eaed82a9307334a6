"""The one Lightning loop that trains every network.

    for each epoch, until the validation loss has stalled:
        train with the loss and the optimizer of q, and keep a running average of the weights
        validate that average, and keep it if it is the best so far

The result is the best average. `lightning_setup` makes the Trainer that runs the loop.
"""

import hashlib
import math
import pickle
import signal
from pathlib import Path
from typing import Any, NamedTuple

import lightning
import numpy as np
import torch
from lightning.pytorch.callbacks import Callback, Checkpoint, EarlyStopping
from torch import Tensor, nn

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Floats, Learned
from adaptbst.utils.files import drafted
from adaptbst.utils.progress import report, report_share
from adaptbst.utils.version import __version__
from training.examples.targets import Examples
from training.head.construct import (
    Blueprint,
    checked_loss,
    checked_optimizer,
    move_toward,
    weights_of,
    with_weights,
)
from training.head.data import ExamplesDataModule
from training.head.modules import Batch, Sizes
from training.loop.determinism import reseed, seeded
from training.loop.lightning_setup import running_trainer

# An epoch counts as a gain only if the Poisson loss, which is in nats, fell by this much. For
# another loss this is scaled, so that its unit does not decide when training stops.
_LEAST_IMPROVEMENT = 1e-3

# The share of the average that each step keeps, so it spans about 50 steps. At the start it follows
# faster, at a pace of 4 / (4 + steps), to leave the random weights behind.
_EMA_DECAY = 0.98
_EMA_WARM_UP = 4

# The learning rate shrinks by this factor in each epoch, to a fifth after ten.
_RATE_DECAY = 0.85

# Longer gradients are scaled down to this, so that one surprising batch cannot undo the weights.
_MAX_GRAD_NORM = 1.0

_TRAINING_LOSS = "training_loss"
_VALIDATION_LOSS = "validation_loss"
_TRAINING_BITS = "training_bits"
_VALIDATION_BITS = "validation_bits"

# The attributes of `_Task` that a checkpoint keeps beside the weights.
_FINDINGS = (
    "best_loss",
    "best_epoch",
    "starting_bits",
    "curve",
    "has_unvalidated_steps",
    "is_finite",
)


class FitSettings(NamedTuple):
    """What the loop needs to know of the predictor whose network it trains."""

    q: Blueprint
    sizes: Sizes
    name: str
    identity: str
    """Its class and its parameters. A checkpoint serves only the same ones."""
    epochs: int
    learning_rate: float
    batch_size: int | None
    patience: int
    encoder_boost: float
    """How many times that rate all weights outside the head get."""
    checkpoint: str | None
    is_fine_tuning: bool
    """If so, the weights that it starts with compete with those of each epoch."""


class Trained(NamedTuple):
    """The weights that did best on the held-out examples, and how the training went, in bits."""

    weights: Learned
    by_epoch: Floats
    """(epoch, 2): the training and the validation loss."""
    starting: float
    """The validation loss of the weights that it started from."""
    best_epoch: int
    """The epoch that gave the `weights`, or 0 if none beat those that it started from."""

    @property
    def bits(self) -> float:
        """The validation loss of the `weights`."""
        return float(self.by_epoch[self.best_epoch - 1, 1]) if self.best_epoch else self.starting


def fit(
    weights: Learned,
    examples: Examples,
    held_out: Examples,
    settings: FitSettings,
    device: torch.device,
    trainer_arguments: dict[str, Any],
) -> Trained:
    """Train a network that starts from these `weights`."""
    data = ExamplesDataModule(examples, held_out, settings.batch_size, settings.q.seed)
    task = _Task(weights, data, settings)
    resumed = _resumable(settings.checkpoint, task.digest)
    least_improvement = _LEAST_IMPROVEMENT * _unit_of_loss(settings, task.average, data)
    callbacks: list[Callback] = [
        EarlyStopping(_VALIDATION_LOSS, least_improvement, settings.patience, strict=False)
    ]
    if settings.checkpoint:
        callbacks.append(_AfterEachEpoch(settings.checkpoint))
    usual = {"max_epochs": settings.epochs, "gradient_clip_val": _MAX_GRAD_NORM}

    with running_trainer(device, callbacks, usual | trainer_arguments) as trainer:
        try:
            if not resumed:
                _validate_starting_weights(trainer, task)
            trainer.fit(task, datamodule=data, ckpt_path=resumed, weights_only=True)
            if task.has_unvalidated_steps and task.is_finite:
                _validate_last_steps(trainer, task)
        except SystemExit as stop:  # Lightning turns both Ctrl-C and SIGTERM into an exit.
            if trainer.received_sigterm:
                raise SystemExit(128 + signal.SIGTERM) from stop
            if isinstance(stop.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from stop
            raise

    if not task.is_finite:
        raise InputError(
            f"In epoch {len(task.curve)}, the loss of {settings.name} is not finite. Lower its "
            "learning_rate or its epochs, or mend a method loss of your own."
        )
    is_validated = task.best_loss < math.inf
    result = task.best if is_validated else task.average
    curve = np.array(task.curve).reshape(-1, 2)
    best_epoch = task.best_epoch if is_validated else len(curve)
    return Trained(weights_of(result.cpu().float()), curve, task.starting_bits, best_epoch)


def _unit_of_loss(settings: FitSettings, network: nn.Module, data: ExamplesDataModule) -> float:
    """The size of q's loss over that of the Poisson loss, on one batch before any training."""
    batch = next(iter(data.val_dataloader()))
    with seeded(settings.q.seed), torch.no_grad():
        log_shares = network(batch.inputs)
        unit = abs(float(checked_loss(settings.q, log_shares, batch) / batch.loss(log_shares)))
    if not math.isfinite(unit):
        raise InputError(
            f"The loss of {settings.name} is not finite before any training. Mend its method loss. "
            "Most shares are 0, so their logs and quotients are not finite."
        )
    return unit


def _validate_starting_weights(trainer: lightning.Trainer, task: "_Task") -> None:
    """In fine-tuning they compete with those of each epoch."""
    for metrics in trainer.validate(task, datamodule=task.data, verbose=False):
        task.starting_bits = metrics[_VALIDATION_BITS]
        task.best_loss = metrics[_VALIDATION_LOSS] if task.settings.is_fine_tuning else math.inf
    report(f"Training {task.settings.name}: it starts at {task.starting_bits:.3f} bits")


def _validate_last_steps(trainer: lightning.Trainer, task: "_Task") -> None:
    """Lightning does not, if an argument such as max_steps has ended the training early."""
    best_loss = task.best_loss
    for metrics in trainer.validate(task, datamodule=task.data, verbose=False):
        task.curve[-1][1] = metrics[_VALIDATION_BITS]
        if metrics[_VALIDATION_LOSS] < best_loss:
            task.keep_average(metrics[_VALIDATION_LOSS], epoch=len(task.curve))


class _Task(lightning.LightningModule):
    """The training of one network, as a LightningModule.

    All that it finds is in its `state_dict`. That is what a checkpoint holds, and all that comes
    back from a strategy that trains in child processes.
    """

    def __init__(self, weights: Learned, data: ExamplesDataModule, settings: FitSettings) -> None:
        super().__init__()
        self.settings = settings
        self.best_epoch = 0
        self.data = data
        self.digest = _digest(settings, weights, data.examples)
        self.network = with_weights(settings.q, settings.sizes, weights).train()
        self.average = with_weights(settings.q, settings.sizes, weights).requires_grad_(False)
        self.best = with_weights(settings.q, settings.sizes, weights).requires_grad_(False)
        self.best_loss = math.inf
        self.starting_bits = math.nan
        self.curve: list[list[float]] = []
        self.has_unvalidated_steps = False
        self.is_finite = True

    def setup(self, stage: str) -> None:
        """Go back to one thread. In a child process, Lightning has just raised their count."""
        torch.set_num_threads(1)

    def configure_optimizers(self) -> Any:
        optimizer = checked_optimizer(self.settings.q, self.network, self.settings.learning_rate)
        if self.settings.encoder_boost != 1:
            self._boost_all_but_the_head(optimizer)
        return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, _RATE_DECAY)]

    def _boost_all_but_the_head(self, optimizer: torch.optim.Optimizer) -> None:
        """Split each group of the optimizer in two, by rate. L-BFGS allows only one."""
        if isinstance(optimizer, torch.optim.LBFGS):
            return
        named = self.network.named_parameters()
        head = {id(weights) for name, weights in named if name.startswith("head.")}
        for group in list(optimizer.param_groups):
            if others := [each for each in group["params"] if id(each) not in head]:
                group["params"] = [each for each in group["params"] if id(each) in head]
                rate = group["lr"] * self.settings.encoder_boost
                optimizer.add_param_group(group | {"params": others, "lr": rate})

    def on_train_epoch_start(self) -> None:
        """Seed each epoch, so that a resumed training draws what an unbroken one does."""
        reseed(self.data.seed_of(self.current_epoch), self.device)

    def training_step(self, batch: Batch) -> Tensor:
        log_shares = self.network(batch.inputs)
        loss = checked_loss(self.settings.q, log_shares, batch)
        self._log_for_epoch(_TRAINING_BITS, batch.bits(log_shares), batch)
        self._log_for_epoch(_TRAINING_LOSS, loss, batch)
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        self.has_unvalidated_steps = True
        early_pace = _EMA_WARM_UP / (_EMA_WARM_UP + self.global_step)
        move_toward(self.average, self.network, max(1 - _EMA_DECAY, early_pace))
        if self.trainer.is_global_zero:
            report_share(self._progress, (batch_idx + 1) / self.trainer.num_training_batches)

    def validation_step(self, batch: Batch) -> None:
        log_shares = self.average(batch.inputs)
        loss = checked_loss(self.settings.q, log_shares, batch)
        self._log_for_epoch(_VALIDATION_LOSS, loss, batch)
        self._log_for_epoch(_VALIDATION_BITS, batch.bits(log_shares), batch)

    def on_validation_batch_end(self, outputs: Any, batch: Batch, batch_idx: int, *_: Any) -> None:
        """With a long context, even the first validation takes minutes, so it shows its pace."""
        if self.trainer.is_global_zero and not self.global_step:
            done = (batch_idx + 1) / len(self.data.val_dataloader())
            report_share(f"Validating the starting weights of {self.settings.name}", done)

    def on_validation_end(self) -> None:
        if self.trainer.sanity_checking:
            return
        self.has_unvalidated_steps = False
        loss = self._logged(_VALIDATION_LOSS)
        self.is_finite &= math.isfinite(loss)
        if loss < self.best_loss:
            self.keep_average(loss, epoch=self.current_epoch + 1 if self.global_step else 0)

    def keep_average(self, loss: float, epoch: int) -> None:
        """Take the running average, which has this validation loss, as the best so far."""
        self.best_loss = loss
        self.best_epoch = epoch
        self.best.load_state_dict(self.average.state_dict())

    def on_train_epoch_end(self) -> None:
        bits = math.nan if self.has_unvalidated_steps else self._logged(_VALIDATION_BITS)
        self.curve.append([self._logged(_TRAINING_BITS), bits])
        self.is_finite &= math.isfinite(self._logged(_TRAINING_LOSS))
        self.trainer.should_stop |= not self.is_finite
        if self.trainer.is_global_zero:
            report(f"{self._progress}, validation loss {bits:.3f} bits")

    @property
    def _progress(self) -> str:
        epoch = f"epoch {self.current_epoch + 1} of {self.settings.epochs}"
        return f"Training {self.settings.name}: {epoch}"

    def get_extra_state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FINDINGS}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["digest"] = self.digest

    def _log_for_epoch(self, name: str, loss: Tensor, batch: Batch) -> None:
        """The mean over the epoch and over all processes, so that they agree on when to stop."""
        size = len(batch.shares)
        self.log(name, loss, on_step=False, on_epoch=True, batch_size=size, sync_dist=True)

    def _logged(self, name: str) -> float:
        return float(self.trainer.callback_metrics.get(name, math.nan))


class _AfterEachEpoch(Checkpoint):
    """Replaces one checkpoint file, atomically."""

    def __init__(self, path: str) -> None:
        self._path = path

    def on_train_epoch_end(self, trainer: lightning.Trainer, _: Any) -> None:
        if trainer.should_stop:  # A resumed training would not know that it had stopped.
            return
        if trainer.is_global_zero:
            with drafted(Path(self._path)) as draft:
                trainer.save_checkpoint(draft, weights_only=False)
        else:  # Every process must make this call, though only the first one writes.
            trainer.save_checkpoint(self._path, weights_only=False)


def _digest(settings: FitSettings, weights: Learned, examples: Examples) -> str:
    """Tells this training from any with other settings, examples or starting weights."""
    digest = hashlib.sha256(f"{__version__} {settings.identity} {settings.q.seed}".encode())
    for array in (examples.shares, *weights.values()):
        digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.hexdigest()


def _resumable(path: str | None, digest: str) -> str | None:
    """`path`, if it holds a checkpoint of the training with this digest."""
    if not path or not Path(path).exists():
        return None
    try:
        found = torch.load(path, "cpu", weights_only=True)["digest"]
    except (OSError, RuntimeError, EOFError, KeyError, TypeError, pickle.UnpicklingError):
        found = None
    if found != digest:
        raise InputError(
            f"{path} is damaged, or is of another training. Give the traces, parameters and seed "
            "that it was started with, or delete it."
        )
    report(f"Resuming from {path}")
    return str(Path(path).resolve())  # Lightning would take a bare "best" or "last" for a keyword.
