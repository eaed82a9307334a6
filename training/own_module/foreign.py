"""Run a torch module that was trained elsewhere. It is only ever copied, and never changed."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.side import Side
from adaptbst.utils.arrays import Requests
from training.examples.targets import HORIZONS
from training.head.construct import blank_inputs
from training.head.modules import Sizes
from training.loop.checks import shape_of
from training.loop.determinism import seeded, usual_settings, with_gradients


def copy_of(module: Any) -> nn.Module:
    """A copy on the CPU, in evaluation mode."""
    if not isinstance(module, nn.Module):
        raise InputError(f"FromModule takes a torch.nn.Module, not {type(module).__name__}.")

    # torch refuses to copy a tensor that was computed from weights, such as a cached output.
    computed = {
        id(value): value.detach().clone()
        for part in module.modules()
        for value in vars(part).values()
        if isinstance(value, Tensor) and not value.is_leaf
    }
    with with_gradients():
        return copy.deepcopy(module, computed).cpu().eval()


def horizons_of(module: nn.Module, sizes: Sizes) -> int:
    """How many horizons a module from `Inputs` to log shares gives."""
    with _running(seed=0, given=f"Inputs with {sizes.features} features"):
        inputs = blank_inputs(sizes)
        shape = shape_of(module(inputs))
    is_shaped = isinstance(shape, tuple) and shape[:-1] == inputs.items.shape
    if not is_shaped or not 1 <= int(shape[-1]) <= len(HORIZONS):
        raise InputError(
            "With features, a module must give log shares in shape (batch, item, horizon), for up "
            f"to {len(HORIZONS)} horizons. For 1 moment and 2 items it made {shape}."
        )
    return int(shape[-1])


class WindowForecaster:
    """Forecasts the softmax of a module's logits for the last requests, at every horizon."""

    def __init__(self, module: nn.Module, space: Space, context: int, seed: int) -> None:
        self.module = module
        self.coming_side: Side = {}
        self._space = space
        self._context = context
        self._seed = seed
        self._now = 0
        self._past: Requests = np.empty((0, 2) if space.is_pairs else 0, np.int32)

    def observe(self, requests: Requests) -> None:
        self._now += len(requests)
        self._past = np.concatenate([self._past, requests[-self._context :]])[-self._context :]

    def forecast(self, horizon: int) -> Demand:
        """Until there are enough requests, the first one fills the window."""
        if not self._now:
            return self._space.uniform()
        places = np.arange(len(self._past) - self._context, len(self._past))
        past = self._past[np.maximum(places, 0)]
        with _running(self._seed + self._now, given=f"ranks in shape {(1, *past.shape)}"):
            logits = self.module(torch.tensor(past[None], dtype=torch.int64))
        self._check_shape(logits)
        shares = logits[0].double().flatten().softmax(0).reshape(logits.shape[1:]).numpy()
        if not np.isfinite(shares).all():
            raise InputError("The logits of its module are not finite. Its training has diverged.")
        return self._space.as_demand(shares)

    def _check_shape(self, logits: object) -> None:
        n = self._space.n
        wanted: dict[str, tuple[int, ...]] = {"(batch, n)": (1, n)}
        if self._space.is_pairs:
            wanted["(batch, n, n)"] = (1, n, n)
        if shape_of(logits) not in wanted.values():
            raise InputError(
                f"Its module must give logits in shape {' or '.join(wanted)}, with n = {n} keys. "
                f"For a batch of 1 it made {shape_of(logits)}."
            )


@contextmanager
def _running(seed: int, given: str) -> Iterator[None]:
    """Run a module repeatably. If it fails, say what it was `given`."""
    try:
        with seeded(seed), usual_settings(), torch.no_grad():
            yield
    except (RuntimeError, TypeError, IndexError, AttributeError) as error:
        raise InputError(
            f"Its module fails on {given}: {error}. Give the context and the features that it was "
            "trained with, and a trace with the same keys."
        ) from error
