"""The base classes of the networks on features. torch loads only once one is used.

    ServingPredictor     forecasts with a network, and goes on learning as it serves
    TrainablePredictor   first trains that network on a history
    SequencePredictor    gives it an encoder of the last requests, as `hybrid` does

A subclass says what the network is, what it is trained for, and how: `network`, `loss` and
`optimizer`. `modules` shows the usual network from its inputs to its loss.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from adaptbst.components.parameters import Share
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned, part_of
from training.counts.alphabet import NO_RANKS, commonest, symbol_count
from training.examples.bits import bits_of_counts
from training.examples.corpus import examples_of, times_in
from training.examples.splits import require_history, validation_start
from training.examples.targets import Examples
from training.features.group import STREAMS, groups_of, width_of
from training.features.tracker import FeatureTracker
from training.forecaster import FeaturePredictor, Scorer, groups_in, horizons_in, layout, side_for
from training.head.replay import KEPT_EXAMPLES, UpdateSchedule
from training.head.shipped_head import (
    SHIPPED_WIDTH,
    notes_on_shipped_weights,
    shipped_file,
    shipped_head,
    why_not_shipped_head,
    with_head_of,
    with_streams,
)
from training.loop.predictor import (
    FROM_A_MODEL,
    Context,
    NetworkPredictor,
    Symbols,
    TrainedNetwork,
    TrainingDefaults,
    Width,
)

if TYPE_CHECKING:
    from torch import Tensor, nn

    from training.head.modules import Batch, Sizes

ONLINE_RATE = 0.0015
"""Well below the rate of training from nothing, since the weights are good already. A higher rate
follows a new pattern sooner, and makes forecasts noisier."""

# Features cover the rarer keys, whose own embeddings would only learn noise. With no features, a
# key that has no embedding cannot be forecast at all.
_SYMBOLS_BESIDE_FEATURES = 256
_SYMBOLS_ALONE = 4096


# A head that all items share needs few examples. More take longer, and gain little.
_USUAL_SAMPLES = 4096

_FROM_SCRATCH = TrainingDefaults(epochs=10, learning_rate=0.005)

# The shipped head leans on analogues, and must unlearn some of that where an encoder knows better.
# At half this rate a planted cue is learned only in part. Real traces cost the same at both.
_FROM_SHIPPED_HEAD = FROM_A_MODEL._replace(learning_rate=0.004)


class _TrainingSet(NamedTuple):
    """The training and validation examples of some histories, and a network's sizes for them."""

    histories: Sequence[Trace]
    groups: list[str]
    ranks: Ints
    """The keys or pairs that have a symbol of their own."""
    examples: Examples
    held_out: Examples
    sizes: "Sizes"


class ServingPredictor(NetworkPredictor, FeaturePredictor):
    """A predictor whose network scores each key or pair from its features, such as its counts."""

    _serving_state = ("_forecaster",)

    @property
    def module_(self) -> "nn.Module":
        """The predictor's torch module, with any updates that it has made while serving."""
        from training.head.modules import OwnNetwork

        forecaster = vars(self).get("_forecaster")
        network = forecaster.scorer.network if forecaster else self._load_network()
        return network.own if isinstance(network, OwnNetwork) else network

    def network(self, sizes: "Sizes") -> "nn.Module":
        """Build an untrained module that predicts each item's log share of the next requests.

        It is given `Inputs`. The default is one small network on features, which all keys and pairs
        share.
        """
        from training.head.modules import Network

        return Network(sizes)

    def loss(self, log_shares: "Tensor", batch: "Batch") -> "Tensor":
        """Compute the training loss of a batch. By default it is the Poisson loss.

        `log_shares` has the natural log of each item's predicted share of the next requests, in
        shape (batch, item, horizon). Early stopping watches this loss on the held-out examples.
        """
        return batch.loss(log_shares)

    def _load_network(self, weights: Learned | None = None) -> "nn.Module":
        from training.head.construct import build_network, sizes_in
        from training.loop.weights import with_weights

        model = self._model()
        network = build_network(self, sizes_in(self, model))
        return with_weights(network, weights or part_of(model, "network"))

    @abstractmethod
    def _schedule(self) -> UpdateSchedule:
        """Make the schedule by which the network updates its weights while it serves."""

    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        from training.head.serving import NetworkScorer

        return NetworkScorer(self._blueprint(), space, features.vocabulary, self._schedule())

    def libraries(self) -> tuple[str, ...]:
        return ("training.head.serving",)


