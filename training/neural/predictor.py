"""x"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from adaptbst.components.parameters import Range, Seed, Share
from adaptbst.components.registry import changed_settings
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Learned
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, nested, part_of
from adaptbst.utils.packages import is_ours
from training.counts.alphabet import NO_RANKS, commonest, symbol_count
from training.examples.bits import bits_of_counts
from training.examples.corpus import Samples, examples_of
from training.examples.splits import require_history, validation_start
from training.examples.targets import Examples
from training.features.group import groups_of, width_of
from training.features.tracker import FeatureTracker
from training.forecaster import FeaturePredictor, Scorer, groups_in, horizons_in, layout
from training.neural.replay import UpdateSchedule
from training.neural.shipped_head import (
    SHIPPED_WIDTH,
    notes_on_shipped_weights,
    shipped_file,
    shipped_head,
    why_not_shipped_head,
    with_head_of,
)

if TYPE_CHECKING:
    from torch import Tensor, nn

    from training.neural.modules import Batch, Sizes

UpdateInterval = Annotated[int, Range(4, 1e6)]

ONLINE_RATE = 0.0015
"""Well below the rate of training from nothing, since the weights are good already. A higher rate
follows a new pattern sooner, and makes forecasts noisier."""

ONLINE_PERIOD = 64
"""The fewest requests between updates. Fewer would learn sooner, and slow every run."""


if TYPE_CHECKING:
    from torch import nn

    from training.neural.modules import Sizes

Width = Annotated[int, Range(4, 1024)]

# A history has few independent windows at long horizons, which a network soon learns by heart.
_WEIGHT_DECAY = 0.05


if TYPE_CHECKING:
    from torch import nn

    from training.neural.modules import Sizes

Context = Annotated[int, Range(1, 4096)]
Layers = Annotated[int, Range(1, 16)]
# Features cover the rarer keys, whose own embeddings would only learn noise. With no features, a
# key that has no embedding cannot be forecast at all.
_SYMBOLS_BESIDE_FEATURES = 256
_SYMBOLS_ALONE = 4096


class ServingPredictor(FeaturePredictor):
    """Forecasts with the network in `learned_`. At an `online_rate` of 0 it stays as it is."""

    online_rate: float
    seed: int

    is_online = False
    """Whether `loss` and `optimizer` are asked for online updates, and not for training."""

    def network(self, sizes: "Sizes") -> "nn.Module":
        """An untrained module from `Inputs` to log shares. By default, the shared head alone."""
        from training.neural.modules import Network

        return Network(sizes)

    def loss(self, log_shares: "Tensor", batch: "Batch") -> "Tensor":
        """The number to minimize, given the natural logs of shares as (batch, item, horizon).

        By default it is the Poisson loss. Early stopping watches it on the held-out examples.
        """
        return batch.loss(log_shares)

    def optimizer(self, parameters: "list[nn.Parameter]", rate: float) -> Any:
        """A new torch optimizer with this learning rate. Online, the default is Adam."""
        from training.neural.serving import Adam

        return Adam(parameters, rate)

    @abstractmethod
    def _schedule(self) -> UpdateSchedule:
        """When it updates its weights."""

    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        from training.neural.serving import NetworkScorer

        return NetworkScorer(self._blueprint(), space, features.vocabulary, self._schedule())

    def _blueprint(self) -> Self:
        """A twin that has observed nothing. The scorer keeps it, for the three methods above."""
        twin = copy.copy(self)
        twin.__dict__.pop("_forecaster", None)
        twin.is_online = True
        return twin

    def _stand_ins(self) -> list[str]:
        """It learns online even where this q does not, since only then does it read `streams`."""
        return [f"pretrained:online_rate={ONLINE_RATE},online_period=128,steps=1"]

    def libraries(self) -> tuple[str, ...]:
        return ("training.neural.serving",)


class _TrainingDefaults(NamedTuple):
    epochs: int
    learning_rate: float


# Weights that are good already need fewer and smaller steps, and larger ones would undo them.
_FROM_SHIPPED_HEAD = _TrainingDefaults(epochs=4, learning_rate=0.002)
_FROM_SCRATCH = _TrainingDefaults(epochs=10, learning_rate=0.005)

# A head that all items share needs few examples. With no features, each key must be learned from
# the examples that show it, so their number follows the history, and a few long epochs suffice.
_USUAL_SAMPLES = 4096
_REQUESTS_PER_SAMPLE = 2
_MOST_SAMPLES = 75_000
_ON_MANY_SAMPLES = _TrainingDefaults(epochs=3, learning_rate=0.015)

# Beside the shipped head, an encoder still starts from nothing, and needs larger steps. Still
# larger ones learn planted cues sooner, and learn the noise of real traces too.
_ENCODER_BOOST = 1.5


@dataclass(eq=False, repr=False, kw_only=True)
class TrainablePredictor(ServingPredictor):
    """Trains the network that `network` makes, and forecasts with it. `MLP` explains each setting.

    The work is done by `training.networks`: `fit` trains, and `serving` forecasts and learns on.
    """

    online_rate: Share = ONLINE_RATE
    online_period: UpdateInterval = ONLINE_PERIOD
    seed: Seed = 0
    features: str = "all"
    from_scratch: bool = False
    epochs: Annotated[int, Range(1, 1e4)] | None = None
    samples: Samples | None = None
    learning_rate: Annotated[float, Range(1e-6, 1)] | None = None
    head_width: Width = SHIPPED_WIDTH
    device: str = "cpu"
    checkpoint: str | None = None
    trainer: dict[str, Any] | None = None

    grid: ClassVar = {"learning_rate": [0.002, 0.01], "samples": [8192]}
    training_parameters: ClassVar[tuple[str, ...]] = (
        "features",
        "from_scratch",
        "epochs",
        "samples",
        "learning_rate",
        "head_width",
        "device",
        "checkpoint",
        "trainer",
    )

    _unsaved = ("trainer",)

    def groups(self) -> list[str]:
        """The groups of features that it trains on."""
        return groups_of(self.features)

    def _groups_on(self, histories: Sequence[Trace]) -> list[str]:
        """With those that `all` gains where the histories have side columns."""
        usual = groups_of(self.features)
        gained = [group for group in groups_of(self.features, histories) if group not in usual]
        return self.groups() + gained

    def most_symbols(self) -> int:
        """How many keys or pairs may get parameters of their own."""
        return 0

    def optimizer(self, parameters: "list[nn.Parameter]", rate: float) -> Any:
        """A new torch optimizer with this learning rate: AdamW in training, and Adam online."""
        if self.is_online:
            return super().optimizer(parameters, rate)
        import torch

        from training.neural.serving import may_fuse

        # Under mixed precision, Lightning will not clip the gradients of a fused optimizer.
        may_be_mixed = {"precision", "plugins"} & (self.trainer or {}).keys()
        is_fused = may_fuse(parameters) and not may_be_mixed
        return torch.optim.AdamW(parameters, rate, weight_decay=_WEIGHT_DECAY, fused=is_fused)

    def learn(self, history: Trace) -> Learned:
        return self.learn_from([history])

    def learn_from(self, histories: Sequence[Trace], earlier: Learned | None = None) -> Learned:
        """Start from the `earlier` weights, or else from the shipped head if it may."""
        for history in histories:
            require_history(self, history)
        from training.neural.construct import sizes_in
        from training.neural.determinism import seeded, usable_device, with_gradients
        from training.neural.fit import FitSettings, fit

        groups = groups_in(earlier) if earlier else self._groups_on(histories)
        ranks = earlier["ranks"] if earlier else self._ranks_with_symbols(histories)
        head = shipped_head() if self._starts_from_shipped_head and not earlier else None
        start = earlier or head
        horizons = horizons_in(start) if start else None
        usual = _FROM_SHIPPED_HEAD if start else self._effort_from_scratch(histories)
        examples, held_out = self._examples(histories, groups, ranks, horizons)
        sizes = sizes_in(self, earlier) if earlier else self._sizes(examples, ranks)
        weights = part_of(earlier, "network") if earlier else self._first_weights(sizes, examples)
        if head:
            weights = with_head_of(head, weights)

        settings = FitSettings(
            q=self,
            sizes=sizes,
            name=self.result_name(),
            identity=f"{type(self).__name__}{changed_settings(self)}",
            epochs=self.epochs or usual.epochs,
            learning_rate=self.learning_rate or usual.learning_rate,
            encoder_boost=_ENCODER_BOOST if head else 1.0,
            checkpoint=self.checkpoint,
            is_fine_tuning=bool(start),
        )
        device = usable_device(self.device)
        with seeded(self.seed, device), with_gradients():
            trained = fit(weights, examples, held_out, settings, device, self.trainer or {})
        samples = self._samples_in(histories)
        references = np.array([bits_of_counts(histories, samples), trained.starting])
        facts = layout(groups, len(examples.horizons)) | {"ranks": ranks}
        facts |= {"curve": trained.by_epoch, "curve_references": references}
        facts |= {"curve_best_epoch": np.array([trained.best_epoch])}
        return facts | nested({"network": trained.weights})

    def _samples_in(self, histories: Sequence[Trace]) -> int:
        if self.samples or self.groups():
            return self.samples or _USUAL_SAMPLES
        in_proportion = sum(history.m for history in histories) // _REQUESTS_PER_SAMPLE
        return min(max(in_proportion, _USUAL_SAMPLES), _MOST_SAMPLES)

    def _effort_from_scratch(self, histories: Sequence[Trace]) -> _TrainingDefaults:
        """With no features, it moves from the usual effort to that on many samples."""
        if self.samples or self.groups():
            return _FROM_SCRATCH
        samples = self._samples_in(histories)
        share = (samples - _USUAL_SAMPLES) / (_MOST_SAMPLES - _USUAL_SAMPLES)
        epochs, rate = np.average([_FROM_SCRATCH, _ON_MANY_SAMPLES], 0, [1 - share, share])
        most_epochs = _ON_MANY_SAMPLES.epochs * _MOST_SAMPLES // samples  # It bounds the time.
        return _TrainingDefaults(min(round(epochs), most_epochs), float(rate))

    def _first_weights(self, sizes: "Sizes", examples: Examples) -> Learned:
        """Random ones, with a head that suits the scale of these examples."""
        from training.neural.construct import build_network, weights_of
        from training.neural.modules import Network

        network = build_network(self, sizes)
        if isinstance(network, Network):
            network.head.adapt_to(examples)
        return weights_of(network)

    @property
    def _starts_from_shipped_head(self) -> bool:
        return not self.from_scratch and not self._why_from_scratch()

    def _why_from_scratch(self) -> str | None:
        """Why it must start from scratch, though it was not asked to."""
        if self.from_scratch:
            return None
        if not self._has_head():
            return "its network does not extend adaptbst.Network, which has the head"
        return why_not_shipped_head(self.groups(), self.head_width)

    def _has_head(self) -> bool:
        if is_ours(self.network.__module__):
            return True
        from training.neural.construct import build_network
        from training.neural.modules import Network, Sizes

        sizes = Sizes(width_of(self.groups()), self.head_width, 1, 1, self.context_length)
        return isinstance(build_network(self, sizes), Network)

    def model_files(self) -> list[str]:
        return [shipped_file()] if self._starts_from_shipped_head else []

    def chosen(self) -> str | None:
        if not self._why_from_scratch():
            return None
        name = self.result_name()
        return f"{name}{',' if ':' in name else ':'}from_scratch=true"

    def _schedule(self) -> UpdateSchedule:
        """Online learning begins with the part of the history that training held out."""
        trained = validation_start(self.learned_from_ or 0)
        return UpdateSchedule.after_training(trained, self.online_period)

    def libraries(self) -> tuple[str, ...]:
        return (*super().libraries(), "training.neural.fit")

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        """Try the network on one example, so that a mistake shows before any training."""
        from training.neural.construct import build_network
        from training.neural.determinism import seeded, usable_device, with_gradients
        from training.neural.modules import batch_of

        usable_device(self.device)
        examples, _ = self._examples([trace[:2]], self.groups(), NO_RANKS, horizons=1)
        try:
            with seeded(self.seed), with_gradients():
                build_network(self, self._sizes(examples, NO_RANKS))(batch_of(examples).inputs)
        except (RuntimeError, TypeError, IndexError, AttributeError) as error:
            raise InputError(f"Its network fails: {error}. Mend its encoder.") from error
        if obstacle := self._why_from_scratch():
            return [
                f"{self.result_name()} starts from scratch, since {obstacle}. To compare like "
                "with like, give the other networks from_scratch=true."
            ]
        return notes_on_shipped_weights(trace, first_scored) if self.model_files() else []

    def _sizes(self, examples: Examples, ranks: Ints) -> "Sizes":
        from training.neural.modules import Sizes

        return Sizes(
            features=len(examples.columns),
            hidden=self.head_width,
            horizons=len(examples.horizons),
            symbols=symbol_count(ranks, self.context_length),
            context=self.context_length,
        )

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
        samples = self._samples_in(histories)
        return examples_of(histories, samples, groups, context, self.seed, ranks, horizons)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies share their loggers and callbacks, which their user will want to read."""
        twin = copy.copy(self)
        memo[id(self)] = twin
        memo[id(self.trainer)] = self.trainer
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin


