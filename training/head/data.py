"""Examples as batches for Lightning."""

from collections.abc import Iterator
from typing import Any

import lightning
import numpy as np
import torch
from torch.utils.data import DataLoader

from training.examples.targets import Examples
from training.head.modules import Batch, batch_of

# The usual examples in a batch. Batches shrink so that a small set still gives an epoch some
# steps, and grow so that a large corpus does not take hours.
_BATCH_SIZE = 16
_LEAST_BATCHES = 16
_MOST_BATCHES = 1536

# Validation needs no gradients, so its batches can be larger.
_VALIDATION_BATCH_SIZE = 4 * _BATCH_SIZE


def usual_batch_size(examples: int) -> int:
    """The default batch size for so many examples."""
    return max(2, min(_BATCH_SIZE, examples // _LEAST_BATCHES), examples // _MOST_BATCHES)


class ExamplesDataModule(lightning.LightningDataModule):
    """The examples of `make_examples`, as a LightningDataModule.

    A batch has `inputs.features` and the other arrays of `Examples`, and `loss(log_shares)`.

    Args:
        examples: Those to train on. Each epoch has them in another order.
        held_out: Those to validate on.
        batch_size: The times in a batch. The default is 16, or what gives 16 to 1,536 batches.
        seed: Sets those orders.

    Examples:
        >>> data = ExamplesDataModule(*adaptbst.make_examples(adaptbst.generate("zipf:m=900")))
        >>> tuple(next(iter(data.train_dataloader())).inputs.features.shape)
        (16, 64, 113)
    """

    def __init__(
        self, examples: Examples, held_out: Examples, batch_size: int | None = None, seed: int = 0
    ) -> None:
        super().__init__()
        self.examples = examples
        self.held_out = held_out
        self.batch_size = batch_size or usual_batch_size(len(examples))
        self.seed = seed
        self._order = _Order(self)  # All its loaders share it, and so count the epochs together.

    def seed_of(self, epoch: int) -> int:
        """A seed for each epoch, which does not depend on the epochs before it."""
        return int(np.random.SeedSequence([self.seed, epoch]).generate_state(1)[0])

    def train_dataloader(self) -> DataLoader[Any]:
        """A last batch of one is left out, since batch normalization cannot train on it."""
        is_lonely = len(self.examples) % self.batch_size == 1 < len(self.examples)
        return _loader(
            self.examples, batch_size=self.batch_size, sampler=self._order, drop_last=is_lonely
        )

    def val_dataloader(self) -> DataLoader[Any]:
        return _loader(self.held_out, batch_size=_VALIDATION_BATCH_SIZE)


class _Order:
    """A shuffle that depends on the epoch alone. It counts them, unless Lightning tells it."""

    def __init__(self, data: ExamplesDataModule) -> None:
        self._data = data
        self._epoch = 0

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return len(self._data.examples)

    def __iter__(self) -> Iterator[int]:
        random = np.random.default_rng(self._data.seed_of(self._epoch))
        self._epoch += 1
        yield from random.permutation(len(self))


def _loader(examples: Examples, **options: Any) -> DataLoader[Any]:
    """A loader with a generator of its own, so that it leaves torch's global one alone."""

    def collate(times: list[int]) -> Batch:
        return batch_of(examples[np.array(times)])

    times: Any = range(len(examples))
    return DataLoader(times, collate_fn=collate, generator=torch.Generator(), **options)
