"""The base classes of every q that has a torch network. torch loads only once one is used.

    NetworkPredictor   forecasts with a network, and may go on learning as it serves
    TrainedNetwork     first trains that network in the Lightning loop

The two families of networks extend them: `training.language_model` and `training.head`.
"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from adaptbst.components.parameters import Range, Seed, Share
from adaptbst.components.registry import changed_settings
from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Learned

if TYPE_CHECKING:
    from torch import nn

    from training.loop.data import ShuffledData
    from training.loop.fit import Trained
    from training.loop.objective import Objective

UpdateInterval = Annotated[int, Range(4, 1e6)]
Width = Annotated[int, Range(4, 1024)]
Context = Annotated[int, Range(1, 4096)]
Layers = Annotated[int, Range(1, 16)]
Samples = Annotated[int, Range(64, 1e5)]
Symbols = Annotated[int, Range(1, 1e6)]

ONLINE_PERIOD = 64
"""The fewest requests between updates. Fewer would learn sooner, and slow every run."""

# A history has few independent windows at long horizons, which a network soon learns by heart.
_WEIGHT_DECAY = 0.05

# The validation loss is noisy, so one or two epochs without a gain say little.
_PATIENCE = 3


class TrainingDefaults(NamedTuple):
    """Default settings of a training, which a user's `epochs` and `learning_rate` override."""

    epochs: int
    learning_rate: float
    is_fine_tuning: bool = False
    rate_decay: float = 0.85
    """The rate shrinks by this factor in each epoch. This one leaves a fifth after ten."""
    least_gain: float = 0.001
    """An epoch counts as a gain only if the validation loss fell by so many nats."""


FROM_A_MODEL = TrainingDefaults(epochs=4, learning_rate=0.002, is_fine_tuning=True)
"""Weights that are good already need fewer and smaller steps, and larger ones would undo them."""


class NetworkPredictor(Predictor):
    """The base of predictors that forecast with a torch network, whose weights are in `learned_`.

    The network goes on learning while it serves requests, unless `online_rate` is 0.
    """

    online_rate: float
    seed: int
    dropout: float | None = None
    weight_decay: float = _WEIGHT_DECAY
    trainer: dict[str, Any] | None = None

    is_online = False
    """Whether `loss` and `optimizer` are asked for online updates, and not for training."""

    _serving_state: ClassVar[tuple[str, ...]]
    """The attributes that `start` sets."""

    @abstractmethod
    def _load_network(self, weights: Learned | None = None) -> "nn.Module":
        """Build a new network with the given `weights`, or by default with those from training."""

    def optimizer(self, parameters: "list[nn.Parameter]", rate: float) -> Any:
        """A new torch optimizer with this learning rate: AdamW in training, and Adam online."""
        import torch

        from training.loop.weights import may_fuse

        if self.is_online:
            return torch.optim.Adam(parameters, rate, fused=may_fuse(parameters))

        # Under mixed precision, Lightning will not clip the gradients of a fused optimizer.
        may_be_mixed = {"precision", "plugins"} & (self.trainer or {}).keys()
        is_fused = may_fuse(parameters) and not may_be_mixed
        return torch.optim.AdamW(parameters, rate, weight_decay=self.weight_decay, fused=is_fused)

    def _checked_optimizer(self, network: "nn.Module", rate: float) -> Any:
        """Call the method `optimizer` for this network, and refuse what is no optimizer."""
        from training.loop.weights import trainable

        optimizer = self.optimizer(trainable(network), rate)
        if not all(hasattr(optimizer, name) for name in ("step", "zero_grad", "param_groups")):
            raise InputError(f"optimizer must give one torch optimizer, not {optimizer!r:.60}.")
        return optimizer

    @property
    def _has_own_optimizer(self) -> bool:
        return type(self).optimizer is not NetworkPredictor.optimizer

    def _blueprint(self) -> Self:
        """Copy this predictor without the state that it has gathered from observed requests.

        The copy is used to build the networks and optimizers for learning while serving.
        """
        twin = copy.copy(self)
        for name in self._serving_state:
            twin.__dict__.pop(name, None)
        twin.is_online = True
        return twin


