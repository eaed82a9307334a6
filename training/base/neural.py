"""The base of predictors that train a network. torch loads only once one is used."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np

from adaptbst.components.parameters import Range
from adaptbst.errors import InputError
from adaptbst.predictor import Learned
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints
from training.counts.alphabet import NO_RANKS, commonest
from training.examples.corpus import Samples, examples_of
from training.examples.splits import require_history, validation_start
from training.features.selection import groups_of, width_of
from training.nesting import nested
from training.networks.serving import Served
from training.scoring.forecaster import groups_in, layout

if TYPE_CHECKING:
    from training.examples.targets import Examples
    from training.networks.modules import Network

Width = Annotated[int, Range(4, 1024)]


@dataclass(eq=False, repr=False, kw_only=True)
class Trained(Served):
    features: str = "all"
    """The groups of features: all, none, counts+ages or all-neighbours."""
    epochs: Annotated[int, Range(1, 1e4)] = 10
    samples: Samples = 4096
    learning_rate: Annotated[float, Range(1e-6, 1)] = 0.005
    head_width: Width = 64
    device: str = "cpu"
    """Where to train, such as cuda:0. Only on the CPU do runs repeat exactly."""
    checkpoint: str | None = None
    """A file for the state after each epoch. If it exists, training goes on from there."""
    trainer: dict[str, Any] | None = None
    """Arguments for Lightning's Trainer, such as `logger` and `callbacks`."""

    grid: ClassVar = {"learning_rate": [0.002, 0.01], "samples": [8192]}

    def groups(self) -> list[str]:
        return groups_of(self.features)

    def most_symbols(self) -> int:
        """How many keys or pairs may get parameters of their own."""
        return 0

    def libraries(self) -> tuple[str, ...]:
        return ("training.networks.online", "training.networks.fit")

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """Try the network on one example, so that a mistake shows before any training."""
        from training.networks.loss import batch_of
        from training.networks.modules import Sizes
        from training.networks.repeatable import seeded, usable_device

        usable_device(self.device)
        examples, _ = self._examples([trace[:2]], self.groups(), NO_RANKS, horizons=1)
        sizes = Sizes(width_of(self.groups()), self.head_width, 1, self.symbol_count(NO_RANKS))
        try:
            with seeded(self.seed):
                self.network(sizes).eval()(batch_of(examples).inputs)
        except (RuntimeError, TypeError, IndexError, AttributeError) as error:
            raise InputError(f"Its network fails: {error}. Mend its encoder.") from error
        return []

    def learn_from(self, histories: Sequence[Trace], earlier: Learned | None = None) -> Learned:
        """Start from the `earlier` weights, if there are any.

        Keys get parameters of their own only from a single history, whose keys they are.
        """
        for history in histories:
            require_history(self, history)
        from training.networks.fit import train
        from training.networks.modules import Sizes
        from training.networks.repeatable import training_on

        groups = groups_in(earlier) if earlier else self.groups()
        ranks = earlier["ranks"] if earlier else self._ranks(histories)
        horizons = int(earlier["horizons"][0]) if earlier else None
        examples, held_out = self._examples(histories, groups, ranks, horizons)
        horizons = len(examples.horizons)
        with training_on(self.device, self.seed) as device:
            sizes = Sizes(width_of(groups), self.head_width, horizons, self.symbol_count(ranks))
            network = (
                self.restored(earlier) if earlier else _fitted_to(self.network(sizes), examples)
            )
            curve = train(self, network, examples, held_out, device, is_trained=bool(earlier))
        weights = {name: array.numpy() for name, array in network.state_dict().items()}
        seen = np.array([0 if histories[1:] else validation_start(histories[0].m)])
        facts = layout(groups, horizons) | {"ranks": ranks, "seen": seen, "curve": curve}
        return facts | nested({"network": weights})

    def _ranks(self, histories: Sequence[Trace]) -> Ints:
        if histories[1:]:
            return NO_RANKS
        vocabulary = histories[0].space.vocabulary()
        end = validation_start(histories[0].m)
        items = vocabulary.encode(histories[0].requests[:end])
        return commonest(vocabulary, items, self.most_symbols())

    def _examples(
        self, histories: Sequence[Trace], groups: list[str], ranks: Ints, horizons: int | None
    ) -> tuple["Examples", "Examples"]:
        context = self.context_length
        return examples_of(histories, self.samples, groups, context, self.seed, ranks, horizons)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies share their loggers and callbacks, which their user will want to read."""
        memo[id(self.trainer)] = self.trainer
        memo[id(self)] = (twin := copy.copy(self))
        twin.__dict__.update(copy.deepcopy(self.__getstate__(), memo))
        return twin


def _fitted_to(network: "Network", examples: "Examples") -> "Network":
    """Standardize the features, and start from an even forecast."""
    import torch

    some = examples[:: 1 + len(examples) // 2048]
    rows = some.features[some.stands_for > 0]
    head = network.head
    spread = rows.std(0, dtype=float)
    head.centre.copy_(torch.from_numpy(rows.mean(0, dtype=float)))
    # A feature that never varied in training, such as n, must not move forecasts elsewhere.
    head.scale.copy_(torch.from_numpy((spread > 1e-3) / np.maximum(spread, 1)))
    torch.nn.init.constant_(head.out.bias, -np.log(examples.sizes.mean()))
    return network
