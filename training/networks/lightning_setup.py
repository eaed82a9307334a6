"""Make a Lightning Trainer that does what was asked of it, and nothing that it guesses.

By itself Lightning takes a surrounding SLURM job for its own, trains on several devices by running
the whole program again, and gives advice on the console. A fit here is one small step of a study
or of a command, so none of that is wanted unless the user's own arguments ask for it.
"""

import logging
import multiprocessing
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Callback, Checkpoint, ProgressBar
from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.utilities import rank_zero_only
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from adaptbst.errors import InputError


@contextmanager
def running_trainer(
    device: torch.device, callbacks: list[Callback], arguments: dict[str, Any]
) -> Iterator[lightning.Trainer]:
    """A Trainer, for use within this block. The user's `arguments` come before ours."""
    callbacks = [*callbacks, *_as_list(arguments.get("callbacks"))]
    plugins = _as_list(arguments.get("plugins"))
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
            plugins.append(LightningEnvironment())
            stack.enter_context(_outside_slurm())

        settings: dict[str, Any] = {
            "accelerator": device.type,
            "devices": [device.index] if device.index else 1,
            "logger": False,
            "num_sanity_val_steps": 0,
            "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
            "enable_progress_bar": any(isinstance(each, ProgressBar) for each in callbacks),
            "enable_model_summary": False,
        }
        settings |= arguments | {"callbacks": callbacks, "plugins": plugins}
        trainer = _trainer(settings)
        is_alone = isinstance(plugins[-1], LightningEnvironment) and trainer.num_nodes == 1
        if trainer.num_devices > 1 and is_alone and "strategy" not in arguments:
            trainer = _trainer(settings | {"strategy": _in_child_processes(trainer)})
        yield trainer


def _trainer(settings: dict[str, Any]) -> lightning.Trainer:
    try:
        return lightning.Trainer(**settings)
    except (TypeError, ValueError, MisconfigurationException) as error:
        raise InputError(f"Lightning refuses the trainer arguments: {error}") from error


def _in_child_processes(trainer: lightning.Trainer) -> str:
    """The strategy for several devices. Forking needs nothing pickled, but no GPU survives it."""
    is_on_cpu = trainer.strategy.root_device.type == "cpu"
    can_fork = is_on_cpu and "fork" in multiprocessing.get_all_start_methods()
    return f"ddp_{'fork' if can_fork else 'spawn'}_find_unused_parameters_true"


def _as_list(given: Any) -> list[Any]:
    """Lightning takes one, a list or None."""
    if given is None:
        return []
    return list(given) if isinstance(given, list) else [given]


@contextmanager
def _outside_slurm() -> Iterator[None]:
    """Within a job, Lightning resumes from any hpc_ckpt_N.ckpt in the working folder. It also
    takes the number of the task for its rank, when it is imported, and loggers write at rank 0
    only.
    """
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith("SLURM_")}
    gate: Any = rank_zero_only
    rank = gate.rank
    if "SLURM_PROCID" in hidden:
        gate.rank = 0
    try:
        yield
    finally:
        os.environ.update(hidden)
        gate.rank = rank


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