@dataclass(eq=False, repr=False, kw_only=True)
class SequencePredictor(TrainablePredictor):
    """A q that reads the last requests with a network of your own. Define `encoder`.

    It gets training, online updates, model files, studies and both request models. To add
    parameters, make the subclass a dataclass. It also takes those of `mlp`, such as `epochs`,
    `features`, `device` and `trainer`.

    Args:
        width: The size of each request's embedding, and of the encoder's summary.
        context: How many of the last requests the encoder reads.
        symbols: How many of the commonest keys or pairs get an embedding of their own. The
            default is 256, or 4,096 with `features="none"`.

    Examples:
        >>> from torch import nn
        >>> class Flat(SequencePredictor):
        ...     def encoder(self, width):
        ...         return nn.Sequential(nn.Flatten(), nn.Linear(self.context * width, width))
        >>> q = Flat(context=4, epochs=1, samples=64).fit(adaptbst.generate("cued:m=500"))
    """

    width: Width = 32
    context: Context = 48
    symbols: Annotated[int, Range(1, 1e6)] | None = None

    training_parameters: ClassVar = (*TrainablePredictor.training_parameters, "symbols")

    def encoder(self, width: int) -> "nn.Module":
        """A new module from (batch, position, width) to (batch, width). The last is the newest."""
        name = type(self).__name__
        raise InputError(f"The q {name} is not complete. Give it a method encoder, or network.")

    @property
    def context_length(self) -> int:
        return self.context

    def most_symbols(self) -> int:
        return self.symbols or (_SYMBOLS_BESIDE_FEATURES if self.groups() else _SYMBOLS_ALONE)

    def network(self, sizes: "Sizes") -> "nn.Module":
        from torch import nn

        from training.neural.modules import SequenceNetwork

        if not isinstance(encoder := self.encoder(self.width), nn.Module):
            raise InputError(f"encoder must give a torch.nn.Module, not {type(encoder).__name__}.")
        return SequenceNetwork(sizes, self.width, encoder)
