"""Refuse a training that cannot fit in memory, before it has taken much."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from adaptbst.utils.memory import available_bytes
from training.loop.determinism import seeded, with_gradients

# The weights, their gradients, Adam's two moments, the running average, and the best one so far.
_COPIES_OF_WEIGHTS = 6

# A backward pass needs about as much again as the forward pass has kept for it.
_COPIES_OF_ACTIVATIONS = 2


class Footprint(NamedTuple):
    """A network's memory in bytes: its weights, and the activations kept for one example."""

    weights: int
    activations: int


def footprint_of(network: nn.Module, run_on_one_example: Callable[[], object]) -> Footprint:
    """Measure the bytes of a network's weights and activations, by running one forward pass.

    Since they are measured and not derived, the figures hold for any module.
    """
    weights = {each.data_ptr(): each.nbytes for each in network.parameters()}
    kept: dict[int, int] = {}

    def count(tensor: Tensor) -> Tensor:
        if tensor.layout == torch.strided:
            kept[tensor.data_ptr()] = tensor.nbytes
        return tensor

    with seeded(0), with_gradients(), torch.autograd.graph.saved_tensors_hooks(count, lambda x: x):
        run_on_one_example()
    return Footprint(
        weights=sum(weights.values()),
        activations=sum(size for place, size in kept.items() if place not in weights),
    )


def require_room(footprint: Footprint, examples: int, batch_size: int, device: str) -> None:
    """Refuse a training that needs more memory than is free, beside `examples` bytes of data.

    The error names the settings behind the largest part. A GPU's memory is not checked here.
    """
    batch = batch_size * footprint.activations * _COPIES_OF_ACTIVATIONS
    needs = {
        "samples or context": examples,
        "batch_size, context or width": batch if device == "cpu" else 0,
        "width or layers": footprint.weights * _COPIES_OF_WEIGHTS,
    }
    needed = sum(needs.values())
    if needed > (room := available_bytes()):
        raise InputError(
            f"Training in batches of {batch_size:,} needs about {needed / 1e9:.1f} GB, and "
            f"{room / 1e9:.1f} GB are free. Lower its {max(needs, key=needs.__getitem__)}."
        )


@contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """Turn running out of memory, on the CPU or on a GPU, into an error that says what to lower."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        # For the CPU, torch has no class of error, and only the text tells.
        is_lack = isinstance(error, MemoryError | torch.OutOfMemoryError)
        if not is_lack and "can't allocate memory" not in str(error):
            raise
        raise InputError(
            "Its network has run out of memory. Lower its batch_size, context, width or layers."
        ) from error
