"""A trace as a plain torch Dataset, for a training loop of one's own."""

import operator

import torch
from torch import Tensor
from torch.utils.data import Dataset

from adaptbst.errors import InputError
from adaptbst.trace import Trace, require_trace


class Windows(Dataset[tuple[Tensor, Tensor]]):
    """A torch Dataset of sliding windows over a trace, each a (past, future) pair of key ranks.

    Their shapes are (context,) and (horizon,), or for pairs (context, 2) and (horizon, 2).
    `TorchPredictor` and `FromModule` turn a module that is trained on them into a q.

    Args:
        history: The requests. Leave out whatever will be scored.
        context: How many requests `past` has.
        horizon: How many requests `future` has.

    Examples:
        >>> windows = Windows(adaptbst.read_trace(list("abcab")), context=2, horizon=1)
        >>> len(windows), [part.tolist() for part in windows[0]]
        (3, [[0, 1], [2]])
    """

    def __init__(self, history: Trace, context: int = 32, horizon: int = 16) -> None:
        for name, length in (("context", context), ("horizon", horizon)):
            if not hasattr(length, "__index__") or length < 1:
                raise InputError(f"{name} is a number of requests, at least 1, not {length!r}.")
        if require_trace(history).m < context + horizon:
            raise InputError(
                f"A window needs {context + horizon:,} requests, and this part of {history.name} "
                f"has {history.m:,}. Lower context or horizon, or give a longer history."
            )
        self.context = int(context)
        self.horizon = int(horizon)
        self._requests = history.requests.copy()

    def __len__(self) -> int:
        return len(self._requests) - self.context - self.horizon + 1

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        start = range(len(self))[operator.index(index)]
        window = self._requests[start : start + self.context + self.horizon]
        ranks = torch.tensor(window, dtype=torch.int64)
        return ranks[: self.context], ranks[self.context :]
