"""A network, from its inputs to its loss.

    features of an item  ->  head  ->  log share of that item, for each horizon
                                           +
    the last requests  ->  embeddings  ->  encoder  ->  query . code of the item

    loss = the sum over the sampled items of  share - true share * log(share)

Every network here has the head. `hybrid`'s kinds, such as an LSTM, add the second line, and differ
only in their encoders. The loss is that of a Poisson model of the coming requests.
"""

import warnings
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from training.examples.bits import COLUMN, bits
from training.examples.targets import HORIZONS, Examples
from training.features.tracker import TOKEN_COLUMNS
from training.loop.checks import shape_of

# The size of an item's code where there are features. The encoder then only adds to the head, and a
# narrow code keeps that cheap for each item.
_CODE_WIDTH = 16

# At this horizon, what the encoder adds has faded to a half.
_FADE_HORIZON = 32

# The share of embedded symbols that training blanks out, so that no single one is relied on.
_DROPOUT = 0.1

LOG_SHARE_RANGE = (-30.0, 2.0)
"""Keeps every share positive and the loss finite. A share above 1 still has a gradient."""

# About so many examples are enough for the mean and the spread of each feature.
_EXAMPLES_FOR_STATISTICS = 2048

# A feature whose spread is below this is taken for a constant.
_LEAST_SPREAD = 1e-3


class Inputs(NamedTuple):
    """What a network reads: some items at some moments, and the requests that led up to each.

    An item is a key or a pair. `Examples` explains each array.

    Examples:
        >>> Inputs._fields
        ('items', 'symbols', 'features', 'recent', 'recent_symbols', 'tokens')
    """

    items: Tensor
    """(batch, item): their numbers, which for keys are their ranks."""
    symbols: Tensor
    """(batch, item): their rows in an embedding, from 0 to `Sizes.symbols`."""
    features: Tensor
    """(batch, item, feature)"""
    recent: Tensor
    """(batch, position): the last items, oldest first, or -1 before the first."""
    recent_symbols: Tensor
    """(batch, position)"""
    tokens: Tensor
    """(batch, position, token feature)"""


class Sizes(NamedTuple):
    """The dimensions that a predictor's network must have, as passed to its method `network`.

    Examples:
        >>> Sizes(features=101, hidden=48, horizons=7, symbols=0).context
        0
    """

    features: int
    """How many each item has."""
    hidden: int
    """The width of the head."""
    horizons: int
    """How many of the horizons 2, 4, 8 and so on it forecasts."""
    symbols: int
    """How many items have a symbol of their own. All others share one more."""
    context: int = 0
    """How many of the last requests it is shown."""


