"""What the Lightning loop needs of a language model: its batches, and what to minimize on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from adaptbst.utils.arrays import Ints
from training.language_model.model import as_tensors
from training.language_model.requests import Batch, RequestLog
from training.loop.data import ShuffledData
from training.loop.objective import Step
from training.loop.predictor import NetworkPredictor

# So many held-out windows have about 10,000 targets, which steadies the loss to some hundredths of
# a bit. They are the same in each epoch, so that a difference between two epochs is steadier still.
_VALIDATED_WINDOWS = 256


@dataclass
class LanguageModelObjective:
    """Gives the training loop a language model's network, optimizer and loss.

    The network starts from the weights that the predictor `q` has learned so far.
    """

    q: NetworkPredictor
    learning_rate: float

    def network(self) -> nn.Module:
        return self.q._load_network()

    def optimizer(self, network: nn.Module) -> torch.optim.Optimizer:
        return self.q._checked_optimizer(network, self.learning_rate)

    def step(self, network: Any, batch: Batch) -> Step:
        return network.loss(batch)


class Stretch(NamedTuple):
    """A log of requests, and the range of times in it whose requests a model is to predict."""

    log: RequestLog
    times: range


class WindowData(ShuffledData):
    """A language model's data: windows of consecutive requests, to train and validate on.

    Each epoch draws new windows from the `training` ranges of time. Windows are numbered through
    one range after another, by the time at which each ends.
    """

    def __init__(
        self,
        training: Sequence[Stretch],
        held_out: Sequence[Stretch],
        context: int,
        targets: int,
        samples: int,
        batch_size: int,
        seed: int,
    ) -> None:
        available = sum(len(each.times) for each in training)
        validated = min(sum(len(each.times) for each in held_out), _VALIDATED_WINDOWS)
        super().__init__(available, min(samples, available), validated, batch_size, seed)
        self._training = training
        self._held_out = held_out
        self._context = context
        self._targets = targets

    def training_batch(self, numbers: Ints) -> Batch:
        return self._batch(self._training, numbers)

    def validation_batch(self, numbers: Ints) -> Batch:
        held_out = sum(len(each.times) for each in self._held_out)
        return self._batch(self._held_out, numbers * held_out // self.validated)

    def _batch(self, stretches: Sequence[Stretch], numbers: Ints) -> Batch:
        """Make a batch of the windows of requests with these numbers.

        The requests to predict are drawn at random, from the numbers and the seed alone.
        """
        random = np.random.default_rng([self.seed, *numbers.tolist()])
        parts = []
        for log, times in stretches:
            places = numbers[(numbers >= 0) & (numbers < len(times))]
            ends = times.start + places - 1  # So that the next request is one of the stretch.
            parts.append(log.batch(ends, self._context, self._targets, times, random))
            numbers = numbers - len(times)
        return as_tensors(_joined(parts))

    def arrays(self) -> list[NDArray[Any]]:
        return [each.log.held_items() for each in self._training]


def _joined(parts: Sequence[Any]) -> Any:
    """Concatenate arrays, or named tuples of arrays such as batches, along the first axis."""
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    return type(parts[0])(*map(_joined, zip(*parts, strict=True)))
