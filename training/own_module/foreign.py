"""Run a torch module that its user has trained. Only a copy runs, so theirs never changes."""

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
from adaptbst.utils.arrays import Requests
from training.loop.checks import shape_of
from training.loop.determinism import seeded, usual_settings, with_gradients

# A module is tried on so many made-up windows. Logits may look like shares once, but not on all.
_TRIALS = 4

# Shares sum to 1 within this, even with the eight bits of bfloat16.
_ROUNDING = 0.02


def copy_of(module: Any) -> nn.Module:
    """Copy a module as it is, with its device and its mode."""
    if not isinstance(module, nn.Module):
        raise InputError(f"FromModule takes a torch.nn.Module, not {type(module).__name__}.")

    # torch refuses to copy a tensor that was computed from weights, such as a cached output.
    computed = {
        id(value): value.detach().clone()
        for part in module.modules()
        for value in vars(part).values()
        if isinstance(value, Tensor) and not value.is_leaf
    }
    try:
        with with_gradients():
            return copy.deepcopy(module, computed)
    except (RuntimeError, TypeError) as error:
        raise InputError(
            f"Its module cannot be copied: {error}. Remove that attribute before you give it."
        ) from error


def serving_copy_of(module: Any) -> nn.Module:
    """Copy a module to the CPU, in evaluation mode."""
    return copy_of(module).cpu().eval()


class WindowForecaster:
    """Forecasts by running a torch module on the last `context` requests, for any horizon.

    A module gives logits, whose softmax is the forecast. If it ends in a softmax of its own, its
    outputs are the forecast as they are.
    """

    def __init__(self, module: nn.Module, space: Space, context: int, seed: int) -> None:
        self.module = module
        self._space = space
        self._context = context
        self._seed = seed
        self._now = 0
        self._past: Requests = np.empty((0, 2) if space.is_pairs else 0, np.int32)
        self._forecast: Demand | None = None  # Since it last observed.

        # A softmax over a matrix of pairs may span all of it, or each of its rows.
        tried = self.trial_outputs()
        self._gives_shares = are_shares(tried.flatten(1), 1) or are_shares(tried, -1)

    def trial_outputs(self) -> Tensor:
        """Return the module's outputs for a few random request sequences, the same every time."""
        shape = (_TRIALS, self._context, *self._past.shape[1:])
        windows = np.random.default_rng(0).integers(self._space.n, size=shape)
        return torch.stack([self._output_for(past, self._seed) for past in windows])

    def observe(self, requests: Requests) -> None:
        self._now += len(requests)
        self._past = np.concatenate([self._past, requests[-self._context :]])[-self._context :]
        self._forecast = None

    def forecast(self, horizon: int) -> Demand:
        if self._forecast is None:
            self._forecast = self._new_forecast() if self._now else self._space.uniform()
        return self._forecast

    def _new_forecast(self) -> Demand:
        """Run the module on the last requests, and return its forecast.

        If there are too few for its input, they are padded with copies of the first.
        """
        places = np.arange(len(self._past) - self._context, len(self._past))
        output = self._output_for(self._past[np.maximum(places, 0)], self._seed + self._now)
        shares = output if self._gives_shares else output.flatten().softmax(0).view(output.shape)
        if not shares.isfinite().all():
            raise InputError("The logits of its module are not finite. Its training has diverged.")
        return self._space.as_demand(shares.numpy())

    def _output_for(self, past: Requests, seed: int) -> Tensor:
        """Return the module's output for one sequence of `past` requests, in double precision."""
        with running(seed, given=f"ranks in shape {(1, *past.shape)}"):
            output = self.module(torch.tensor(past[None], dtype=torch.int64))
        self._check_shape(output)
        return output.detach()[0].double()

    def _check_shape(self, logits: object) -> None:
        n = self._space.n
        wanted: dict[str, tuple[int, ...]] = {"(batch, n)": (1, n)}
        if self._space.is_pairs:
            wanted["(batch, n, n)"] = (1, n, n)
        if shape_of(logits) not in wanted.values():
            raise InputError(
                f"Its module must give logits in shape {' or '.join(wanted)}, with n = {n} keys. "
                f"For a batch of 1 it made {shape_of(logits)}. If it was trained on another trace, "
                "it fits only that trace's keys, so evaluate it there alone."
            )


def are_shares(outputs: Tensor, dimension: int) -> bool:
    """Whether no output is negative, and they sum to 1 along this dimension."""
    return bool((outputs >= 0).all() and ((outputs.sum(dimension) - 1).abs() < _ROUNDING).all())


@contextmanager
def running(seed: int, given: str) -> Iterator[None]:
    """Run this block seeded and without gradients, for a call to a user's torch module.

    A failure becomes an InputError, in which `given` describes the module's input.
    """
    try:
        with seeded(seed), usual_settings(), torch.no_grad():
            yield
    except InputError:
        raise
    except (RuntimeError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(
            f"Its module fails on {given}: {error}. Give the context and the features that it was "
            "made for, and a trace with the same keys and the same request model."
        ) from error
