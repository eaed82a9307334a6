"""The base classes of neural predictors, with their settings. torch loads only once one is used.

    ServingPredictor     forecasts with a network, and goes on learning as it serves
    TrainablePredictor   first trains that network on a history
    SequencePredictor    gives it an encoder of the last requests, as `lstm` does

A subclass says what the network is, what it is trained for, and how: `network`, `loss` and
`optimizer`. `modules` shows the usual network from its inputs to its loss.
"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from adaptbst.components.parameters import Range, Seed, Share
from adaptbst.components.registry import changed_settings
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned, nested, part_of
from training.counts.alphabet import NO_RANKS, commonest, symbol_count
from training.examples.bits import bits_of_counts
from training.examples.corpus import Samples, examples_of, times_in
from training.examples.splits import require_history, validation_start
from training.examples.targets import Examples
from training.features.group import STREAMS, groups_of, width_of
from training.features.tracker import FeatureTracker
from training.forecaster import FeaturePredictor, Scorer, groups_in, horizons_in, layout, side_for
from training.head.replay import UpdateSchedule
from training.head.shipped_head import (
    SHIPPED_WIDTH,
    notes_on_shipped_weights,
    shipped_file,
    shipped_head,
    why_not_shipped_head,
    with_head_of,
    with_streams,
)

if TYPE_CHECKING:
    from torch import Tensor, nn

    from training.head.modules import Batch, Sizes
    from training.loop.fit import Trained

UpdateInterval = Annotated[int, Range(4, 1e6)]
Width = Annotated[int, Range(4, 1024)]
Context = Annotated[int, Range(1, 4096)]
Layers = Annotated[int, Range(1, 16)]

ONLINE_RATE = 0.0015
"""Well below the rate of training from nothing, since the weights are good already. A higher rate
follows a new pattern sooner, and makes forecasts noisier."""

ONLINE_PERIOD = 64
"""The fewest requests between updates. Fewer would learn sooner, and slow every run."""


# A history has few independent windows at long horizons, which a network soon learns by heart.
_WEIGHT_DECAY = 0.05

# The validation loss is noisy, so one or two epochs without a gain say little.
_PATIENCE = 3


# Features cover the rarer keys, whose own embeddings would only learn noise. With no features, a
# key that has no embedding cannot be forecast at all.
_SYMBOLS_BESIDE_FEATURES = 256
_SYMBOLS_ALONE = 4096


# A head that all items share needs few examples. With no features, each key must be learned from
# the examples that show it, so their number follows the history.
_USUAL_SAMPLES = 4096
_REQUESTS_PER_SAMPLE = 2
_MOST_SAMPLES = 75_000


class _TrainingDefaults(NamedTuple):
    """How to train, as far as the q leaves that open."""

    epochs: int
    learning_rate: float
    is_fine_tuning: bool = False
    encoder_boost: float = 1.0
    """How many times that rate the weights outside the head get."""


_FROM_SCRATCH = _TrainingDefaults(epochs=10, learning_rate=0.005)

# On the most samples, a few long epochs suffice.
_ON_MANY_SAMPLES = _TrainingDefaults(epochs=3, learning_rate=0.015)

# Weights that are good already need fewer and smaller steps, and larger ones would undo them.
_FROM_A_MODEL = _TrainingDefaults(epochs=4, learning_rate=0.002, is_fine_tuning=True)

# The shipped head leans on analogues, and must unlearn some of that where an encoder knows better.
# At half this rate a planted cue is learned only in part. Real traces cost the same at both.
_FROM_SHIPPED_HEAD = _FROM_A_MODEL._replace(learning_rate=0.004)


class _TrainingSet(NamedTuple):
    """The examples of some histories, and what a network must fit to read them."""

    histories: Sequence[Trace]
    groups: list[str]
    ranks: Ints
    """The keys or pairs that have a symbol of their own."""
    examples: Examples
    held_out: Examples
    sizes: "Sizes"


class ServingPredictor(FeaturePredictor):
    """Forecasts with the network in `learned_`. At an `online_rate` of 0 it stays as it is."""

    online_rate: float
    seed: int
    dropout: float | None = None
    weight_decay: float = _WEIGHT_DECAY
    trainer: dict[str, Any] | None = None

    is_online = False
    """Whether `loss` and `optimizer` are asked for online updates, and not for training."""

    @property
    def module_(self) -> "nn.Module":
        """Its torch module. Once it serves, this has the weights that online updates have left."""
        from training.head.construct import load_network
        from training.head.modules import OwnNetwork

        forecaster = vars(self).get("_forecaster")
        network = forecaster.scorer.network if forecaster else load_network(self)
        return network.own if isinstance(network, OwnNetwork) else network

    def network(self, sizes: "Sizes") -> "nn.Module":
        """An untrained module from `Inputs` to log shares. By default, the shared head alone."""
        from training.head.modules import Network

        return Network(sizes)

    def loss(self, log_shares: "Tensor", batch: "Batch") -> "Tensor":
        """The number to minimize, given the natural logs of shares as (batch, item, horizon).

        By default it is the Poisson loss. Early stopping watches it on the held-out examples.
        """
        return batch.loss(log_shares)

    def optimizer(self, parameters: "list[nn.Parameter]", rate: float) -> Any:
        """A new torch optimizer with this learning rate: AdamW in training, and Adam online."""
        import torch

        from training.head.construct import may_fuse

        if self.is_online:
            return torch.optim.Adam(parameters, rate, fused=may_fuse(parameters))

        # Under mixed precision, Lightning will not clip the gradients of a fused optimizer.
        may_be_mixed = {"precision", "plugins"} & (self.trainer or {}).keys()
        is_fused = may_fuse(parameters) and not may_be_mixed
        return torch.optim.AdamW(parameters, rate, weight_decay=self.weight_decay, fused=is_fused)

    @property
    def _has_own_optimizer(self) -> bool:
        return type(self).optimizer is not ServingPredictor.optimizer

    @abstractmethod
    def _schedule(self) -> UpdateSchedule:
        """When it updates its weights."""

    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        from training.head.serving import NetworkScorer

        return NetworkScorer(self._blueprint(), space, features.vocabulary, self._schedule())

    def _blueprint(self) -> Self:
        """A twin that has observed nothing. The scorer keeps it, for the three methods above."""
        twin = copy.copy(self)
        twin.__dict__.pop("_forecaster", None)
        twin.is_online = True
        return twin

    def libraries(self) -> tuple[str, ...]:
        return ("training.head.serving",)


@dataclass(eq=False, repr=False, kw_only=True)
class TrainablePredictor(ServingPredictor):
    """Trains the network that `network` makes, and then serves with it.

    By default it starts from the head that ships, trains on the history, and goes on learning.
    """

    online_rate: Share = ONLINE_RATE
    """The learning rate for going on while serving. At 0 the weights stay fixed."""
    online_period: UpdateInterval = ONLINE_PERIOD
    """The fewest requests between those steps."""
    seed: Seed = 0
    """Sets all that is random. By default a run gives its own."""
    features: str = "all"
    """The groups of features: all, none, counts+ages or all-neighbours."""
    from_scratch: bool = False
    """Whether to start from random weights. It must, with other `features` or another `head_width`
    than the shipped head has."""
    epochs: Annotated[int, Range(1, 1e4)] | None = None
    """The most passes over the examples: by default 4, or 10 from scratch."""
    samples: Samples | None = None
    """At how many times to take training examples. The default is 4,096, or with no features one
    for every two requests of the history, up to 75,000."""
    learning_rate: Annotated[float, Range(1e-6, 1)] | None = None
    """The rate of the first epoch: by default 0.004, or 0.005 from scratch, or 0.002 from a model
    file."""
    head_width: Width = SHIPPED_WIDTH
    """The size of the head's hidden layers."""
    batch_size: Annotated[int, Range(1, 1e5)] | None = None
    """The examples in a step of training. The default is 16, or what gives 16 to 1,536 steps."""
    dropout: Annotated[float, Range(0, 0.99)] | None = None
    """The rate of dropout in training, on the head's hidden layer and on the embeddings. By default
    the head has none, and the embeddings have 0.1. A module of your own can read it."""
    weight_decay: Annotated[float, Range(0, 100)] = _WEIGHT_DECAY
    """That of AdamW in training."""
    patience: Annotated[int, Range(1, 1e4)] = _PATIENCE
    """Training stops after so many epochs in which the validation loss has hardly fallen."""
    device: str = "cpu"
    """Where to train, such as "cuda:0". Only on the CPU do runs repeat exactly."""
    checkpoint: str | None = None
    """A file for the state after each epoch. If it exists, training goes on from it."""
    trainer: dict[str, Any] | None = None
    """Arguments for Lightning's Trainer, such as `logger`, `callbacks` and `precision`.

    Each fit gets its own copy of a callback that keeps state. `{"devices": 2}` trains in two child
    processes. On GPUs those are spawned, so guard your script with `if __name__ == "__main__":`.
    Within a SLURM job, each task trains its own network. To train one across the job, pass
    `"plugins": [SLURMEnvironment()]`.
    """

    _encoder_boost: ClassVar[float] = 1.5
    """Beside the shipped head an encoder starts from nothing, so it takes so many times the head's
    rate. At twice this, a Transformer learns a planted cue only in part."""

    grid: ClassVar = {"learning_rate": [0.002, 0.01], "samples": [8192]}
    training_parameters: ClassVar[tuple[str, ...]] = (
        "features",
        "from_scratch",
        "epochs",
        "samples",
        "learning_rate",
        "head_width",
        "batch_size",
        "dropout",
        "weight_decay",
        "patience",
        "device",
        "checkpoint",
        "trainer",
    )

    _unsaved = ("trainer",)

    def groups(self) -> list[str]:
        """The groups of features that it trains on."""
        return groups_of(self.features)

    def _groups_on(self, histories: Sequence[Trace]) -> list[str]:
        """Its groups, with those that `all` gains where the histories have side columns."""
        usual = groups_of(self.features)
        gained = [group for group in groups_of(self.features, histories) if group not in usual]
        return self.groups() + gained

    def most_symbols(self) -> int:
        """How many keys or pairs may get parameters of their own."""
        return 0

    def learn(self, history: Trace) -> Learned:
        return self.learn_from([history])

    def learn_from(self, histories: Sequence[Trace], earlier: Learned | None = None) -> Learned:
        """Train in one of three ways: from `earlier` weights, the shipped head, or scratch."""
        for history in histories:
            require_history(self, history)
        self._try_network(histories)
        if earlier:
            return self._train_from_model(histories, earlier)
        if self._starts_from_shipped_head:
            return self._train_from_shipped_head(histories)
        return self._train_from_scratch(histories)

    def _train_from_scratch(self, histories: Sequence[Trace]) -> Learned:
        ranks = self._ranks_with_symbols(histories)
        data = self._training_set(histories, self._groups_on(histories), ranks, horizons=None)
        return self._train(data, self._random_weights(data), self._defaults_from_scratch(histories))

    def _train_from_shipped_head(self, histories: Sequence[Trace]) -> Learned:
        head = shipped_head()
        ranks = self._ranks_with_symbols(histories)
        data = self._training_set(histories, self._groups_on(histories), ranks, horizons_in(head))
        usual = _FROM_SHIPPED_HEAD._replace(encoder_boost=self._encoder_boost)
        return self._train(data, with_head_of(head, self._random_weights(data)), usual)

    def _train_from_model(self, histories: Sequence[Trace], model: Learned) -> Learned:
        if STREAMS in self._groups_on(histories):
            model = with_streams(model, histories)
        histories = [replace(each, side=side_for(model, each.side)) for each in histories]
        data = self._training_set(histories, groups_in(model), model["ranks"], horizons_in(model))
        return self._train(data, part_of(model, "network"), _FROM_A_MODEL)

    def _train(self, data: _TrainingSet, weights: Learned, usual: _TrainingDefaults) -> Learned:
        """All that a model file holds, after a training that starts from these `weights`."""
        trained = self._fit_network(data, weights, usual, self.result_name())
        of_counts = bits_of_counts(data.histories, self._samples_in(data.histories))
        return {
            **layout(data.groups, data.sizes.horizons, data.histories),
            "ranks": data.ranks,
            "curve": trained.by_epoch,
            "curve_references": np.array([of_counts, trained.starting]),
            "curve_best_epoch": np.array([trained.best_epoch]),
            **nested({"network": trained.weights}),
            **self._encoder_gain(data, trained),
        }

    def _fit_network(
        self, data: _TrainingSet, weights: Learned, usual: _TrainingDefaults, name: str
    ) -> "Trained":
        from training.loop.determinism import seeded, usable_device, with_gradients
        from training.loop.fit import FitSettings, fit

        settings = FitSettings(
            q=self,
            sizes=data.sizes,
            name=name,
            identity=f"{type(self).__name__}{changed_settings(self)}",
            epochs=self.epochs or usual.epochs,
            learning_rate=self.learning_rate or usual.learning_rate,
            batch_size=self.batch_size,
            patience=self.patience,
            encoder_boost=usual.encoder_boost,
            checkpoint=self.checkpoint,
            is_fine_tuning=usual.is_fine_tuning,
        )
        device = usable_device(self.device)
        with seeded(self.seed, device), with_gradients():
            return fit(weights, data.examples, data.held_out, settings, device, self.trainer or {})

    def _encoder_gain(self, data: _TrainingSet, trained: "Trained") -> Learned:
        """How many bits the network is ahead of its head alone, on the held-out examples.

        The head has learned to lean on the encoder, which would flatter that. So it first gets
        one more epoch by itself.
        """
        head = {name: each for name, each in trained.weights.items() if name.startswith("head.")}
        if not (head and data.groups and self.context_length) or np.isnan(trained.bits):
            return {}
        plain = TrainablePredictor(seed=self.seed, epochs=1, device=self.device)
        alone = plain._fit_network(data, head, _FROM_A_MODEL, "the head alone, for comparison")
        return {"encoder_gain": np.array([alone.bits - trained.bits])}

    def _training_set(
        self, histories: Sequence[Trace], groups: list[str], ranks: Ints, horizons: int | None
    ) -> _TrainingSet:
        from training.head.modules import Sizes

        context = self.context_length
        samples = self._samples_in(histories)
        examples, held_out = examples_of(
            histories, samples, groups, context, self.seed, ranks, horizons
        )
        sizes = Sizes(
            features=len(examples.columns),
            hidden=self.head_width,
            horizons=len(examples.horizons),
            symbols=symbol_count(ranks, context),
            context=context,
        )
        return _TrainingSet(histories, groups, ranks, examples, held_out, sizes)

    def _samples_in(self, histories: Sequence[Trace]) -> int:
        if self.samples or self.groups():
            return self.samples or _USUAL_SAMPLES
        in_proportion = sum(history.m for history in histories) // _REQUESTS_PER_SAMPLE
        return min(max(in_proportion, _USUAL_SAMPLES), _MOST_SAMPLES)

    def _defaults_from_scratch(self, histories: Sequence[Trace]) -> _TrainingDefaults:
        """The usual ones. With no features, they move toward those on many samples."""
        if self.samples or self.groups():
            return _FROM_SCRATCH
        samples = self._samples_in(histories)
        share = (samples - _USUAL_SAMPLES) / (_MOST_SAMPLES - _USUAL_SAMPLES)
        ends = [(each.epochs, each.learning_rate) for each in (_FROM_SCRATCH, _ON_MANY_SAMPLES)]
        epochs, rate = np.average(ends, 0, [1 - share, share])
        most_epochs = _ON_MANY_SAMPLES.epochs * _MOST_SAMPLES // samples  # It bounds the time.
        return _TrainingDefaults(min(round(epochs), most_epochs), float(rate))

    def _random_weights(self, data: _TrainingSet) -> Learned:
        """Untrained weights, with a head that suits the scale of the examples."""
        from training.head.construct import build_network, weights_of
        from training.head.modules import Network

        network = build_network(self, data.sizes)
        if isinstance(network, Network):
            network.head.adapt_to(data.examples)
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
        from training.head.construct import build_network
        from training.head.modules import Network, Sizes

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
        return (*super().libraries(), "training.loop.fit")

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        from training.loop.determinism import usable_device

        usable_device(self.device)
        self._try_network([trace[: max(first_scored, 2)]])
        if obstacle := self._why_from_scratch():
            return [
                f"{self.result_name()} starts from scratch, since {obstacle}. To compare like "
                "with like, give the other networks from_scratch=true."
            ]
        return notes_on_shipped_weights(trace, first_scored) if self.model_files() else []

    def _try_network(self, histories: Sequence[Trace]) -> None:
        """Run it on one example, so that a mistake or a lack of memory shows before training."""
        from training.head.construct import build_network
        from training.head.data import usual_batch_size
        from training.head.memory import footprint_of, require_room

        data = self._training_set([histories[0][:2]], self.groups(), NO_RANKS, horizons=1)
        try:
            footprint = footprint_of(build_network(self, data.sizes), data.examples[:1])
        except (RuntimeError, TypeError, IndexError, AttributeError) as error:
            raise InputError(f"Its network fails: {error}. Mend its encoder.") from error
        count = sum(map(len, times_in(histories, self._samples_in(histories))))
        batch_size = min(count, self.batch_size or usual_batch_size(count))
        require_room(footprint, count, batch_size, is_on_cpu=self.device == "cpu")

    def _ranks_with_symbols(self, histories: Sequence[Trace]) -> Ints:
        """Keys get parameters of their own only from a single history, whose keys they are."""
        if len(histories) > 1:
            return NO_RANKS
        (history,) = histories
        vocabulary = history.space.vocabulary()
        items = vocabulary.encode(history.requests[: validation_start(history.m)])
        return commonest(vocabulary, items, self.most_symbols())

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
    parameters, make the subclass a dataclass. It also takes those of `TrainablePredictor`.

    Examples:
        >>> from torch import nn
        >>> class Flat(SequencePredictor):
        ...     def encoder(self, width):
        ...         return nn.Sequential(nn.Flatten(), nn.Linear(self.context * width, width))
        >>> q = Flat(context=4, epochs=1, samples=64).fit(adaptbst.generate("cued:m=500"))
    """

    width: Width = 32
    """The size of each request's embedding, and of the encoder's summary."""
    context: Context = 48
    """How many of the last requests the encoder reads."""
    symbols: Annotated[int, Range(1, 1e6)] | None = None
    """How many of the commonest keys or pairs get an embedding of their own. The default is 256, or
    4,096 with `features="none"`."""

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

        from training.head.modules import SequenceNetwork

        if not isinstance(encoder := self.encoder(self.width), nn.Module):
            raise InputError(f"encoder must give a torch.nn.Module, not {type(encoder).__name__}.")
        return SequenceNetwork(sizes, self.width, encoder)
