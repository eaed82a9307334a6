"""The base class of `lstm`, `gru` and `transformer`: their settings, training and forecast.

    to train:     draw windows from the history, and fit the network in the Lightning loop
    to observe:   add the requests to the log; now and then, take one step on recent windows
    to forecast:  run the network on the last window, and mix the caches by its gates

torch loads only once a model is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np

from adaptbst.components.parameters import Range, Share
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Ints, Learned, Requests, nested, part_of
from training.counts.alphabet import NO_RANKS, commonest
from training.diagnostics import compared_starts, loss_of_counts
from training.examples.bits import CURVE_HORIZON
from training.examples.splits import require_history, validation_start
from training.language_model.requests import CAPACITY, HORIZONS, RequestLog
from training.loop.predictor import (
    FROM_A_MODEL,
    Context,
    Symbols,
    TrainedNetwork,
    TrainingDefaults,
    Width,
)

if TYPE_CHECKING:
    from torch import nn

    from training.language_model.model import GatedMixture
    from training.language_model.objective import WindowData

# The settings of training.

# At most 512 steps, which takes seconds. Many real traces stop after a few epochs, since the gates
# learn quickly. The slow decay of the rate is for a pattern that is found only late.
_TRAINING = TrainingDefaults(epochs=16, learning_rate=0.01, rate_decay=0.92, least_gain=0.005)

# An epoch has 32 steps. Longer epochs would validate less often, and so stop later for no gain.
_SAMPLES = 1024
_BATCH_SIZE = 32

# On a short history the batches shrink, so that an epoch still has so many steps.
_LEAST_BATCHES = 16

# The first positions of a window have too little before them, so this share of it has no targets.
_UNTARGETED_SHARE = 1 / 6

# The settings of learning while it serves. Without that, the gates keep to the history's ways.

# Well below the rate of training. A higher rate follows a change sooner, with noisier forecasts.
_ONLINE_RATE = 0.003

# An update draws its windows from the last so many requests: the short spans follow a change, and
# the long ones keep the network from forgetting. More windows make it steadier, and slower.
_ONLINE_SPANS = (256, 1024, 8192, CAPACITY)
_WINDOWS_PER_SPAN = 2

# The weights that forecast move by this share toward those that learn, so they average five steps.
_ONLINE_PACE = 0.2

# After so many updates, their period grows with the stream. Millions of requests then take minutes.
_UPDATES_AT_FULL_PACE = 2048

_USE_HYBRID = (
    "it is a language model, which reads no features and starts from no shipped weights. For the "
    "shipped head with an encoder, use hybrid, as in hybrid:kind=lstm. A class of your own extends "
    "adaptbst.Hybrid for that."
)


@dataclass(eq=False, repr=False, kw_only=True)
class LanguageModel(TrainedNetwork):
    """A language model over requests, which learns from the given trace alone. Define `encoder`.

    It gets training, online updates, model files, studies and both request models. To add
    parameters, make the subclass a dataclass.

    It also takes the settings of `TrainedNetwork`. By default it trains for at most 16 `epochs`,
    each on 1,024 `samples`, which are windows of requests. The `batch_size` is 32, the
    `learning_rate` is 0.01, and there is no `dropout` of the items' embeddings.

    Examples:
        >>> from torch import nn
        >>> class Elman(LanguageModel):
        ...     def encoder(self, width):
        ...         return nn.RNN(width, width, batch_first=True)
        >>> q = Elman(epochs=1, samples=64).fit(adaptbst.generate("cued:m=500"))
    """

    width: Width = 64
    """The size of each request's embedding, and of the encoder's state."""
    context: Context = 48
    """How many of the last requests the encoder reads."""
    layers: Annotated[int, Range(0, 16)] = 1
    """How many layers the encoder has. With 0 there is none, and only the last request is read."""
    caches: Literal["counts+matches", "counts", "none"] = "counts+matches"
    """What it mixes with its softmax: decayed counts and the votes of matches, counts alone, or
    nothing but the even distribution, as in a textbook."""
    symbols: Symbols = 1024
    """How many of the commonest keys or pairs get an embedding and an output of their own."""
    online_rate: Share = _ONLINE_RATE
    """The learning rate for going on while serving. At 0 the weights stay fixed."""

    grid: ClassVar = {"learning_rate": [0.004], "width": [32], "online_rate": [0.001]}
    training_parameters: ClassVar = (*TrainedNetwork.training_parameters, "caches", "symbols")

    _serving_state = ("_log", "_serving", "_learner", "_next_update")
    _lacking: ClassVar = dict.fromkeys(("features", "from_scratch", "head_width"), _USE_HYBRID)

    def encoder(self, width: int) -> "nn.Module":
        """Build the sequence model: a torch module that keeps the shape (batch, position, width).

        No position may see a later one. torch's recurrent layers can be given as they are.
        """
        raise InputError(f"The q {type(self).__name__} is not complete. Give it a method encoder.")

    @property
    def module_(self) -> "nn.Module":
        """The predictor's torch module, with any updates that it has made while serving."""
        return self._serving.network if "_serving" in vars(self) else self._load_network()

    # The network.

    def _new_network(self, symbols: int) -> "GatedMixture":
        """A network with random weights. The same seed gives the same ones."""
        import torch

        from training.language_model.model import GatedMixture
        from training.loop.determinism import seeded, with_gradients
        from training.loop.memory import explaining_lack_of_memory
        from training.loop.weights import has_lazy_layers

        with seeded(self.seed), with_gradients(), explaining_lack_of_memory():
            encoder = self.encoder(self.width) if self.layers else torch.nn.Identity()
            if not isinstance(encoder, torch.nn.Module):
                given = type(encoder).__name__
                raise InputError(f"encoder must give a torch.nn.Module, not {given}.")
            network = GatedMixture(encoder, self.width, symbols, self.caches, self.dropout or 0)
            network.eval()
            if has_lazy_layers(network):
                network.encode(torch.zeros(1, self.context, self.width))
        return network

    def _load_network(self, weights: Learned | None = None) -> "GatedMixture":
        from training.loop.weights import with_weights

        network = self._new_network(len(self.learned_["ranks"]))
        with_weights(network, weights or part_of(self.learned_, "network"))
        return network

    @property
    def _targets(self) -> int:
        """How many of a training window's last positions are given a later request to predict."""
        return self.context - int(_UNTARGETED_SHARE * self.context)

    # Training.

    def vet(self, trace: Trace, first_scored: int) -> list[str]:
        from training.loop.determinism import usable_device

        usable_device(self.device)
        self._try_network(trace)
        return []

    def _try_network(self, history: Trace) -> None:
        """Run the network once, to find a faulty encoder or a lack of memory before training."""
        from training.language_model.model import as_tensors
        from training.loop.checks import (
            refuse_looking_ahead,
            refuse_mixed_examples,
            trying_network,
        )
        from training.loop.memory import footprint_of, require_room

        for method in ("loss", "network"):
            if hasattr(self, method):
                raise InputError(f"It has no use for its method {method}: {_USE_HYBRID}")

        log = RequestLog(history.space, NO_RANKS)
        random = np.random.default_rng(0)
        before_any_request = np.array([-1])
        blank = log.batch(before_any_request, self.context, self._targets, range(0), random)
        with trying_network():
            network = self._new_network(min(self.symbols, history.m))
            footprint = footprint_of(network, lambda: network.loss(as_tensors(blank)))
            require_room(footprint, 0, self.batch_size or _BATCH_SIZE, self.device)
            refuse_mixed_examples(network.encode, (self.context, self.width), "encoder")
            refuse_looking_ahead(network.encode, (self.context, self.width))

    def learn_from(self, histories: Sequence[Trace], earlier: Learned | None = None) -> Learned:
        from training.language_model.objective import LanguageModelObjective

        for history in histories:
            require_history(self, history)
        self._try_network(histories[0])

        # A copy holds the starting weights, so that a failed training leaves this q as it was.
        untrained = self._blueprint()
        untrained.is_online = False
        untrained.learned_ = earlier or self._random_start(histories)
        ranks = untrained.learned_["ranks"]

        usual = FROM_A_MODEL if earlier else _TRAINING
        objective = LanguageModelObjective(untrained, self.learning_rate or usual.learning_rate)
        trained = self._run_loop(objective, self._windows_of(histories, ranks), usual)
        return {"ranks": ranks, **trained.as_learned(_held_out_loss_of_counts(histories))}

    def _random_start(self, histories: Sequence[Trace]) -> Learned:
        """Choose the keys or pairs that get an embedding, and make random starting weights.

        With several histories none gets one, since different traces share no keys.
        """
        from training.loop.weights import weights_of

        if len(histories) == 1:
            (history,) = histories
            vocabulary = history.space.vocabulary()
            items = vocabulary.encode(history.requests[: _held_out_start(history.m)])
            ranks = commonest(vocabulary, items, self.symbols)
        elif self.caches == "none":
            raise InputError(
                "With caches=none it learns about the keys of one trace. Give it one, or keep its "
                "caches."
            )
        else:
            ranks = NO_RANKS
        return {"ranks": ranks, **nested({"network": weights_of(self._new_network(len(ranks)))})}

    def _windows_of(self, histories: Sequence[Trace], ranks: Ints) -> "WindowData":
        from training.language_model.objective import Stretch, WindowData

        training = []
        held_out = []
        for history in histories:
            log = RequestLog(history.space, ranks)
            log.observe(history.requests)
            split = _held_out_start(history.m)
            training.append(Stretch(log, range(log.first + 1, split)))
            held_out.append(Stretch(log, range(split, history.m)))

        samples = min(self.samples or _SAMPLES, sum(len(each.times) for each in training))
        batch_size = self.batch_size or min(_BATCH_SIZE, samples // _LEAST_BATCHES)
        return WindowData(
            training, held_out, self.context, self._targets, samples, batch_size, self.seed
        )

    # Serving.

    def start(self, space: Space) -> None:
        from training.loop.online import Learner, ServingNetwork

        blueprint = self._blueprint()
        self._log = RequestLog(space, self.learned_["ranks"])
        self._serving = ServingNetwork(blueprint)
        self._learner = Learner(blueprint) if self.online_rate else None

        # Online learning begins with the part of the history that training held out.
        self._next_update = _held_out_start(self.learned_from_ or 0) + self.online_period

    def observe(self, requests: Requests) -> None:
        while self._learner and len(requests) >= (room := self._next_update - self._log.now):
            self._log.observe(requests[:room])
            requests = requests[room:]
            self._update()
        self._log.observe(requests)

    def _update(self) -> None:
        """Take one online training step on mostly recent requests, and schedule the next step."""
        from training.language_model.model import as_tensors

        log = self._log
        random = np.random.default_rng([self.seed, log.now])
        spans = np.minimum(np.repeat(_ONLINE_SPANS, _WINDOWS_PER_SPAN), log.now - 1 - log.first)
        ends = log.now - 2 - random.integers(spans)  # The last request has no target yet.
        batch = log.batch(ends, self.context, self._targets, range(log.now), random)

        def loss_of(network: Any) -> Any:
            return network.loss(as_tensors(batch)).loss

        assert self._learner
        self._learner.update(loss_of, self._serving.network, _ONLINE_PACE, log.now)
        self._next_update += max(self.online_period, log.now // _UPDATES_AT_FULL_PACE)

    def forecast(self, horizon: int) -> Demand:
        import torch

        from training.language_model.model import as_tensors

        nearest = int(np.abs(np.log(HORIZONS / horizon)).argmin())
        window = self._log.inputs(np.array([self._log.now - 1]), self.context)
        with self._serving.forecasting(self._log.now) as network:
            z = network(as_tensors(window), torch.tensor([[nearest]]))[0, 0]
            gates = network.log_gates(z).double().exp().numpy()
            softmax = network.log_softmax(z).double().exp().numpy()
        softmax_gate, cache_gates = np.split(gates, [1])
        return self._log.mixed_caches(int(HORIZONS[nearest]), cache_gates, softmax_gate * softmax)

    def libraries(self) -> tuple[str, ...]:
        return (*super().libraries(), "training.language_model.objective", "training.loop.online")


def _held_out_start(m: int) -> int:
    """Return the time at which the validation part of a history of m requests begins.

    Only the last requests, as many as the request log can hold, are split into training and
    validation.
    """
    unseen = max(0, m - CAPACITY)
    return unseen + validation_start(m - unseen)


def _held_out_loss_of_counts(histories: Sequence[Trace]) -> float:
    """Measure the log loss of plain request counts on the validation part of the histories.

    Training curves show it as a reference.
    """
    losses = []
    sizes = []
    for history in histories:
        split = _held_out_start(history.m)
        starts = compared_starts(range(0, history.m - split, CURVE_HORIZON), CURVE_HORIZON)
        losses.append(loss_of_counts(history[:split], history[split:], starts, CURVE_HORIZON))
        sizes.append(history.m - split)
    return float(np.average(losses, weights=sizes))
