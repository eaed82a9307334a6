"""Make the network of a q, from nothing or from its weights.

A network is never copied, pickled or saved as an object. Its q makes it anew, and it is given the
weights. So it may hold any torch module, also one that torch itself cannot copy.
"""

from typing import Any, ClassVar, Protocol

import torch
from torch import Tensor, nn

from adaptbst.errors import InputError
from adaptbst.utils.arrays import Learned, part_of
from training.counts.alphabet import symbol_count
from training.features.group import width_of
from training.features.tracker import TOKEN_COLUMNS
from training.forecaster import groups_in, horizons_in
from training.head.modules import Batch, Head, Inputs, Network, OwnNetwork, SequenceNetwork, Sizes
from training.loop.determinism import seeded, with_gradients


class Blueprint(Protocol):
    """What this package needs of a q. `ServingPredictor` explains each part."""

    seed: int
    online_rate: float
    dropout: float | None
    _has_side_effects: ClassVar[bool]

    @property
    def context_length(self) -> int: ...
    @property
    def _has_own_optimizer(self) -> bool: ...
    def network(self, sizes: Sizes) -> nn.Module: ...
    def loss(self, log_shares: Tensor, batch: Batch) -> Tensor: ...
    def optimizer(self, parameters: list[nn.Parameter], rate: float) -> Any: ...
    def _model(self) -> Learned: ...


def build_network(q: Blueprint, sizes: Sizes) -> nn.Module:
    """A new network of q's, with random weights. The same seed gives the same ones."""
    with seeded(q.seed), with_gradients():
        network = q.network(sizes)
        if not isinstance(network, nn.Module):
            raise InputError(f"network must give a torch.nn.Module, not {type(network).__name__}.")
        if not isinstance(network, Network):
            network = OwnNetwork(network, sizes)
        if any(map(nn.parameter.is_lazy, [*network.parameters(), *network.buffers()])):
            network.eval()(blank_inputs(sizes))  # Lazy layers take their sizes from it.
    if q.dropout is not None:
        for part in network.modules():
            if isinstance(part, Head | SequenceNetwork):
                part.dropout.p = q.dropout
    return network.eval()


def blank_inputs(sizes: Sizes) -> Inputs:
    """Inputs of zeros, for two items at one moment."""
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


def with_weights(q: Blueprint, sizes: Sizes, weights: Learned) -> nn.Module:
    network = build_network(q, sizes)
    try:
        with with_gradients():
            network.load_state_dict({name: torch.tensor(weights[name]) for name in weights})
    except RuntimeError as error:
        raise InputError("The stored weights do not fit this network. Train anew.") from error
    return network


def load_network(q: Blueprint, weights: Learned | None = None) -> nn.Module:
    """The network that `q` has learned, perhaps with later `weights`."""
    model = q._model()
    return with_weights(q, sizes_in(q, model), weights or part_of(model, "network"))


def weights_of(network: nn.Module) -> Learned:
    """Its state as arrays. NumPy has no bfloat16, and float32 holds that without loss."""
    return {
        name: (each.float() if each.dtype == torch.bfloat16 else each).numpy()
        for name, each in network.state_dict().items()
    }


def trainable(network: nn.Module) -> list[nn.Parameter]:
    return [weights for weights in network.parameters() if weights.requires_grad]


def may_fuse(parameters: list[Any]) -> bool:
    """Whether the quicker, fused step may be taken. It reads memory in order, as real numbers."""
    return all(each.is_contiguous() and each.is_floating_point() for each in parameters)


def checked_loss(q: Blueprint, log_shares: Tensor, batch: Batch) -> Tensor:
    loss = q.loss(log_shares, batch)
    if not isinstance(loss, Tensor) or loss.numel() != 1:
        given = f"shape {tuple(loss.shape)}" if isinstance(loss, Tensor) else type(loss).__name__
        raise InputError(f"loss must give a tensor with one number, not {given}. Take its mean.")
    if log_shares.requires_grad and not loss.requires_grad:
        raise InputError("loss must depend on log_shares through torch, so that it has a gradient.")
    return loss


def checked_optimizer(q: Blueprint, network: nn.Module, rate: float) -> Any:
    optimizer = q.optimizer(trainable(network), rate)
    if not all(hasattr(optimizer, name) for name in ("step", "zero_grad", "param_groups")):
        raise InputError(f"optimizer must give one torch optimizer, not {optimizer!r:.60}.")
    return optimizer


@torch.no_grad()
def move_toward(average: nn.Module, other: nn.Module, pace: float) -> None:
    """One step of a running average of weights, which is steadier than the weights.

    Buffers, such as the statistics of batch normalization, are averages already. Those that are no
    part of the state, such as caches, are left to each network.
    """
    for mean, now in zip(average.parameters(), other.parameters(), strict=True):
        if now.requires_grad:
            mean.lerp_(now, pace)
    state = average.state_dict()
    for name, current in other.named_buffers():
        if name in state:
            state[name].copy_(current)
