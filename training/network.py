"""The head that all networks share. A model's file adds only what reads the recent requests."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn

from training.features import FEATURES, TOKEN_FEATURES
from training.targets import HORIZONS

_HEAD_WIDTH, _CODE_WIDTH = 64, 16
_GENERATOR_LOCK = threading.RLock()
_FADE_HORIZON = 32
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

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Log shares (batch, item, horizon), and the last hidden layer (batch, item, width)."""
        features = (features - self.centre).mul_(self.scale)
        hidden = self.first(features).relu_()
        hidden = hidden + self.second(hidden).relu_()
        return self.out(hidden) + self.direct(features), hidden


class Network(nn.Module):
    """The head alone. `forward` gives log shares, in shape (batch, item, horizon)."""

    def __init__(self, horizons: int) -> None:
        super().__init__()
        self.head = Head(horizons)

    def forward(self, inputs: Inputs) -> Tensor:
        return self.log_shares(inputs).clamp(*_LOG_SHARE_RANGE)

    def log_shares(self, inputs: Inputs) -> Tensor:
        return self.head(inputs.features)[0]

    @torch.no_grad()
    def move_toward(self, other: "Network", pace: float) -> None:
        """One step of a running average of weights, which is steadier than the weights."""
        for mean, now in zip(self.parameters(), other.parameters(), strict=True):
            mean.lerp_(now, pace)


class SequenceNetwork(Network):
    """A summary of the recent requests corrects the head, by how well it matches an item's code.

    The correction fades over long horizons. Those have few independent windows, which the
    network would otherwise learn by heart.
    """

    fade: Tensor

    def __init__(self, symbols: int, horizons: int, width: int) -> None:
        super().__init__(horizons)
        self.embed_symbol = nn.Embedding(symbols + 1, width, padding_idx=symbols)
        self.embed_token = nn.Linear(TOKEN_FEATURES, width)
        self.dropout = nn.Dropout(0.1)
        self.to_code = nn.Linear(_HEAD_WIDTH, _CODE_WIDTH)
        self.to_query = nn.Linear(width, _CODE_WIDTH * horizons)
        self.codes = nn.Embedding(symbols + 1, _CODE_WIDTH, padding_idx=symbols)
        nn.init.zeros_(self.codes.weight)
        nn.init.zeros_(self.to_code.weight)
        self.register_buffer("fade", 1 / (1 + torch.tensor(HORIZONS[:horizons]) / _FADE_HORIZON))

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
        log_shares, hidden = self.head(inputs.features)
        codes = self.codes(inputs.symbols) + self.to_code(hidden)  # (batch, item, code)
        return log_shares + codes @ (queries * self.fade)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """torch has one generator for all threads, such as a Dask worker's, so they take turns."""
    with _GENERATOR_LOCK, torch.random.fork_rng():
        torch.manual_seed(seed)
        yield


@contextmanager
def one_torch_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
