"""The head that all networks share. A model's file adds only what reads the recent requests."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn

from training.features import FEATURES, TOKEN_FEATURES

_HEAD_WIDTH, _CODE_WIDTH = 64, 16
_LOG_SHARE_RANGE = (-30.0, 2.0)


class Inputs(NamedTuple):
    items: Tensor  # (batch, item)
    symbols: Tensor  # (batch, item)
    features: Tensor  # (batch, item, FEATURES)
    recent: Tensor  # (batch, position)
    recent_symbols: Tensor  # (batch, position)
    tokens: Tensor  # (batch, position, TOKEN_FEATURES)


class Head(nn.Module):
    """One small network, shared by all items, from an item's features to its log shares."""

    centre: Tensor
    scale: Tensor

    def __init__(self, horizons: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(FEATURES))
        self.register_buffer("scale", torch.ones(FEATURES))
        self.first = nn.Linear(FEATURES, _HEAD_WIDTH)
        self.second = nn.Linear(_HEAD_WIDTH, _HEAD_WIDTH)
        self.out = nn.Linear(_HEAD_WIDTH, horizons)
        self.direct = nn.Linear(FEATURES, horizons, bias=False)
        nn.init.zeros_(self.direct.weight)

    def forward(self, features: Tensor, context: Tensor | float = 0.0) -> Tensor:
        features = (features - self.centre) * self.scale
        hidden = torch.relu(self.first(features) + context)  # (batch, item, width)
        hidden = hidden + torch.relu(self.second(hidden))
        return self.out(hidden) + self.direct(features)  # (batch, item, horizon)


class Network(nn.Module):
    """The head alone. `forward` gives log shares, in shape (batch, item, horizon)."""

    def __init__(self, horizons: int) -> None:
        super().__init__()
        self.head = Head(horizons)

    def forward(self, inputs: Inputs) -> Tensor:
        return self.log_shares(inputs).clamp(*_LOG_SHARE_RANGE)

    def log_shares(self, inputs: Inputs) -> Tensor:
        return self.head(inputs.features)


class SequenceNetwork(Network):
    """Adds a summary of the recent requests: to the head, and to each common item's own code."""

    def __init__(self, symbols: int, horizons: int, width: int) -> None:
        super().__init__(horizons)
        self.embed_symbol = nn.Embedding(symbols + 1, width, padding_idx=symbols)
        self.embed_token = nn.Linear(TOKEN_FEATURES, width)
        self.dropout = nn.Dropout(0.1)
        self.to_head = nn.Linear(width, _HEAD_WIDTH)
        self.to_query = nn.Linear(width, _CODE_WIDTH * horizons)
        self.codes = nn.Embedding(symbols + 1, _CODE_WIDTH, padding_idx=symbols)
        nn.init.zeros_(self.codes.weight)
        nn.init.zeros_(self.to_head.weight)

    def summarize(self, sequence: Tensor) -> Tensor:
        """(batch, position, width) -> (batch, width)"""
        raise NotImplementedError

    def embed(self, inputs: Inputs) -> Tensor:
        symbols = self.dropout(self.embed_symbol(inputs.recent_symbols))
        return symbols + self.embed_token(inputs.tokens)

    def log_shares(self, inputs: Inputs) -> Tensor:
        return self.given(inputs, self.summarize(self.embed(inputs)))

    def given(self, inputs: Inputs, summary: Tensor) -> Tensor:
        queries = self.to_query(summary).unflatten(1, (_CODE_WIDTH, -1))  # (batch, code, horizon)
        affinity = self.codes(inputs.symbols) @ queries
        return self.head(inputs.features, self.to_head(summary)[:, None]) + affinity


@contextmanager
def one_torch_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
