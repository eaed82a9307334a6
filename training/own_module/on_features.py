"""Try and run a user's trained module that goes from `Inputs` to log shares."""

from typing import Any

import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from training.examples.targets import HORIZONS
from training.head.construct import blank_inputs
from training.head.modules import Inputs, SequenceNetwork, Sizes
from training.loop.checks import shape_of
from training.own_module.foreign import are_shares, running


def horizons_of(module: nn.Module, sizes: Sizes) -> int:
    """Count the horizons that a module forecasts, by running it on blank inputs.

    Refuse it unless it gives log probabilities in shape (batch, item, horizon).
    """
    with running(seed=0, given=f"Inputs with {sizes.features} features"):
        inputs = blank_inputs(sizes)
        output = in_its_own_precision(module)(inputs)
    shape = shape_of(output)
    is_shaped = isinstance(shape, tuple) and shape[:-1] == inputs.items.shape
    if not is_shaped or not 1 <= int(shape[-1]) <= len(HORIZONS):
        raise InputError(
            "With features, a module must give log shares in shape (batch, item, horizon), for up "
            f"to {len(HORIZONS)} horizons. For 1 moment and 2 items it made {shape}."
        )
    if are_shares(output, 1):
        raise InputError(
            "With features, a module must give log shares, and this one gives shares that sum to "
            "1. Let it return their logarithm."
        )
    return int(shape[-1])


def refuse_own_symbols(module: nn.Module) -> None:
    """Refuse a module that was taken from a `SequencePredictor`.

    It has embeddings for particular keys, and only that predictor knows which keys those are.
    """
    if any(isinstance(part, SequenceNetwork) for part in module.modules()):
        raise InputError(
            "Its module has embeddings for the keys of one training, and only the q that trained "
            "it knows which keys those are. Write that q to a file with save_model, and give the "
            "file as q. With FILE:online_rate=0 its weights stay as they are."
        )


def in_its_own_precision(network: nn.Module) -> nn.Module:
    """Make a network cast its inputs to the dtype of its weights, and output float32 or wider.

    This changes the network itself, by hooks, so that its weights keep their names.
    """
    if (precision := _precision_of(network)) != torch.float32:

        def cast(_: nn.Module, arguments: tuple[Inputs]) -> tuple[Inputs]:
            (inputs,) = arguments
            features, tokens = inputs.features.to(precision), inputs.tokens.to(precision)
            return (inputs._replace(features=features, tokens=tokens),)

        network.register_forward_pre_hook(cast)
    network.register_forward_hook(_widened)
    return network


def _precision_of(network: nn.Module) -> torch.dtype:
    """Return the dtype of a network's weights, or float32 if they have several or none.

    A network with mixed dtypes is expected to cast its inputs by itself.
    """
    kinds = {weights.dtype for weights in network.parameters() if weights.is_floating_point()}
    return kinds.pop() if len(kinds) == 1 else torch.float32


def _widened(network: nn.Module, arguments: object, output: Any) -> Any:
    """A forward hook that casts half-precision outputs to float32, so small shares survive."""
    if not isinstance(output, Tensor):
        return output
    return output.detach().to(torch.promote_types(output.dtype, torch.float32))
