"""Make a Lightning Trainer that does what was asked of it, and nothing that it guesses.

By itself Lightning takes a surrounding SLURM job for its own, trains on several devices by running
the whole program again, and gives advice on the console. A fit here is one small step of a study
or of a command, so none of that is wanted unless the user's own arguments ask for it.
"""

import copy
import logging
import multiprocessing
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.process import BaseProcess
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import (
    Callback,
    Checkpoint,
    ProgressBar,
    StochasticWeightAveraging,
    WeightAveraging,
)
from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.utilities import rank_zero_only
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from adaptbst.errors import InputError
from adaptbst.utils.progress import hushed

_VARIABLES_THAT_IT_SETS = ("MASTER_PORT", "CUBLAS_WORKSPACE_CONFIG", "CUDA_DEVICE_ORDER")


@contextmanager
def running_trainer(
    device: torch.device, callbacks: list[Callback], arguments: dict[str, Any]
) -> Iterator[lightning.Trainer]:
    """Yield a Lightning Trainer, and afterwards undo what it changed in this process.

    The user's `arguments` for the Trainer override our defaults.
    """
    if arguments.get("barebones"):
        raise InputError(
            "barebones turns off Lightning's logging, through which training finds its best epoch. "
            "Leave it out: there is no logger, progress bar or summary by default."
        )
    given = [_for_one_fit(each) for each in as_list(arguments.get("callbacks"))]
    replaced = {each.state_key for each in given}
    callbacks = [*(each for each in callbacks if each.state_key not in replaced), *given]
    plugins = as_list(arguments.get("plugins"))
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        stack.enter_context(_leaving_no_trace())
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
        try:
            yield trainer
        finally:
            _stop_children(trainer)


def _for_one_fit(callback: Callback) -> Callback:
    """Return a user's Lightning callback, or a copy if it would carry state to the next fit.

    EarlyStopping is one that is copied. Checkpoints never are, since their user will want to read
    what they found. A callback that averages weights is refused.
    """
    if not isinstance(callback, Callback):
        raise InputError(f"callbacks must be those of lightning.pytorch, not {callback!r}.")
    if isinstance(callback, WeightAveraging | StochasticWeightAveraging):
        raise InputError(
            f"{type(callback).__name__} would replace the weights of the best epoch. Leave it out: "
            "training keeps a running average of the weights by itself."
        )
    if isinstance(callback, Checkpoint) or not (state := callback.state_dict()):
        return callback
    twin = copy.copy(callback)
    twin.load_state_dict(copy.deepcopy(state))
    return twin


def _stop_children(trainer: lightning.Trainer) -> None:
    """Stop the processes that Lightning started. After Ctrl-C it would let them train on."""
    for child in getattr(trainer.strategy.launcher, "procs", []):
        if isinstance(child, BaseProcess) and child.is_alive():
            child.kill()
            child.join()


def _trainer(settings: dict[str, Any]) -> lightning.Trainer:
    try:
        return lightning.Trainer(**settings)
    except (TypeError, ValueError, MisconfigurationException) as error:
        raise InputError(f"Lightning refuses the trainer arguments: {error}") from error


def _in_child_processes(trainer: lightning.Trainer) -> str:
    """Name the Lightning strategy that trains on several devices, by forking or by spawning.

    Forking is preferred, since it needs nothing pickled. But on a machine with a GPU, torch refuses
    to train in a fork once it has taken a gradient.
    """
    has_gpu = torch.accelerator.is_available() or trainer.strategy.root_device.type != "cpu"
    can_fork = not has_gpu and "fork" in multiprocessing.get_all_start_methods()
    return f"ddp_{'fork' if can_fork else 'spawn'}_find_unused_parameters_true"


def as_list(given: Any) -> list[Any]:
    """Turn a Trainer argument, which may be one value, a list or None, into a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, list) else [given]


@contextmanager
def _outside_slurm() -> Iterator[None]:
    """Hide a surrounding SLURM job from Lightning.

    Within a job, Lightning resumes from any hpc_ckpt_N.ckpt in the working folder. It also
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
def _leaving_no_trace() -> Iterator[None]:
    """On exit, restore the signal handlers, environment and torch flags that Lightning changes.

    Otherwise the process would, for example, ignore every Ctrl-C after the first.
    """
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    variables = {name: os.environ.get(name) for name in _VARIABLES_THAT_IT_SETS}
    is_deterministic = torch.are_deterministic_algorithms_enabled()
    only_warns = torch.is_deterministic_algorithms_warn_only_enabled()
    benchmarks = torch.backends.cudnn.benchmark
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None and signal.getsignal(number) is not handler:
                with suppress(ValueError):  # Only the main thread sets them, so it was not us.
                    signal.signal(number, handler)
        for name, value in variables.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
        torch.use_deterministic_algorithms(is_deterministic, warn_only=only_warns)
        torch.backends.cudnn.benchmark = benchmarks


@contextmanager
def _quiet() -> Iterator[None]:
    """Within this block, hide Lightning's log messages, and its warnings and torch's."""
    with (
        hushed(logging.getLogger("lightning.pytorch")),
        hushed(logging.getLogger("lightning.fabric")),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", module="lightning|torch")
        yield
