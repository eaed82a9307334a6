"""Examples as batches for Lightning."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adaptbst.utils.arrays import Ints
from training.examples.targets import Examples
from training.head.modules import Batch, batch_of
from training.loop.data import LARGEST_VALIDATION_BATCH, ShuffledData

# The usual examples in a batch. Batches shrink so that a small set still gives an epoch some
# steps, and grow so that a large corpus does not take hours.
_BATCH_SIZE = 16
_LEAST_BATCHES = 16
_MOST_BATCHES = 1536


def usual_batch_size(examples: int) -> int:
    """The default batch size for so many examples."""
    return max(2, min(_BATCH_SIZE, examples // _LEAST_BATCHES), examples // _MOST_BATCHES)


class ExamplesDataModule(ShuffledData):
    """A LightningDataModule that batches the training examples which `make_examples` returns.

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
        count = len(examples)
        super().__init__(count, count, len(held_out), batch_size or usual_batch_size(count), seed)
        self.examples = examples
        self.held_out = held_out
        if not batch_size:  # Its batches are small only to give more steps, and not to save memory.
            self.validation_batch_size = LARGEST_VALIDATION_BATCH

    def training_batch(self, numbers: Ints) -> Batch:
        return batch_of(self.examples[numbers])

    def validation_batch(self, numbers: Ints) -> Batch:
        return batch_of(self.held_out[numbers])

    def arrays(self) -> list[NDArray[Any]]:
        return [*arrays_in(self.examples), *arrays_in(self.held_out)]


def arrays_in(examples: Examples) -> list[NDArray[Any]]:
    """All arrays that some examples consist of."""
    values = (getattr(examples, field.name) for field in fields(examples))
    return [each for each in values if isinstance(each, np.ndarray)]
