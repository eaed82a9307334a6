"""Make the network of a q that reads features, and try it before any training."""

from typing import Protocol

import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Learned
from training.counts.alphabet import symbol_count
from training.features.group import width_of
from training.features.tracker import TOKEN_COLUMNS
from training.forecaster import groups_in, horizons_in
from training.head.modules import Head, Inputs, Network, OwnNetwork, SequenceNetwork, Sizes
from training.loop.checks import refuse_mixed_examples
from training.loop.determinism import seeded, with_gradients
from training.loop.memory import explaining_lack_of_memory
from training.loop.weights import has_lazy_layers


class Blueprint(Protocol):
    """The attributes and methods that a predictor must have for its network to be built.

    `ServingPredictor` explains each.
    """

    seed: int
    dropout: float | None

    @property
    def context_length(self) -> int: ...
    def network(self, sizes: Sizes) -> nn.Module: ...


def build_network(q: Blueprint, sizes: Sizes) -> nn.Module:
    """Build the predictor's network, with random weights that its seed determines."""
    with seeded(q.seed), with_gradients(), explaining_lack_of_memory():
        network = q.network(sizes)
        if not isinstance(network, nn.Module):
            raise InputError(f"network must give a torch.nn.Module, not {type(network).__name__}.")
        if not isinstance(network, Network):
            network = OwnNetwork(network, sizes)
        if has_lazy_layers(network):
            network.eval()(blank_inputs(sizes))  # Lazy layers take their sizes from it.
    if q.dropout is not None:
        for part in network.modules():
            if isinstance(part, Head | SequenceNetwork):
                part.dropout.p = q.dropout
    return network.eval()


def blank_inputs(sizes: Sizes) -> Inputs:
    """Make a dummy input of zeros for a network, with two keys or pairs at one moment."""
    numbers = torch.zeros(1, 2, dtype=torch.int32)
    recent = torch.zeros(1, sizes.context, dtype=torch.int32)
    return Inputs(
        items=numbers,
        symbols=numbers,
        features=torch.zeros(1, 2, sizes.features),
        recent=recent,
        recent_symbols=recent,
        tokens=torch.zeros(1, sizes.context, len(TOKEN_COLUMNS)),
    )


def sizes_in(q: Blueprint, learned: Learned) -> Sizes:
    """The sizes of the network whose weights are in `learned`."""
    biases = learned.get("network.head.first.bias")
    return Sizes(
        features=width_of(groups_in(learned)),
        hidden=getattr(q, "head_width", 0) if biases is None else len(biases),
        horizons=horizons_in(learned),
        symbols=symbol_count(learned["ranks"], q.context_length),
        context=q.context_length,
    )


def refuse_mixing(network: nn.Module, sizes: Sizes) -> None:
    """Refuse a network or encoder whose output for one example depends on others in its batch."""

    def from_features(features: Tensor) -> Tensor:
        others = (each.expand(len(features), *each.shape[1:]).clone() for each in blank)
        return network(Inputs(*others)._replace(features=features))

    blank = blank_inputs(sizes)
    refuse_mixed_examples(from_features, tuple(blank.features.shape[1:]), "network")
    if isinstance(network, SequenceNetwork):
        sequence = sizes.context, network.embed_symbol.embedding_dim
        refuse_mixed_examples(network.encoder, sequence, "encoder")
