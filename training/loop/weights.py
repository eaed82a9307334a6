"""A network's weights as arrays, and what optimizers and averages do with them.

A network is never copied, pickled or saved as an object. Its q makes it anew, and it is given the
weights. So it may hold any torch module, also one that torch itself cannot copy.
"""

from typing import Any

import torch
from torch import nn

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Learned
from training.loop.determinism import with_gradients

MAX_GRAD_NORM = 1.0
"""Longer gradients are scaled down to this, so that one odd batch cannot undo the weights."""


def with_weights(network: nn.Module, weights: Learned) -> nn.Module:
    """Copy the weights into the network, and return it."""
    try:
        with with_gradients():
            network.load_state_dict({name: torch.tensor(weights[name]) for name in weights})
    except RuntimeError as error:
        raise InputError("The stored weights do not fit this network. Train anew.") from error
    return network


def has_lazy_layers(network: nn.Module) -> bool:
    """Whether the network has lazy layers that still wait for a first input to fix their sizes."""
    return any(map(nn.parameter.is_lazy, [*network.parameters(), *network.buffers()]))


def weights_of(network: nn.Module) -> Learned:
    """A network's state as arrays. NumPy has no bfloat16, and float32 holds that without loss."""
    return {
        name: (each.float() if each.dtype == torch.bfloat16 else each).numpy()
        for name, each in network.state_dict().items()
    }


def trainable(network: nn.Module) -> list[nn.Parameter]:
    """The parameters that are not frozen."""
    return [weights for weights in network.parameters() if weights.requires_grad]


def may_fuse(parameters: list[Any]) -> bool:
    """Whether torch's quicker, fused optimizer step is safe for these parameters.

    That step reads memory in order, as real numbers, so all must be contiguous floats.
    """
    return all(each.is_contiguous() and each.is_floating_point() for each in parameters)


@torch.no_grad()
def move_toward(average: nn.Module, other: nn.Module, pace: float) -> None:
    """Move the weights of the network `average` toward those of `other`, by the fraction `pace`.

    This is one step of a running average, which is steadier than the weights themselves. Buffers,
    such as the statistics of batch normalization, are averages already, and are copied. Buffers
    outside the `state_dict`, such as caches, are left alone.
    """
    for mean, now in zip(average.parameters(), other.parameters(), strict=True):
        if now.requires_grad:
            mean.lerp_(now, pace)
    buffers = list(other.named_buffers())
    state = average.state_dict() if buffers else {}
    for name, current in buffers:
        if name in state:
            state[name].copy_(current)