@dataclass(eq=False, repr=False, kw_only=True)
class TrainedNetwork(NetworkPredictor):
    """A predictor that trains a network on the history, and goes on learning as it serves.

    Each family of networks has its own defaults for `online_rate`, `epochs`, `samples`,
    `learning_rate`, `batch_size` and `dropout`. A setting of None takes that default.
    """

    online_rate: Share = 0.0
    """The learning rate for going on while serving. At 0 the weights stay fixed."""
    online_period: UpdateInterval = ONLINE_PERIOD
    """The fewest requests between two of those updates."""
    seed: Seed = 0
    """Sets all that is random. By default a run gives its own."""
    epochs: Annotated[int, Range(1, 1e4)] | None = None
    """The most epochs of training. A model file is fine-tuned for at most 4 by default."""
    samples: Samples | None = None
    """At how many times in the history an epoch takes its examples."""
    learning_rate: Annotated[float, Range(1e-6, 1)] | None = None
    """The rate of the first epoch. A model file is fine-tuned at 0.002 by default."""
    batch_size: Annotated[int, Range(1, 1e5)] | None = None
    """The examples in a step of training."""
    dropout: Annotated[float, Range(0, 0.99)] | None = None
    """The rate of dropout in training. A module of your own can read it."""
    weight_decay: Annotated[float, Range(0, 100)] = _WEIGHT_DECAY
    """The weight decay of AdamW in training."""
    patience: Annotated[int, Range(1, 1e4)] = _PATIENCE
    """Training stops after so many epochs in which the validation loss has hardly fallen."""
    device: str = "cpu"
    """Where to train, such as "cuda:0". Only on the CPU do runs repeat exactly."""
    checkpoint: str | None = None
    """A file for the state after each epoch. If it exists, training goes on from it.

    A file of another training is refused. A callback of your own is taken to change nothing.
    """
    trainer: dict[str, Any] | None = None
    """Arguments for Lightning's Trainer, such as `logger`, `callbacks` and `precision`.

    Each fit gets its own copy of a callback that keeps state. `{"devices": 2}` trains in two child
    processes. On GPUs those are spawned, so guard your script with `if __name__ == "__main__":`.
    Within a SLURM job, each task trains its own network. To train one across the job, pass
    `"plugins": [SLURMEnvironment()]`.
    """

    training_parameters: ClassVar[tuple[str, ...]] = (
        "epochs",
        "samples",
        "learning_rate",
        "batch_size",
        "dropout",
        "weight_decay",
        "patience",
        "device",
        "checkpoint",
        "trainer",
    )

    _unsaved = ("trainer",)

    def learn(self, history: Trace) -> Learned:
        return self.learn_from([history])

    @abstractmethod
    def learn_from(self, histories: Sequence[Trace], earlier: Learned | None = None) -> Learned:
        """Train on these histories, starting from what was learned `earlier`, if that is given."""

    def _run_loop(
        self, objective: "Objective", data: "ShuffledData", usual: TrainingDefaults, unit: float = 1
    ) -> "Trained":
        """Train a network in Lightning, with this predictor's settings or else the `usual` ones.

        `unit` is the amount of the objective's loss that equals one nat. The threshold for early
        stopping is multiplied by it, so that a loss on a small scale does not end the training.
        """
        from training.loop.checkpoints import digest_of
        from training.loop.determinism import seeded, usable_device, with_gradients
        from training.loop.fit import fit
        from training.loop.objective import Schedule

        schedule = Schedule(
            name=self.result_name(),
            epochs=self.epochs or usual.epochs,
            patience=self.patience,
            least_gain=usual.least_gain * unit,
            rate_decay=usual.rate_decay,
            is_fine_tuning=usual.is_fine_tuning,
            device=usable_device(self.device),
            checkpoint=self.checkpoint,
            trainer_arguments=self.trainer or {},
        )
        with seeded(self.seed, schedule.device), with_gradients():
            settings = f"{type(self).__name__}{changed_settings(self)}"
            digest = digest_of(settings, objective, data, schedule) if self.checkpoint else ""
            return fit(objective, data, schedule, digest)

    def libraries(self) -> tuple[str, ...]:
        return (*super().libraries(), "training.loop.fit")

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copy all but the Trainer's arguments, so that a user can still read their loggers.

        The copy shares those arguments, callbacks included, with the original.
        """
        twin = copy.copy(self)
        memo[id(self)] = twin
        memo[id(self.trainer)] = self.trainer
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin
