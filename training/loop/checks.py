"""Try a user's module once on a batch, and refuse one that reads what it must not.

Each check runs the module twice, with a part of the input changed, and looks at the outputs that
must not depend on that part. Such a module would train without an error, and forecast badly.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from adaptbst.errors import InputError
from training.loop.determinism import seeded, usual_settings
from training.loop.memory import explaining_lack_of_memory

Module = Callable[[Tensor], Tensor]

# Rounding moves an output by less than this, whatever the order of its sums.
_ROUNDING = 1e-5

# The middle example is changed, so that a leak shows in either direction.
_EXAMPLES = 3


@contextmanager
def trying_network() -> Iterator[None]:
    """Turn an exception from a network's trial run in this block into an error for the user."""
    try:
        with explaining_lack_of_memory(), usual_settings():
            yield
    except (RuntimeError, TypeError, IndexError, AttributeError, AssertionError) as error:
        raise InputError(f"Its network fails: {error}. Mend its encoder.") from error


def shape_of(given: object) -> tuple[int, ...] | str:
    """The shape of a tensor, or else the name of the type that came in its place."""
    return tuple(given.shape) if isinstance(given, Tensor) else type(given).__name__


def refuse_mixed_examples(module: Module, shape: tuple[int, ...], name: str) -> None:
    """Refuse a module whose output for an example depends on the others in its batch.

    Its input has the `shape` of one example, after an axis for the batch.
    """
    before, after = _outputs_around_a_change(module, shape, changed=(1,))
    if not _agree(before[0::2], after[0::2]):
        raise InputError(
            f"Its {name} mixes the examples of a batch, so a forecast would depend on unrelated "
            "moments. The first axis is the batch: give torch's layers batch_first=True."
        )


def refuse_looking_ahead(encoder: Module, shape: tuple[int, int]) -> None:
    """Refuse an encoder of (batch, position, width) in which a position sees a later one."""
    positions, _ = shape
    for cut in {1, positions // 2, positions - 1} - {0}:
        before, after = _outputs_around_a_change(encoder, shape, (slice(None), slice(cut, None)))
        if not _agree(before[:, :cut], after[:, :cut]):
            raise InputError(
                "Its encoder lets a position see a later one, so training would show it the "
                "requests that it is to forecast. Make it causal: mask its attention, pad a "
                "convolution on the left alone, and run a recurrent layer in one direction."
            )


def _outputs_around_a_change(
    module: Module, shape: tuple[int, ...], changed: tuple[int | slice, ...]
) -> tuple[Tensor, Tensor]:
    """Run a module on a random batch, and again with the part at the index `changed` redrawn.

    Returns both outputs.
    """
    with usual_settings(), torch.no_grad():
        with seeded(0):
            original, other = torch.randn(2, _EXAMPLES, *shape)
        altered = original.clone()
        altered[changed] = other[changed]
        with seeded(0):  # A module that draws random numbers draws the same ones both times.
            before = module(original)
        with seeded(0):
            return before, module(altered)


def _agree(one: Tensor, other: Tensor) -> bool:
    return torch.allclose(one, other, rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True)
