"""The base of predictors that train a network. torch loads only once one is used."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from adaptbst.components.parameters import Range, Seed, Share
from adaptbst.components.registry import changed_settings
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Learned, Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Requests
from training.counts.alphabet import NO_RANKS, commonest, symbol_count
from training.examples.corpus import Samples, examples_of
from training.examples.splits import require_history, validation_start
from training.examples.targets import Examples
from training.features.selection import groups_of, width_of
from training.networks.schedule import UpdateSchedule
from training.scoring.scorer import groups_in, horizons_in, layout

if TYPE_CHECKING:
    from training.networks.modules import Network, Sizes
    from training.networks.serving import Architecture

Width = Annotated[int, Range(4, 1024)]
UpdateInterval = Annotated[int, Range(4, 1e6)]


@dataclass(eq=False, repr=False, kw_only=True)
class NeuralPredictor(Predictor):
    """Trains the network that `network` makes, and forecasts with it. `MLP` explains each setting.

    The work is done by `training.networks`: `fit` trains, and `serving` forecasts and learns on.
    """

    online_rate: Share = 0.0
    online_period: UpdateInterval = 16
    seed: Seed = 0
    features: str = "all"
    epochs: Annotated[int, Range(1, 1e4)] = 10
    samples: Samples = 4096
    learning_rate: Annotated[float, Range(1e-6, 1)] = 0.005
    head_width: Width = 64
    device: str = "cpu"
    checkpoint: str | None = None
    trainer: dict[str, Any] | None = None

    grid: ClassVar = {"learning_rate": [0.002, 0.01], "samples": [8192]}
    training_parameters: ClassVar[tuple[str, ...]] = (
        "features",
        "epochs",
        "samples",
        "learning_rate",
        "head_width",
        "device",
        "checkpoint",
        "trainer",
    )

    @property
    def context_length(self) -> int:
        """How many of the last requests the network reads."""
        return 0

    def groups(self) -> list[str]:
        """The groups of features that it trains on."""
        return groups_of(self.features)

    def most_symbols(self) -> int:
        """How many keys or pairs may get parameters of their own."""
        return 0

    def network(self, sizes: "Sizes") -> "Network":
        """An untrained network. By default, the shared head alone."""
        from training.networks.modules import Network

        return Network(sizes)

    def learn(self, history: Trace) -> Learned:
        return self.learn_from([history])

    def learn_from(self, histories: Sequence[Trace], earlier: Learned | None = None) -> Learned:
        """Start from the `earlier` weights, if there are any."""
        for history in histories:
            require_history(self, history)
        from training.networks.fit import Settings, fit
        from training.networks.repeatable import training_on
        from training.networks.serving import restored, weights_of

        groups = groups_in(earlier) if earlier else self.groups()
        ranks = earlier["ranks"] if earlier else self._ranks_with_symbols(histories)
        horizons = horizons_in(earlier) if earlier else None
        examples, held_out = self._examples(histories, groups, ranks, horizons)

        with training_on(self.device, self.seed) as device:
            if earlier:
                network = restored(self._architecture(), earlier)
            else:
                network = self._untrained(examples, ranks)
                network.head.adapt_to(examples)
            settings = Settings(
                name=self.result_name(),
                identity=f"{type(self).__name__}{changed_settings(self)}",
                epochs=self.epochs,
                learning_rate=self.learning_rate,
                seed=self.seed,
                checkpoint=self.checkpoint,
                is_fine_tuning=bool(earlier),
            )
            curve = fit(network, examples, held_out, settings, device, self.trainer or {})
        facts = layout(groups, len(examples.horizons)) | {"ranks": ranks, "curve": curve}
        return facts | weights_of(network)

    def start(self, space: Space) -> None:
        from training.networks.serving import start_serving

        # Online learning begins with the part of the history that training held out.
        trained = validation_start(self.learned_from_ or 0)
        self._forecaster = start_serving(
            self._architecture(),
            self.learned_,
            space,
            online_rate=self.online_rate,
            schedule=UpdateSchedule.after_training(trained, self.online_period),
            seed=self.seed,
        )

    def observe(self, requests: Requests) -> None:
        self._forecaster.observe(requests)

    def forecast(self, horizon: int) -> Demand:
        return self._forecaster.forecast(horizon)

    def libraries(self) -> tuple[str, ...]:
        return ("training.networks.serving", "training.networks.online", "training.networks.fit")

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """Try the network on one example, so that a mistake shows before any training."""
        from training.networks.loss import batch_of
        from training.networks.repeatable import seeded, usable_device

        usable_device(self.device)
        examples, _ = self._examples([trace[:2]], self.groups(), NO_RANKS, horizons=1)
        try:
            with seeded(self.seed):
                self._untrained(examples, NO_RANKS).eval()(batch_of(examples).inputs)
        except (RuntimeError, TypeError, IndexError, AttributeError) as error:
            raise InputError(f"Its network fails: {error}. Mend its encoder.") from error
        return []

    def _architecture(self) -> "Architecture":
        from training.networks.serving import Architecture

        return Architecture(self.network, self.context_length)

    def _untrained(self, examples: Examples, ranks: Ints) -> "Network":
        from training.networks.modules import Sizes

        sizes = Sizes(
            features=width_of(self.groups()),
            hidden=self.head_width,
            horizons=len(examples.horizons),
            symbols=symbol_count(ranks, self.context_length),
        )
        return self.network(sizes)

    def _ranks_with_symbols(self, histories: Sequence[Trace]) -> Ints:
        """Keys get parameters of their own only from a single history, whose keys they are."""
        if len(histories) > 1:
            return NO_RANKS
        (history,) = histories
        vocabulary = history.space.vocabulary()
        items = vocabulary.encode(history.requests[: validation_start(history.m)])
        return commonest(vocabulary, items, self.most_symbols())

    def _examples(
        self, histories: Sequence[Trace], groups: list[str], ranks: Ints, horizons: int | None
    ) -> tuple[Examples, Examples]:
        context = self.context_length
        return examples_of(histories, self.samples, groups, context, self.seed, ranks, horizons)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies share their loggers and callbacks, which their user will want to read."""
        twin = copy.copy(self)
        memo[id(self)] = twin
        memo[id(self.trainer)] = self.trainer
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin
