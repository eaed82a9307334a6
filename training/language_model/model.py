"""The language model, from its inputs to its loss.

    input    = embedding(item) + embedding(its age) + embedding(the length of its match)
    state    = encoder(the last inputs)
    z        = tanh(linear(state) + embedding(horizon))
    forecast = gates(z) weigh softmax(linear(z)), over the commonest items, and the caches
    loss     = -log forecast(a request within the horizon)

To mix a softmax with counts, by gates that depend on the state, is the idea of Neubig and Dyer
(2016). The softmax learns what follows what among the common items. The caches, which `requests`
explains, cover the rare and the new ones, and the gates learn when to trust which.
"""

import math
import warnings
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from adaptbst.errors import InputError
from training.language_model.requests import BUCKETS, CACHES, HORIZONS, Batch, Inputs
from training.loop.checks import shape_of
from training.loop.objective import Step

# The share of the softmax's own loss that is added. Without it, the softmax's gate can close before
# it has learned anything, and it then gets no gradient: on a ring of 8 keys, 3 bits in place of 0.
_OWN_LOSS_SHARE = 0.3

_EMBEDDING_SPREAD = 1.0


class Mixture(NamedTuple):
    """What the network gives, as natural logs. The last axis of each sums to 1."""

    gates: Tensor
    """The weight of the softmax, and then that of each cache."""
    softmax: Tensor
    """The share of each item that has a symbol of its own."""


class GatedMixture(nn.Module):
    """Embeddings, an encoder, a softmax over `symbols` items, and gates for it and the caches."""

    def __init__(
        self, encoder: nn.Module, width: int, symbols: int, caches: str, dropout: float
    ) -> None:
        super().__init__()
        self.embed_item = nn.Embedding(symbols + 1, width)  # All other items share the last row.
        self.embed_age = nn.Embedding(BUCKETS, width) if "counts" in caches else None
        self.embed_match = nn.Embedding(BUCKETS, width) if "matches" in caches else None
        self.dropout = nn.Dropout(dropout)
        self.encoder = encoder
        self.from_state = nn.Linear(width, width)
        self.embed_horizon = nn.Embedding(len(HORIZONS), width)
        self.to_gates = nn.Linear(width, 1 + CACHES[caches])
        with warnings.catch_warnings():  # A model of several traces has no symbols.
            warnings.filterwarnings("ignore", "Initializing zero-element")
            self.to_softmax = nn.Linear(width, symbols)
        for embedding in (self.embed_item, self.embed_age, self.embed_match, self.embed_horizon):
            if embedding:
                nn.init.normal_(embedding.weight, std=_EMBEDDING_SPREAD)

    def forward(self, inputs: Inputs, horizons: Tensor) -> Mixture:
        """The mixture after each of the last positions, for `horizons` as (window, position)."""
        states = self.encode(self.embed(inputs))[:, -horizons.shape[1] :]
        z = torch.tanh(self.from_state(states) + self.embed_horizon(horizons))
        return Mixture(
            gates=self.to_gates(z).float().log_softmax(-1),
            softmax=self.to_softmax(z).float().log_softmax(-1),
        )

    def embed(self, inputs: Inputs) -> Tensor:
        """The input at each position, in shape (window, position, width)."""
        sequence = self.dropout(self.embed_item(inputs.symbols))
        if self.embed_age:
            sequence = sequence + self.embed_age(inputs.ages)
        if self.embed_match:
            sequence = sequence + self.embed_match(inputs.matches)
        return sequence

    def encode(self, sequence: Tensor) -> Tensor:
        """The encoder's state at each position, in the shape of the `sequence`."""
        states = self.encoder(sequence)
        if isinstance(states, tuple):  # torch's recurrent layers also give their last state.
            states = states[0]
        if shape_of(states) != sequence.shape:
            raise InputError(
                "The encoder of a language model must keep the shape (batch, position, width). "
                f"From {tuple(sequence.shape)} it made {shape_of(states)}. For an encoder that "
                "sums up the sequence, extend Hybrid or SequencePredictor."
            )
        return states

    def log_chances(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The log of each target's probability: by the whole forecast, and by the softmax alone."""
        gates, softmax = self(batch.inputs, batch.horizons)
        has_symbol = batch.symbols < softmax.shape[-1]
        own = pad(softmax, (0, 1)).gather(-1, batch.symbols[..., None].long()).squeeze(-1)
        of_softmax = torch.where(has_symbol, own, -math.inf)
        of_caches = batch.chances[..., : gates.shape[-1] - 1].float().log()
        parts = torch.cat([of_softmax[..., None], of_caches], -1)
        return (gates + parts).logsumexp(-1), own

    def loss(self, batch: Batch) -> Step:
        """The mean loss of the known targets. One without a symbol adds none of the softmax's."""
        of_forecast, of_softmax = self.log_chances(batch)
        count = max(int(batch.is_known.sum()), 1)
        nats = -of_forecast[batch.is_known].sum() / count
        own_nats = -of_softmax[batch.is_known].sum() / count
        return Step(nats + _OWN_LOSS_SHARE * own_nats, nats.detach() / math.log(2), count)


def as_tensors(arrays: Inputs | Batch) -> Inputs | Batch:
    """The same inputs or batch, with a tensor in place of each array."""
    parts = (
        as_tensors(each) if isinstance(each, Inputs) else torch.tensor(each) for each in arrays
    )
    return type(arrays)(*parts)
