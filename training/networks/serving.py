"""A trained network at work: restored from its weights, scoring items, and perhaps learning on."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch

from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Learned
from adaptbst.utils.arrays import Ints, Requests
from training.counts.alphabet import Alphabet, symbol_count
from training.features.selection import width_of
from training.features.tracker import FeatureTracker, View
from training.nesting import nested, part_of
from training.networks.modules import Inputs, Network, Sizes
from training.networks.repeatable import seeded, usual_settings, with_gradients
from training.networks.replay import ReplayBuffer
from training.networks.schedule import UpdateSchedule
from training.scoring.forecaster import SparseForecaster
from training.scoring.scorer import Scorer, Scores, groups_in, horizons_in

if TYPE_CHECKING:
    from training.networks.online import OnlineTrainer


class Architecture(NamedTuple):
    """What makes an untrained network, and how many of the last requests that network reads."""

    make: Callable[[Sizes], Network] = Network
    context: int = 0


class NetworkScorer(Scorer):
    """Scores with one forward pass, which gives all horizons at once."""

    def __init__(
        self,
        network: Network,
        alphabet: Alphabet,
        has_features: bool,
        trainer: "OnlineTrainer | None",
    ) -> None:
        self.network = network
        self._alphabet = alphabet
        self._has_features = has_features
        self._trainer = trainer

    def observe(self, requests: Requests) -> None:
        if self._trainer:
            self._trainer.observe(requests)

    def candidates(self) -> Ints:
        """With no features to point the way, any item with a symbol may be the next."""
        return super().candidates() if self._has_features else self._alphabet.named()

    def scores(self, view: View) -> Scores:
        symbols, recent_symbols = self._alphabet.of_view(view.items, view.recent)
        arrays = view.items, symbols, view.features, view.recent, recent_symbols, view.tokens
        with torch.inference_mode(), usual_settings():
            batch_of_one = Inputs(*(torch.from_numpy(array[None]) for array in arrays))
            (log_shares,) = self.network(batch_of_one).numpy()
        return lambda column: np.exp(log_shares[:, column])


def start_serving(
    architecture: Architecture,
    learned: Learned,
    space: Space,
    *,
    online_rate: float,
    schedule: UpdateSchedule,
    seed: int,
) -> SparseForecaster:
    """Forecast with the network in `learned`. At an `online_rate` of 0, it stays as it is."""
    groups = groups_in(learned)
    horizons = horizons_in(learned)
    ranks = learned["ranks"]
    trainer = None
    with seeded(seed), with_gradients():
        network = restored(architecture, learned)
        if online_rate:
            from training.networks.online import OnlineTrainer  # It takes a second to import.

            buffer = ReplayBuffer(space, ranks, groups, architecture.context, horizons, seed)
            trainer = OnlineTrainer(network, buffer, schedule, online_rate)
    features = FeatureTracker(space, groups, architecture.context)
    scorer = NetworkScorer(network, Alphabet(features.vocabulary, ranks), bool(groups), trainer)
    return SparseForecaster(features, scorer, horizons)


def weights_of(network: Network) -> Learned:
    """The arrays of a network, as `restored` finds them in what was learned."""
    return nested({"network": {name: each.numpy() for name, each in network.state_dict().items()}})


def take_head(network: Network, learned: Learned) -> None:
    """Give `network` the head in `learned`, which has its sizes."""
    weights = part_of(part_of(learned, "network"), "head")
    network.head.load_state_dict({name: torch.tensor(weights[name]) for name in weights})


def restored(architecture: Architecture, learned: Learned) -> Network:
    """A network with the weights in `learned`."""
    weights = part_of(learned, "network")
    sizes = Sizes(
        features=width_of(groups_in(learned)),
        hidden=len(weights["head.first.bias"]),
        horizons=horizons_in(learned),
        symbols=symbol_count(learned["ranks"], architecture.context),
    )
    network = architecture.make(sizes)
    try:
        network.load_state_dict({name: torch.tensor(weights[name]) for name in weights})
    except RuntimeError as error:
        raise InputError("The stored weights do not fit this network. Train anew.") from error
    return network.eval()
