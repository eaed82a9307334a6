"""The one Lightning loop that trains every network."""

import copy
import hashlib
import logging
import math
import pickle
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lightning
import numpy as np
import torch
from lightning.pytorch.callbacks import Callback, Checkpoint, EarlyStopping, ProgressBar
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from torch import Tensor

from adaptbst.components.registry import changed_settings
from adaptbst.errors import InputError
from adaptbst.utils.arrays import Floats
from adaptbst.utils.files import drafted
from adaptbst.utils.progress import report
from training.examples.targets import Examples
from training.networks.data import ExamplesDataModule
from training.networks.loss import Batch
from training.networks.modules import Network
from training.networks.repeatable import reseed

if TYPE_CHECKING:
    from training.base.neural import Trained

_PATIENCE = 3
_AVERAGING = 0.98
_LOSSES = ("training_loss", "validation_loss")

torch.optim.SGD([torch.zeros(1)])  # The first optimizer imports much, which is no part of a fit.


class _Task(lightning.LightningModule):
    """Validates a running average of the weights, and keeps its best state."""

    def __init__(self, q: "Trained", network: Network, data: ExamplesDataModule) -> None:
        super().__init__()
        self.q = q
        self.network = network.train()
        self.data = data
        self.fingerprint = _fingerprint(q, network, data.examples)
        self.average = copy.deepcopy(network).requires_grad_(False)
        self.kept: dict[str, Any] = {"loss": math.inf, "state": self._average_state(), "curve": []}

    def training_step(self, batch: Batch) -> Tensor:
        loss = batch.loss(self.network(batch.inputs))
        self.log(_LOSSES[0], loss, on_step=False, on_epoch=True, batch_size=len(batch.shares))
        return loss

    def on_train_batch_end(self, *_: Any) -> None:
        self.average.move_toward(self.network, max(1 - _AVERAGING, 4 / (4 + self.global_step)))

    def validation_step(self, batch: Batch) -> None:
        self.log(_LOSSES[1], batch.loss(self.average(batch.inputs)), batch_size=len(batch.shares))

    def on_validation_end(self) -> None:
        loss = float(self.trainer.callback_metrics[_LOSSES[1]])
        if loss < self.kept["loss"] and not self.trainer.sanity_checking:
            self.kept |= {"loss": loss, "state": self._average_state()}

    def on_train_epoch_end(self) -> None:
        losses = [float(self.trainer.callback_metrics.get(name, math.nan)) for name in _LOSSES]
        self.kept["curve"].append(losses)
        name = self.q.result_name()
        epoch = self.current_epoch + 1
        report(
            f"Training {name}: epoch {epoch} of {self.q.epochs}, validation loss {losses[1]:.3f}"
        )

    def on_train_epoch_start(self) -> None:
        """With a seed for each epoch, a resumed training draws what an unbroken one does."""
        reseed(self.data.seed_of(self.current_epoch), self.device)

    def configure_optimizers(self) -> Any:
        weights = self.network.parameters()
        rate = self.q.learning_rate
        optimizer = torch.optim.AdamW(weights, rate, weight_decay=0.05, fused=True)
        return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.85)]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint |= {"fingerprint": self.fingerprint, "kept": self.kept}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.kept = checkpoint["kept"]

    def _average_state(self) -> dict[str, Tensor]:
        return {name: array.cpu().clone() for name, array in self.average.state_dict().items()}


class _AfterEachEpoch(Checkpoint):
    def __init__(self, path: str) -> None:
        self._path = path

    def on_train_epoch_end(self, trainer: lightning.Trainer, _: Any) -> None:
        if not trainer.should_stop:  # A resumed training would not know that it had stopped.
            with drafted(Path(self._path)) as draft:
                trainer.save_checkpoint(draft, weights_only=False)


def train(
    q: "Trained",
    network: Network,
    examples: Examples,
    held_out: Examples,
    device: torch.device,
    *,
    is_trained: bool,
) -> Floats:
    """Leave `network` with the weights that did best on `held_out`, and give the loss curve.

    If it `is_trained` already, the weights that it starts with compete too.
    """
    task = _Task(q, network, ExamplesDataModule(examples, held_out, seed=q.seed))
    resumed = _resumable(task)
    with _quiet():
        trainer = _trainer(q, device)
        try:
            if is_trained and not resumed:
                trainer.validate(task, datamodule=task.data, verbose=False)
            trainer.fit(task, datamodule=task.data, ckpt_path=resumed, weights_only=True)
        except SystemExit as stop:  # Lightning turns both Ctrl-C and SIGTERM into an exit.
            if trainer.received_sigterm:
                raise SystemExit(128 + signal.SIGTERM) from stop
            raise KeyboardInterrupt from stop
    if task.kept["curve"] and not np.isfinite(task.kept["curve"]).any():
        raise InputError(f"The loss of {q.result_name()} is not finite. Lower its learning_rate.")
    is_validated = task.kept["loss"] < math.inf
    network.cpu().load_state_dict(task.kept["state"] if is_validated else task.average.state_dict())
    return np.array(task.kept["curve"]).reshape(-1, 2)


def _trainer(q: "Trained", device: torch.device) -> lightning.Trainer:
    given = dict(q.trainer or {})
    own = given.pop("callbacks", None) or []
    stopping = EarlyStopping(_LOSSES[1], min_delta=1e-3, patience=_PATIENCE, strict=False)
    callbacks: list[Callback] = [stopping, *(own if isinstance(own, list) else [own])]
    callbacks += [_AfterEachEpoch(q.checkpoint)] if q.checkpoint else []
    usual: dict[str, Any] = {
        "accelerator": device.type,
        "devices": [device.index] if device.index else 1,
        "max_epochs": q.epochs,
        "gradient_clip_val": 1.0,
        "callbacks": callbacks,
        "plugins": [LightningEnvironment()],  # Never take a surrounding SLURM job for our own.
        "logger": False,
        "num_sanity_val_steps": 0,
        "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
        "enable_progress_bar": any(isinstance(each, ProgressBar) for each in callbacks),
        "enable_model_summary": False,
    }
    try:
        return lightning.Trainer(**usual | given)
    except (TypeError, MisconfigurationException) as error:
        raise InputError(f"Lightning refuses the trainer arguments: {error}") from error


def _fingerprint(q: "Trained", network: Network, examples: Examples) -> str:
    digest = hashlib.sha256(f"{type(q).__name__}{changed_settings(q)} {q.seed}".encode())
    for array in (examples.shares, *(each.numpy() for each in network.state_dict().values())):
        digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.hexdigest()


def _resumable(task: _Task) -> str | None:
    if not (path := task.q.checkpoint) or not Path(path).exists():
        return None
    try:
        found = torch.load(path, "cpu", weights_only=True)["fingerprint"]
    except (OSError, RuntimeError, EOFError, KeyError, TypeError, pickle.UnpicklingError):
        found = None
    if found != task.fingerprint:
        raise InputError(
            f"{path} is damaged, or is of another training. Give the traces, parameters and seed "
            "that it was started with, or delete it."
        )
    report(f"Resuming from {path}")
    return path


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide Lightning's advice."""
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning|torch")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
