"""The one Lightning loop that trains every network."""

import copy
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment
from torch import Tensor
from torch.utils.data import DataLoader

from adaptbst.arrays import Ints
from training.loss import Batch, batch_of, poisson_loss
from training.network import Network
from training.progress import report
from training.targets import Examples

_BATCH_TIMES, _LEAST_BATCHES = 16, 16
_PATIENCE = 3
_AVERAGING = 0.98


class _Task(lightning.LightningModule):
    """Validates a running average of the weights, and keeps its best state."""

    def __init__(self, network: Network, name: str, learning_rate: float) -> None:
        super().__init__()
        self.network, self.name, self.learning_rate = network, name, learning_rate
        self.average = copy.deepcopy(network).requires_grad_(False)
        self.best_loss, self.best_state = math.inf, copy.deepcopy(network.state_dict())

    def training_step(self, batch: Batch) -> Tensor:
        return poisson_loss(self.network, batch)

    def on_train_batch_end(self, *_: Any) -> None:
        self.average.move_toward(self.network, max(1 - _AVERAGING, 4 / (4 + self.global_step)))

    def validation_step(self, batch: Batch) -> None:
        self.log("loss", poisson_loss(self.average, batch), batch_size=len(batch[1]))

    def on_validation_end(self) -> None:
        loss = float(self.trainer.callback_metrics["loss"])
        report(f"Training {self.name}: epoch {self.current_epoch + 1}, validation loss {loss:.3f}")
        if loss < self.best_loss:
            self.best_loss, self.best_state = loss, copy.deepcopy(self.average.state_dict())

    def configure_optimizers(self) -> Any:
        weights = self.network.parameters()
        optimizer = torch.optim.AdamW(weights, self.learning_rate, weight_decay=0.05, fused=True)
        return [optimizer], [torch.optim.lr_scheduler.ExponentialLR(optimizer, 0.85)]


def train(
    network: Network,
    examples: Examples,
    validation_start: int,
    symbols: Ints,
    *,
    name: str,
    epochs: int,
    learning_rate: float,
) -> None:
    """Leave `network` with the weights that did best on the examples from `validation_start` on."""

    def collate(times: list[int]) -> Batch:
        return batch_of(examples[np.array(times)], symbols)

    _standardize(network, examples[:validation_start])
    times: Any = range(len(examples))
    size = max(1, min(_BATCH_TIMES, validation_start // _LEAST_BATCHES))
    task = _Task(network, name, learning_rate)
    with _quiet():
        lightning.Trainer(
            devices=1,
            max_epochs=epochs,
            gradient_clip_val=1.0,
            callbacks=[EarlyStopping("loss", min_delta=1e-3, patience=_PATIENCE)],
            plugins=[LightningEnvironment()],  # Never take a surrounding SLURM job for our own.
            logger=False,
            num_sanity_val_steps=0,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        ).fit(
            task,
            DataLoader(times[:validation_start], size, shuffle=True, collate_fn=collate),
            DataLoader(times[validation_start:], 4 * _BATCH_TIMES, collate_fn=collate),
        )
    network.cpu().load_state_dict(task.best_state)


def _standardize(network: Network, examples: Examples) -> None:
    rows = torch.from_numpy(examples.features[:: 1 + len(examples) // 512]).flatten(0, 1)
    network.head.centre.copy_(rows.mean(0))
    # A feature that never varied in training, such as n, must not move forecasts elsewhere.
    spread = rows.std(0)
    network.head.scale.copy_(torch.where(spread > 1e-3, 1 / spread.clamp(min=1.0), 0.0))
    torch.nn.init.constant_(network.head.out.bias, -math.log(examples.stands_for.sum(1).mean()))


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide Lightning's advice, and undo its turning Ctrl-C into an exit."""
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning|torch")
            yield
    except SystemExit as stop:
        raise KeyboardInterrupt from stop
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
