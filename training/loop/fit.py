"""The one Lightning loop that trains every network.

    for each epoch, until the validation loss has stalled:
        train with the objective's loss and optimizer, and keep a running average of the weights
        validate that average, and keep it if it is the best so far

The result is the best average. `lightning_setup` makes the Trainer that runs the loop.
"""

import math
import signal
from typing import Any, NamedTuple

import lightning
import numpy as np
import torch
from lightning.pytorch.callbacks import Callback, EarlyStopping
from torch import Tensor

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Floats, Learned, nested
from adaptbst.utils.progress import report, report_share
from training.loop.checkpoints import AfterEachEpoch, resumable
from training.loop.data import ShuffledData
from training.loop.determinism import reseed
from training.loop.lightning_setup import running_trainer
from training.loop.memory import explaining_lack_of_memory
from training.loop.objective import Objective, Schedule
from training.loop.weights import MAX_GRAD_NORM, move_toward, weights_of

# The share of the average that each step keeps, so it spans about 50 steps. At the start it follows
# faster, at a pace of 4 / (4 + steps), to leave the random weights behind.
_EMA_DECAY = 0.98
_EMA_WARM_UP = 4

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


class Trained(NamedTuple):
    """The result of a training: the weights that validated best, and the log loss by epoch."""

    weights: Learned
    by_epoch: Floats
    """(epoch, 2): the training and the validation loss."""
    starting: float
    """The validation loss of the weights that it started from."""
    best_epoch: int
    """The epoch that gave the `weights`, or 0 if none beat those that it started from."""

    def as_learned(self, bits_of_counts: float) -> Learned:
        """Return the weights and the loss curves as named arrays, for a model file.

        `bits_of_counts` is the log loss of plain request counts, which is stored for comparison.
        """
        return {
            "curve": self.by_epoch,
            "curve_references": np.array([bits_of_counts, self.starting]),
            "curve_best_epoch": np.array([self.best_epoch]),
            **nested({"network": self.weights}),
        }


def fit(objective: Objective, data: ShuffledData, schedule: Schedule, digest: str) -> Trained:
    """Train the objective's network on the data, and return its best weights and loss curves.

    `digest` is a hash that identifies this training. It resumes only from a checkpoint with the
    same one.
    """
    task = _Task(objective, data, schedule, digest)
    resumed = resumable(schedule.checkpoint, digest)
    usual = {"max_epochs": schedule.epochs, "gradient_clip_val": MAX_GRAD_NORM}
    arguments = usual | schedule.trainer_arguments

    with (
        running_trainer(schedule.device, _callbacks(schedule), arguments) as trainer,
        explaining_lack_of_memory(),
    ):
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
            f"In epoch {len(task.curve)}, the loss of {schedule.name} is not finite. Lower its "
            "learning_rate or its epochs, or mend a method of your own."
        )
    is_validated = task.best_loss < math.inf
    result = task.best if is_validated else task.average
    curve = np.array(task.curve).reshape(-1, 2)
    best_epoch = task.best_epoch if is_validated else len(curve)
    return Trained(weights_of(result.cpu().float()), curve, task.starting_bits, best_epoch)


def _callbacks(schedule: Schedule) -> list[Callback]:
    """Make the Lightning callbacks for early stopping and, if asked for, for checkpointing."""
    # Patience counts epochs, also where val_check_interval validates several times in each.
    validates_every_epoch = schedule.trainer_arguments.get("check_val_every_n_epoch", 1) == 1
    stopping = EarlyStopping(
        _VALIDATION_LOSS,
        min_delta=schedule.least_gain,
        patience=schedule.patience,
        strict=False,
        check_on_train_epoch_end=validates_every_epoch,
    )
    return [stopping, AfterEachEpoch(schedule.checkpoint)] if schedule.checkpoint else [stopping]


def _validate_starting_weights(trainer: lightning.Trainer, task: "_Task") -> None:
    """Measure the validation loss before training. In fine-tuning, later epochs must beat it."""
    for metrics in trainer.validate(task, datamodule=task.data, verbose=False):
        task.starting_bits = metrics[_VALIDATION_BITS]
        task.best_loss = metrics[_VALIDATION_LOSS] if task.schedule.is_fine_tuning else math.inf
    report(f"Training {task.schedule.name}: it starts at {task.starting_bits:.3f} bits")


def _validate_last_steps(trainer: lightning.Trainer, task: "_Task") -> None:
    """Validate once more after training, and keep the final weights if they are the best.

    Lightning skips that validation when `max_steps` stops it within an epoch.
    """
    best_loss = task.best_loss
    for metrics in trainer.validate(task, datamodule=task.data, verbose=False):
        task.curve[-1][1] = float(np.fmin(task.curve[-1][1], metrics[_VALIDATION_BITS]))
        if metrics[_VALIDATION_LOSS] < best_loss:
            task.keep_average(metrics[_VALIDATION_LOSS], epoch=len(task.curve))