class Head(nn.Module):
    """A small network that predicts a key's or pair's share of the next requests from features.

    All keys and pairs share its weights. With no features it gives a constant for each horizon.
    """

    centre: Tensor
    scale: Tensor

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(sizes.features))
        self.register_buffer("scale", torch.ones(sizes.features))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Initializing zero-element")
            self.first = nn.Linear(sizes.features, sizes.hidden)
            self.second = nn.Linear(sizes.hidden, sizes.hidden)
            self.out = nn.Linear(sizes.hidden, sizes.horizons)
            self.direct = nn.Linear(sizes.features, sizes.horizons, bias=False)
        nn.init.zeros_(self.direct.weight)
        self.dropout = nn.Dropout(0.0)

    def adapt_to(self, examples: Examples) -> None:
        """Before training: standardize the features, and start from an even forecast."""
        some = examples[:: 1 + len(examples) // _EXAMPLES_FOR_STATISTICS]
        rows = some.features[some.stands_for > 0]
        spread = rows.std(0, dtype=float)
        self.centre.copy_(torch.from_numpy(rows.mean(0, dtype=float)))

        # A feature that never varied in training, such as n, must not move forecasts elsewhere.
        self.scale.copy_(torch.from_numpy((spread > _LEAST_SPREAD) / np.maximum(spread, 1)))
        nn.init.constant_(self.out.bias, -np.log(examples.sizes.mean()))

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Predict the log of each item's share of the next requests, as (batch, item, horizon).

        The second result is the last hidden layer, as (batch, item, width).
        """
        features = (features - self.centre).mul_(self.scale)
        hidden = self.first(features).relu_()
        hidden = self.dropout(hidden + self.second(hidden).relu_())
        return self.out(hidden) + self.direct(features), hidden


class Network(nn.Module):
    """A network that predicts each key's or pair's share of the next requests from its features.

    `forward` gives the logs of those shares, in shape (batch, item, horizon). Its only part is the
    head, a small network that all keys and pairs share.

    Extend it for a whole network of your own that starts from the shipped head.

    Examples:
        >>> class Tempered(Network):
        ...     def log_shares(self, inputs):
        ...         return 0.9 * super().log_shares(inputs)
    """

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.head = Head(sizes)

    def forward(self, inputs: Inputs) -> Tensor:
        return self.log_shares(inputs).clamp(*LOG_SHARE_RANGE)

    def log_shares(self, inputs: Inputs) -> Tensor:
        """Predict the log of each item's share of the next requests, as (batch, item, horizon).

        A subclass overrides this method. `forward` clamps its result to a safe range.
        """
        return self.head(inputs.features)[0]


class OwnNetwork(nn.Module):
    """Wraps a user's module that does not extend `Network`, to check and clamp its output."""

    def __init__(self, network: nn.Module, sizes: Sizes) -> None:
        super().__init__()
        self.own = network
        self._horizons = sizes.horizons

    def forward(self, inputs: Inputs) -> Tensor:
        log_shares = self.own(inputs)
        wanted = (*inputs.items.shape, self._horizons)
        if shape_of(log_shares) != wanted:
            raise InputError(
                "A network must give log shares in shape (batch, item, horizon). "
                f"That is {wanted} here, and it made {shape_of(log_shares)}."
            )
        return log_shares.clamp(*LOG_SHARE_RANGE)


class SequenceNetwork(Network):
    """A network that corrects each item's score from features by an encoding of the last requests.

    The correction is the dot product of the encoder's summary with a learned vector for the item,
    its code. It fades over long horizons. Those have few independent windows, which the network
    would otherwise learn by heart. With no features this is the textbook model: embeddings of keys,
    the encoder, and an output layer with a code and a bias for each key.
    """

    fade: Tensor

    def __init__(self, sizes: Sizes, width: int, encoder: nn.Module) -> None:
        super().__init__(sizes)
        symbols = sizes.symbols
        horizons = sizes.horizons
        self.has_features = sizes.features > 0
        self.embed_symbol = nn.Embedding(symbols + 1, width, padding_idx=symbols)
        self.dropout = nn.Dropout(_DROPOUT)
        self.encoder = encoder
        code_width = _CODE_WIDTH if self.has_features else width
        self.to_query = nn.Linear(width, code_width * horizons)

        # Codes start at 0, so that training begins from the head's own forecast.
        self.codes = nn.Embedding(symbols + 1, code_width, padding_idx=symbols)
        nn.init.zeros_(self.codes.weight)
        if self.has_features:
            self.embed_token = nn.Linear(len(TOKEN_COLUMNS), width)
            self.to_code = nn.Linear(sizes.hidden, code_width)
            nn.init.zeros_(self.to_code.weight)
        else:
            self.bias = nn.Linear(code_width, horizons, bias=False)
        self.register_buffer("fade", 1 / (1 + torch.tensor(HORIZONS[:horizons]) / _FADE_HORIZON))

    def log_shares(self, inputs: Inputs) -> Tensor:
        sequence = self.embed(inputs)
        summary = self.encoder(sequence)
        if shape_of(summary) != (len(sequence), sequence.shape[2]):
            raise InputError(
                "An encoder must turn (batch, position, width) into (batch, width). "
                f"From {tuple(sequence.shape)} it made {shape_of(summary)}."
            )
        return self.decode(inputs, summary)

    def embed(self, inputs: Inputs) -> Tensor:
        """Embed the last requests as the encoder's input, in shape (batch, position, width)."""
        symbols = self.dropout(self.embed_symbol(inputs.recent_symbols))
        return symbols + self.embed_token(inputs.tokens) if self.has_features else symbols

    def decode(self, inputs: Inputs, summary: Tensor) -> Tensor:
        """Predict each item's log share of the next requests, from its features and `summary`.

        That is the encoder's summary of the last requests, in shape (batch, width).
        """
        horizons = len(self.fade)
        queries = self.to_query(summary).unflatten(1, (-1, horizons))  # (batch, code, horizon)
        log_shares, hidden = self.head(inputs.features)
        codes = self.codes(inputs.symbols)  # (batch, item, code)
        if self.has_features:
            codes = codes + self.to_code(hidden)
        else:
            log_shares = log_shares + self.bias(codes)
        return log_shares + codes @ (queries * self.fade)


class Batch(NamedTuple):
    """The inputs of a network at some moments, and the targets that it should give for them.

    Examples:
        >>> examples = adaptbst.make_examples(adaptbst.generate("zipf:m=900"), samples=64)
        >>> batch = next(iter(adaptbst.ExamplesDataModule(*examples).val_dataloader()))
        >>> batch.loss(0 * batch.shares).shape
        torch.Size([])
    """

    inputs: Inputs
    shares: Tensor
    """(batch, item, horizon): each item's true share of the requests that followed."""
    stands_for: Tensor
    """(batch, item): for how many items this sampled one stands, or 0 for padding."""
    complete: Tensor
    """(batch, horizon): how much of each window was there to count, from 0 to 1."""
    key_items: Tensor
    """(batch,): the items below this stand for the pairs of a key that are yet to appear."""

    def loss(self, log_shares: Tensor) -> Tensor:
        """Compute the Poisson loss of the items' predicted shares of the next requests.

        They are given as natural logs, in shape (batch, item, horizon). The loss is least where
        each share is its expected value. Unlike a softmax, it can be estimated from a sample of the
        items.
        """
        losses = self.stands_for[..., None] * (log_shares.exp() - self.shares * log_shares)
        return (losses.sum(1) * self.complete).mean() / self.complete.mean()

    def bits(self, log_shares: Tensor) -> Tensor:
        """Estimate the log loss per request, in bits, of a network's output on this batch.

        Training curves show this figure.
        """
        return bits(log_shares.detach()[..., COLUMN].float(), self, self.inputs.items, torch)


def batch_of(part: Examples) -> Batch:
    """Wrap training examples as a batch of tensors, which share their memory with `part`."""
    inputs = Inputs(*(torch.from_numpy(getattr(part, name)) for name in Inputs._fields))
    return Batch(inputs, *(torch.from_numpy(getattr(part, name)) for name in Batch._fields[1:]))
