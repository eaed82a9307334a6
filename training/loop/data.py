"""Batches for Lightning, in an order that depends on the seed and the epoch alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import lightning
import numpy as np
import torch
from numpy.typing import NDArray
from torch.utils.data import DataLoader

from adaptbst.utils.arrays import Ints

# Validation keeps no gradients, so its batches can be this many times larger in the same memory.
_VALIDATION_FACTOR = 4

LARGEST_VALIDATION_BATCH = 64
"""Larger batches make validation no quicker."""


class ShuffledData(lightning.LightningDataModule, ABC):
    """A LightningDataModule that shuffles its examples by the seed and the epoch alone.

    It deals only in the examples' numbers. A subclass turns those into a batch.

    Args:
        available: How many examples there are to train on.
        per_epoch: How many of them an epoch draws, without repeats.
        validated: How many examples there are to validate on.
        batch_size: The examples in a step of training.
        seed: Sets the draws.
    """

    def __init__(
        self, available: int, per_epoch: int, validated: int, batch_size: int, seed: int
    ) -> None:
        super().__init__()
        self.available = available
        self.per_epoch = per_epoch
        self.validated = validated
        self.batch_size = batch_size
        self.validation_batch_size = min(_VALIDATION_FACTOR * batch_size, LARGEST_VALIDATION_BATCH)
        self.seed = seed
        self._order = _Order(self)  # All its loaders share it, and so count the epochs together.

    @abstractmethod
    def training_batch(self, numbers: Ints) -> Any:
        """The batch of the training examples with these numbers."""

    @abstractmethod
    def validation_batch(self, numbers: Ints) -> Any:
        """The batch of the held-out examples with these numbers."""

    @abstractmethod
    def arrays(self) -> list[NDArray[Any]]:
        """Return the arrays behind the batches, whose hash ties a checkpoint to its data."""

    def seed_of(self, epoch: int) -> int:
        """A seed for each epoch, which does not depend on the epochs before it."""
        return int(np.random.SeedSequence([self.seed, epoch]).generate_state(1)[0])

    def train_dataloader(self) -> DataLoader[Any]:
        """The training batches. A last batch of one is left out: batch normalization needs two."""
        is_lonely = self.per_epoch % self.batch_size == 1 < self.per_epoch
        options = {"batch_size": self.batch_size, "sampler": self._order, "drop_last": is_lonely}
        return _loader(self.available, self.training_batch, **options)

    def val_dataloader(self) -> DataLoader[Any]:
        """The held-out batches, in order."""
        return _loader(self.validated, self.validation_batch, batch_size=self.validation_batch_size)


class _Order:
    """A sampler that shuffles the training examples, by the seed and the epoch's number alone.

    It counts the epochs itself, unless Lightning calls `set_epoch`.
    """

    def __init__(self, data: ShuffledData) -> None:
        self._data = data
        self._epoch = 0

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return self._data.per_epoch

    def __iter__(self) -> Iterator[int]:
        random = np.random.default_rng(self._data.seed_of(self._epoch))
        self._epoch += 1
        yield from random.permutation(self._data.available)[: len(self)]


def _loader(count: int, batch_of: Callable[[Ints], Any], **options: Any) -> DataLoader[Any]:
    """Make a DataLoader over the numbers below `count`, which `batch_of` turns into batches.

    It has a random generator of its own, so that it leaves torch's global one alone.
    """

    def collate(numbers: list[int]) -> Any:
        return batch_of(np.array(numbers))

    numbers: Any = range(count)
    return DataLoader(numbers, collate_fn=collate, generator=torch.Generator(), **options)