class _Task(lightning.LightningModule):
    """The LightningModule that trains one network, and keeps its best average of weights.

    All its results, such as the loss curve, are in its `state_dict`. That is what a checkpoint
    holds, and all that comes back from a strategy that trains in child processes.
    """

    def __init__(
        self, objective: Objective, data: ShuffledData, schedule: Schedule, digest: str
    ) -> None:
        super().__init__()
        self.objective = objective
        self.data = data
        self.schedule = schedule
        self.digest = digest
        self._make_networks()
        self.best_epoch = 0
        self.bits_in_epoch = math.nan  # The lowest of its validations.
        self.best_loss = math.inf
        self.starting_bits = math.nan
        self.curve: list[list[float]] = []
        self.has_unvalidated_steps = False
        self.is_finite = True

    def _make_networks(self) -> None:
        self.network = self.objective.network().train()
        self.average = self.objective.network().requires_grad_(False)
        self.best = self.objective.network().requires_grad_(False)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the networks as their weights alone, since not every torch module pickles.

        This is how they reach a spawned training process.
        """
        weights = {name: network.state_dict() for name, network in self.named_children()}
        return super().__getstate__() | {"_modules": {}, "weights": weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        weights = state.pop("weights")
        super().__setstate__(state)
        self._make_networks()
        for name, network in self.named_children():
            network.load_state_dict(weights[name])

    def setup(self, stage: str) -> None:
        """Limit torch to one thread again, since Lightning raises the count in a child process."""
        torch.set_num_threads(1)

    def configure_optimizers(self) -> Any:
        optimizer = self.objective.optimizer(self.network)
        return [optimizer], [
            torch.optim.lr_scheduler.ExponentialLR(optimizer, self.schedule.rate_decay)
        ]

    def on_train_epoch_start(self) -> None:
        """Seed each epoch, so that a resumed training draws what an unbroken one does."""
        reseed(self.data.seed_of(self.current_epoch), self.device)
        self.bits_in_epoch = math.nan

    def training_step(self, batch: Any) -> Tensor:
        step = self.objective.step(self.network, batch)
        self._log_for_epoch(_TRAINING_BITS, step.bits, step.size)
        self._log_for_epoch(_TRAINING_LOSS, step.loss, step.size)
        return step.loss

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        self.has_unvalidated_steps = True
        early_pace = _EMA_WARM_UP / (_EMA_WARM_UP + self.global_step)
        move_toward(self.average, self.network, max(1 - _EMA_DECAY, early_pace))
        if self.trainer.is_global_zero:
            report_share(self._progress, (batch_idx + 1) / self.trainer.num_training_batches)

    def validation_step(self, batch: Any) -> None:
        step = self.objective.step(self.average, batch)
        self._log_for_epoch(_VALIDATION_LOSS, step.loss, step.size)
        self._log_for_epoch(_VALIDATION_BITS, step.bits, step.size)

    def on_validation_batch_end(self, outputs: Any, batch: Any, batch_idx: int, *_: Any) -> None:
        """Report the progress of the validation before training, which can take minutes."""
        if self.trainer.is_global_zero and not self.global_step:
            done = (batch_idx + 1) / len(self.data.val_dataloader())
            report_share(f"Validating the starting weights of {self.schedule.name}", done)

    def on_validation_end(self) -> None:
        if self.trainer.sanity_checking:
            return
        self.has_unvalidated_steps = False
        self.bits_in_epoch = float(np.fmin(self.bits_in_epoch, self._logged(_VALIDATION_BITS)))
        loss = self._logged(_VALIDATION_LOSS)
        self.is_finite &= math.isfinite(loss)
        if loss < self.best_loss:
            self.keep_average(loss, epoch=self.current_epoch + 1 if self.global_step else 0)

    def keep_average(self, loss: float, epoch: int) -> None:
        """Save the running average of the weights as the best so far, with its loss and epoch."""
        self.best_loss = loss
        self.best_epoch = epoch
        self.best.load_state_dict(self.average.state_dict())

    def on_train_epoch_end(self) -> None:
        self.curve.append([self._logged(_TRAINING_BITS), self.bits_in_epoch])
        self.is_finite &= math.isfinite(self._logged(_TRAINING_LOSS))
        self.trainer.should_stop |= not self.is_finite
        if self.trainer.is_global_zero:
            report(f"{self._progress}, validation loss {self.bits_in_epoch:.3f} bits")

    @property
    def _progress(self) -> str:
        epoch = f"epoch {self.current_epoch + 1} of {self.schedule.epochs}"
        return f"Training {self.schedule.name}: {epoch}"

    def get_extra_state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FINDINGS}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["digest"] = self.digest

    def _log_for_epoch(self, name: str, loss: Tensor, size: int) -> None:
        """Log a loss as its mean over the epoch and all processes, so that they stop together."""
        self.log(name, loss, on_step=False, on_epoch=True, batch_size=size, sync_dist=True)

    def _logged(self, name: str) -> float:
        return float(self.trainer.callback_metrics.get(name, math.nan))
