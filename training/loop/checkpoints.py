"""Keep the state after each epoch, and go on from it only in the very same training.

A checkpoint holds a digest of all that decides the weights: the q's settings, the data, the
starting weights, the Trainer's arguments, and what the network, the loss and the optimizer do.
"""

import hashlib
import pickle
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch import callbacks

from adaptbst.errors import InputError
from adaptbst.utils.files import drafted
from adaptbst.utils.progress import report
from adaptbst.utils.version import __version__
from training.loop.data import ShuffledData
from training.loop.determinism import seeded
from training.loop.lightning_setup import as_list
from training.loop.objective import Objective, Schedule
from training.loop.weights import weights_of

# The Trainer's arguments that watch a training or interrupt it, and change none of its steps.
_WATCHING = (
    "default_root_dir",
    "enable_checkpointing",
    "enable_model_summary",
    "enable_progress_bar",
    "log_every_n_steps",
    "logger",
    "max_time",
    "profiler",
)

# Lightning's callbacks that change a training. All others are taken to watch it.
_STEERING = (
    callbacks.BaseFinetuning,
    callbacks.BatchSizeFinder,
    callbacks.EarlyStopping,
    callbacks.GradientAccumulationScheduler,
    callbacks.LearningRateFinder,
    callbacks.ModelPruning,
)


class AfterEachEpoch(callbacks.Checkpoint):
    """A Lightning callback that atomically overwrites one checkpoint file after each epoch."""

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


def resumable(path: str | None, digest: str) -> str | None:
    """Return the path of the checkpoint to resume from, or None if there is no such file.

    A checkpoint that lacks this `digest`, the hash that identifies the training, is refused.
    """
    if not path or not Path(path).exists():
        return None
    try:
        found = torch.load(path, "cpu", weights_only=True)["digest"]
    except (OSError, RuntimeError, EOFError, KeyError, TypeError, pickle.UnpicklingError):
        found = None
    if found != digest:
        raise InputError(
            f"{path} is damaged, or is of another training. Give the traces, parameters, seed and "
            "code that it was started with, or delete it."
        )
    report(f"Resuming from {path}")
    return str(Path(path).resolve())  # Lightning would take a bare "best" or "last" for a keyword.


def digest_of(settings: str, objective: Objective, data: ShuffledData, schedule: Schedule) -> str:
    """Hash all that decides a training's result, so that a checkpoint can be matched to it."""
    with seeded(data.seed):
        network = objective.network()
        arrays = [*data.arrays(), *(each.copy() for each in weights_of(network).values())]
        facts = [__version__, settings, data.seed, schedule.epochs, repr(network)]
        facts += _trainer_facts(schedule.trainer_arguments)
        facts += _first_step_facts(objective, network, data)
    digest = hashlib.sha256(repr(facts).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.hexdigest()


def _first_step_facts(
    objective: Objective, network: torch.nn.Module, data: ShuffledData
) -> list[Any]:
    """List the optimizer's settings and the loss on one batch, for the hash of a training.

    A change in a user's code shows in them, so that an outdated checkpoint is refused.
    """
    optimizer = objective.optimizer(network)
    groups = [_plain_values(group) for group in optimizer.param_groups]
    with torch.no_grad():
        loss = objective.step(network, next(iter(data.val_dataloader()))).loss
    return [type(optimizer).__name__, groups, f"{float(loss):.4g}"]  # Processors round otherwise.


def _trainer_facts(arguments: dict[str, Any]) -> list[Any]:
    """List the Trainer's arguments that affect the weights, in a form that hashes repeatably."""
    counted = {name: as_list(value) for name, value in arguments.items() if name not in _WATCHING}
    steering = [each for each in counted.pop("callbacks", []) if isinstance(each, _STEERING)]
    counted["callbacks"] = steering
    return [(name, [_described(each) for each in counted[name]]) for name in sorted(counted)]


def _described(value: Any) -> Any:
    """Describe a value without memory addresses: by its repr, or its class and plain attributes."""
    if not hasattr(value, "__dict__"):
        return repr(value)
    return type(value).__name__, _plain_values(vars(value))


def _plain_values(values: dict[str, Any]) -> dict[str, Any]:
    """Keep the entries that are numbers, text, tuples or dicts. Others may print as addresses."""
    plain = int | float | str | tuple | dict
    return {name: value for name, value in values.items() if isinstance(value, plain)}
