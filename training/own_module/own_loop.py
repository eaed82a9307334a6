"""Build and train a user's module with their own loop, repeatably, and keep it as its weights."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
import torch
from torch import nn

from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned
from training.loop.determinism import seeded, with_gradients
from training.loop.weights import weights_of, with_weights
from training.own_module.foreign import WindowForecaster

# The same weights give the same logits, but for the rounding of another layout in memory.
_SAME_LOGITS = 1e-4


class OwnLoop(Protocol):
    """The interface of a predictor that builds and trains its own torch module.

    `TorchPredictor` explains each member.
    """

    context: int
    seed: int

    def build(self, n: int) -> nn.Module: ...
    def train(self, module: nn.Module, history: Trace) -> object: ...


def try_module(q: OwnLoop, space: Space) -> None:
    """Run an untrained module, so that a wrong shape shows before any training."""
    WindowForecaster(rebuilt(q, space.n, {}), space, q.context, q.seed)


def trained_weights(q: OwnLoop, history: Trace) -> Learned:
    """Build a module, let the user's loop train it, and give its weights."""
    with _repeatably(q.seed):
        module = _built(q, history.n)
        returned = q.train(module, history)
    trained = (returned if isinstance(returned, nn.Module) else module).cpu().eval()

    for name, value in trained.state_dict().items():
        if not isinstance(value, torch.Tensor) or value.is_sparse or value.is_quantized:
            raise InputError(
                f"{name} in the state_dict of its module is no plain tensor, so it cannot be kept. "
                "Make it a dense parameter or buffer."
            )
    weights = weights_of(trained)
    _refuse_lost_state(q, history.space, trained, weights)
    return weights


def rebuilt(q: OwnLoop, n: int, weights: Learned) -> nn.Module:
    """Build the predictor's module anew, on the CPU in evaluation mode, and load any `weights`."""
    with _repeatably(q.seed):
        module = _built(q, n).cpu().eval()
        return with_weights(module, weights) if weights else module


def _built(q: OwnLoop, n: int) -> nn.Module:
    if not isinstance(module := q.build(n), nn.Module):
        raise InputError(f"build must give a torch.nn.Module, not {type(module).__name__}.")
    return module


def _refuse_lost_state(q: OwnLoop, space: Space, trained: nn.Module, weights: Learned) -> None:
    """Refuse a trained module if a new one with its `weights` would give other outputs.

    Only the weights are kept, so any other state from training would be lost.
    """
    cure = "Let build make every layer, and keep all that train sets in a parameter or a buffer."
    try:
        restored = rebuilt(q, space.n, weights)
    except InputError as error:
        cause = " ".join(str(error.__cause__).split())
        raise InputError(f"The trained weights do not fit a new module. {cause} {cure}") from error
    before, after = (
        WindowForecaster(module, space, q.context, q.seed).trial_outputs()
        for module in (trained, restored)
    )
    if not torch.allclose(before, after, _SAME_LOGITS, _SAME_LOGITS, equal_nan=True):
        raise InputError(f"A new module with the trained weights gives other logits. {cure}")


@contextmanager
def _repeatably(seed: int) -> Iterator[None]:
    """Seed the global generators of torch, NumPy and Python within this block, and restore them."""
    with seeded(seed), with_gradients():
        of_python = random.getstate()
        of_numpy = np.random.get_state()
        random.seed(seed)
        np.random.seed(seed)
        try:
            yield
        finally:
            random.setstate(of_python)
            np.random.set_state(of_numpy)
