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
from typing import Any

import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from training.language_model.requests import BUCKETS, CACHES, HORIZONS, Batch, Inputs
from training.loop.checks import shape_of
from training.loop.objective import Step

# The share of the softmax's own loss that is added. Without it, the softmax's gate can close before
# it has learned anything, and it then gets no gradient: on a ring of 8 keys, 3 bits in place of 0.
_OWN_LOSS_SHARE = 0.3

# The embeddings start with this standard deviation. With torch's 1, the random rows of rare items
# drown the ages and the matches at first, and the worst trace costs about 0.6% more.
_EMBEDDING_SPREAD = 0.3


class GatedMixture(nn.Module):
    """A language model's network, which mixes a softmax over common items with simple forecasts.

    It embeds and encodes the last requests. Learned weights, the gates, then mix its softmax over
    `symbols` keys or pairs with the `caches`, such as decayed counts.
    """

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

    def forward(self, inputs: Inputs, horizons: Tensor) -> Tensor:
        """Compute the hidden vector z, from which the gates and the softmax are read.

        There is one for each of the last positions of each window. `horizons` has the index of the
        horizon to forecast at each, in shape (window, position).
        """
        states = self.encode(self.embed(inputs))[:, -horizons.shape[1] :]
        return torch.tanh(self.from_state(states) + self.embed_horizon(horizons))

    def embed(self, inputs: Inputs) -> Tensor:
        """Embed each request as the encoder's input, in shape (window, position, width)."""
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

    def log_gates(self, z: Tensor) -> Tensor:
        """Turn the hidden vector z into log mixture weights: the softmax's, then each cache's."""
        return self.to_gates(z).float().log_softmax(-1)

    def log_softmax(self, z: Tensor) -> Tensor:
        """Turn the hidden vector z into log probabilities of the items with their own output."""
        return self.to_softmax(z).float().log_softmax(-1)

    def log_chances(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Return the log probability that the model gives each request that it is to predict.

        The first result is for the whole mixture. The second is for the softmax alone, and only for
        the requests whose key or pair has an output of its own.
        """
        z = self(batch.inputs, batch.horizons)[batch.is_known]
        symbols = batch.symbols[batch.is_known].long()
        has_symbol = symbols < self.to_softmax.out_features
        own = self.log_softmax(z[has_symbol]).gather(1, symbols[has_symbol, None])

        gates = self.log_gates(z)
        of_softmax = own.new_full((len(z), 1), -math.inf).index_put((has_symbol,), own)
        of_caches = batch.chances[batch.is_known, : gates.shape[1] - 1].float().log()
        return (gates + torch.cat([of_softmax, of_caches], 1)).logsumexp(1), own

    def loss(self, batch: Batch) -> Step:
        """Compute the training loss: the mixture's mean log loss, plus a part of the softmax's."""
        of_forecast, of_softmax = self.log_chances(batch)
        count = max(len(of_forecast), 1)
        nats = -of_forecast.sum() / count
        own_nats = -of_softmax.sum() / count
        return Step(nats + _OWN_LOSS_SHARE * own_nats, nats.detach() / math.log(2), count)


def as_tensors(arrays: Any) -> Any:
    """Convert a NumPy array, or each array within an `Inputs` or a `Batch`, to a tensor."""
    if isinstance(arrays, Inputs | Batch):
        return type(arrays)(*map(as_tensors, arrays))
    return torch.from_numpy(arrays)