@dataclass(eq=False, repr=False, kw_only=True)
class TrainablePredictor(TrainedNetwork, ServingPredictor):
    """A predictor that trains a network on the features of keys or pairs, and forecasts with it.

    The method `network` builds the network, whose head scores each key or pair from its features.
    By default the predictor starts from the pretrained head, trains on the history, and goes on
    learning. It takes the settings of `TrainedNetwork`, with these defaults:

    - `epochs` is 4, or 10 from scratch, and `learning_rate` is 0.004, or 0.005 from scratch.
    - `samples` is 4,096, and `batch_size` is 16, or what gives an epoch 16 to 1,536 steps.
    - `dropout` acts on the head's hidden layer, which by default has none, and on an encoder's
      embeddings, which have 0.1.
    """

    online_rate: Share = ONLINE_RATE
    """The learning rate for going on while serving. At 0 the weights stay fixed."""
    features: str = "all"
    """The groups of features: all, none, counts+ages or all-neighbours."""
    from_scratch: bool = False
    """Whether to start from random weights. It must, with other `features` or another `head_width`
    than the shipped head has."""
    head_width: Width = SHIPPED_WIDTH
    """The size of the head's hidden layers."""

    _encoder_boost: ClassVar[float] = 1.5
    """Beside the shipped head an encoder starts from nothing, so it takes so many times the head's
    rate. At twice this, a Transformer learns a planted cue only in part."""

    grid: ClassVar = {"learning_rate": [0.002, 0.01], "samples": [8192]}
    training_parameters: ClassVar[tuple[str, ...]] = (
        *TrainedNetwork.training_parameters,
        "features",
        "from_scratch",
        "head_width",
    )

    def groups(self) -> list[str]:
        """Name the groups of features, such as "counts", that this predictor trains on."""
        return groups_of(self.features)

    def _groups_on(self, histories: Sequence[Trace]) -> list[str]:
        """Name the groups of features to train on, given these histories.

        `features="all"` gains the group `streams` if they have a side column, such as a client's
        id.
        """
        usual = groups_of(self.features)
        gained = [group for group in groups_of(self.features, histories) if group not in usual]
        return self.groups() + gained

    def most_symbols(self) -> int:
        """How many keys or pairs may get parameters of their own."""
        return 0

    def learn_from(self, histories: Sequence[Trace], earlier: Learned | None = None) -> Learned:
        """Train on the histories, starting from `earlier` weights, pretrained or random ones."""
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
        return self._train(data, self._random_weights(data), _FROM_SCRATCH)

    def _train_from_shipped_head(self, histories: Sequence[Trace]) -> Learned:
        head = shipped_head()
        ranks = self._ranks_with_symbols(histories)
        data = self._training_set(histories, self._groups_on(histories), ranks, horizons_in(head))
        weights = with_head_of(head, self._random_weights(data))
        return self._train(data, weights, _FROM_SHIPPED_HEAD, self._encoder_boost)

    def _train_from_model(self, histories: Sequence[Trace], model: Learned) -> Learned:
        if STREAMS in self._groups_on(histories):
            model = with_streams(model, histories)
        histories = [replace(each, side=side_for(model, each.side)) for each in histories]
        data = self._training_set(histories, groups_in(model), model["ranks"], horizons_in(model))
        return self._train(data, part_of(model, "network"), FROM_A_MODEL)

    def _train(
        self, data: _TrainingSet, weights: Learned, usual: TrainingDefaults, boost: float = 1
    ) -> Learned:
        """Train from these `weights`, and return all that a model file holds."""
        from training.head.data import ExamplesDataModule
        from training.head.objective import HeadObjective

        rate = self.learning_rate or usual.learning_rate
        objective = HeadObjective(self, data.sizes, weights, rate, encoder_boost=boost)
        batches = ExamplesDataModule(data.examples, data.held_out, self.batch_size, self.seed)
        trained = self._run_loop(objective, batches, usual, objective.unit_of_loss(batches))
        of_counts = bits_of_counts(data.histories, self._samples)
        return {
            **layout(data.groups, data.sizes.horizons, data.histories),
            "ranks": data.ranks,
            **trained.as_learned(of_counts),
        }

    def _training_set(
        self, histories: Sequence[Trace], groups: list[str], ranks: Ints, horizons: int | None
    ) -> _TrainingSet:
        from training.head.modules import Sizes

        context = self.context_length
        samples = self._samples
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

    @property
    def _samples(self) -> int:
        return self.samples or _USUAL_SAMPLES

    def _random_weights(self, data: _TrainingSet) -> Learned:
        """Make untrained weights, with the scaling of the features fitted to the training data."""
        from training.head.construct import build_network
        from training.head.modules import Network
        from training.loop.weights import weights_of

        network = build_network(self, data.sizes)
        if isinstance(network, Network):
            network.head.adapt_to(data.examples)
        return weights_of(network)

    @property
    def _starts_from_shipped_head(self) -> bool:
        return not self.from_scratch and not self._why_from_scratch()

    def _why_from_scratch(self) -> str | None:
        """Say why the network cannot start from the pretrained weights.

        The result is None if it can, or if the user asked to train from scratch anyway.
        """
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
        """Schedule the online updates, to begin where the history's validation part does."""
        trained = validation_start(self.learned_from_ or 0)
        return UpdateSchedule.after_training(trained, self.online_period)

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        from training.loop.determinism import usable_device

        usable_device(self.device)
        self._try_network([trace[: max(first_scored, 2)]])
        if obstacle := self._why_from_scratch():
            return [
                f"{self.result_name()} starts from scratch, since {obstacle}. To compare like "
                "with like, give the other networks on features from_scratch=true."
            ]
        return notes_on_shipped_weights(trace, first_scored) if self.model_files() else []

    def _try_network(self, histories: Sequence[Trace]) -> None:
        """Run the network on one example, so that a mistake or a lack of memory shows early."""
        from training.head.construct import build_network, refuse_mixing
        from training.head.data import arrays_in, usual_batch_size
        from training.head.modules import batch_of
        from training.loop.checks import trying_network
        from training.loop.memory import footprint_of, require_room

        data = self._training_set([histories[0][:2]], self.groups(), NO_RANKS, horizons=1)
        example = data.examples[:1]
        count = sum(map(len, times_in(histories, self._samples)))
        data_bytes = (count + KEPT_EXAMPLES) * sum(each.nbytes for each in arrays_in(example))
        batch_size = min(count, self.batch_size or usual_batch_size(count))
        with trying_network():
            network = build_network(self, data.sizes)
            footprint = footprint_of(network, lambda: network(batch_of(example).inputs))
            require_room(footprint, data_bytes, batch_size, self.device)
            refuse_mixing(network, data.sizes)

    def _ranks_with_symbols(self, histories: Sequence[Trace]) -> Ints:
        """Choose the commonest keys or pairs, which get parameters of their own in the network.

        With several histories none does, since different traces share no keys.
        """
        if len(histories) > 1:
            return NO_RANKS
        (history,) = histories
        vocabulary = history.space.vocabulary()
        items = vocabulary.encode(history.requests[: validation_start(history.m)])
        return commonest(vocabulary, items, self.most_symbols())


@dataclass(eq=False, repr=False, kw_only=True)
class SequencePredictor(TrainablePredictor):
    """A predictor that reads the last requests with a network of your own. Define `encoder`.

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
    symbols: Symbols | None = None
    """How many of the commonest keys or pairs get an embedding of their own. The default is 256, or
    4,096 with `features="none"`."""

    training_parameters: ClassVar = (*TrainablePredictor.training_parameters, "symbols")

    def encoder(self, width: int) -> "nn.Module":
        """Build the torch module that sums up the last requests, which come oldest first.

        It must turn their embeddings, in shape (batch, position, width), into (batch, width).
        """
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
