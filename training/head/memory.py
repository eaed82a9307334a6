"""Refuse a training that cannot fit in memory, before it has taken any."""

from dataclasses import fields
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from adaptbst.utils.memory import available_bytes
from training.examples.targets import Examples
from training.head.modules import batch_of
from training.head.replay import KEPT_EXAMPLES
from training.loop.determinism import seeded, with_gradients

# The weights, their gradients, Adam's two moments, the running average, and the best one so far.
_COPIES_OF_WEIGHTS = 6

# A backward pass needs about as much again as the forward pass has kept for it.
_COPIES_OF_ACTIVATIONS = 2


class Footprint(NamedTuple):
    """The bytes of one example, of what a forward pass keeps of it, and of the weights."""

    example: int
    activations: int
    weights: int


def footprint_of(network: nn.Module, example: Examples) -> Footprint:
    """Measured in a forward pass, so that it holds for any module."""
    weights = {each.data_ptr(): each.nbytes for each in network.parameters()}
    kept: dict[int, int] = {}

    def count(tensor: Tensor) -> Tensor:
        if tensor.layout == torch.strided:
            kept[tensor.data_ptr()] = tensor.nbytes
        return tensor

    with seeded(0), with_gradients(), torch.autograd.graph.saved_tensors_hooks(count, lambda x: x):
        network(batch_of(example).inputs)
    arrays = (getattr(example, field.name) for field in fields(example))
    return Footprint(
        example=sum(each.nbytes for each in arrays if isinstance(each, np.ndarray)),
        activations=sum(size for place, size in kept.items() if place not in weights),
        weights=sum(weights.values()),
    )


def require_room(footprint: Footprint, samples: int, batch_size: int, *, is_on_cpu: bool) -> None:
    """The error names the settings behind the largest part. A GPU's memory is not checked."""
    batch = batch_size * footprint.activations * _COPIES_OF_ACTIVATIONS
    needs = {
        "samples or context": (samples + KEPT_EXAMPLES) * footprint.example,
        "batch_size, context or width": batch * is_on_cpu,
        "width or layers": footprint.weights * _COPIES_OF_WEIGHTS,
    }
    needed = sum(needs.values())
    if needed > (room := available_bytes()):
        raise InputError(
            f"Training on {samples:,} examples, in batches of {batch_size:,}, needs about "
            f"{needed / 1e9:.1f} GB, and {room / 1e9:.1f} GB are free. Lower its "
            f"{max(needs, key=needs.__getitem__)}."
        )
