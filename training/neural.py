"""The base of predictors that are torch networks. torch loads only once one is used."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np

from adaptbst.arrays import Requests
from adaptbst.parameters import Range, Seed, Share
from adaptbst.predictor import Learned
from adaptbst.registry import describe
from adaptbst.space import Space
from adaptbst.trace import Trace
from training.features import View
from training.scorer import Scorer, Scores
from training.splits import MOST_TRAINING_REQUESTS, recent, require_history, validation_start
from training.symbols import Symbols, commonest
from training.targets import make_examples

if TYPE_CHECKING:
    from training.network import Network

Width = Annotated[int, Range(4, 1024)]
Context = Annotated[int, Range(1, 4096)]
Layers = Annotated[int, Range(1, 16)]
Samples = Annotated[int, Range(64, 1e5)]
_MOST_SYMBOLS = 256


@dataclass(eq=False, repr=False, kw_only=True)
class Neural(Scorer):
    epochs: Annotated[int, Range(1, 1e4)] = 10
    samples: Samples = 4096
    learning_rate: Annotated[float, Range(1e-6, 1)] = 0.005
    online_rate: Share = 0.0
    """The learning rate for going on while serving. At 0 the network stays as it was trained."""
    seed: Seed = 0

    grid: ClassVar = {"learning_rate": [0.002, 0.01], "samples": [8192]}

    @abstractmethod
    def network(self, symbols: int, horizons: int) -> "Network":
        """An untrained network."""

    def learn(self, history: Trace) -> Learned:
        require_history(self, history)
        from training.loop import train
        from training.network import one_torch_thread, seeded

        seen = np.array([validation_start(history.m)])
        history = recent(history, MOST_TRAINING_REQUESTS)
        examples, split = make_examples(history, self.samples, self.context_length, self.seed)
        vocabulary = history.space.vocabulary()
        items = vocabulary.encode(history.requests)
        ranks = commonest(vocabulary, items[: validation_start(history.m)], _MOST_SYMBOLS)
        horizons = examples.shares.shape[2]
        with seeded(self.seed), one_torch_thread():
            network = self.network(len(ranks), horizons)
            train(
                network,
                examples,
                split,
                Symbols(vocabulary, ranks).with_padding(),
                name=describe("q", self),
                epochs=self.epochs,
                learning_rate=self.learning_rate,
            )
        weights = {f"network.{name}": array.numpy() for name, array in network.state_dict().items()}
        return {"ranks": ranks, "horizons": np.array([horizons]), "seen": seen, **weights}

    def start(self, space: Space) -> None:
        import torch

        from training.network import seeded
        from training.online import OnlineTrainer

        super().start(space)
        self._symbols = Symbols(self._activity.vocabulary, self.learned_["ranks"])
        with seeded(self.seed):
            self._network = self.network(self._symbols.other, int(self.learned_["horizons"][0]))
        names = self._network.eval().state_dict()
        self._network.load_state_dict(
            {name: torch.tensor(self.learned_[f"network.{name}"]) for name in names}
        )
        self._trainer: OnlineTrainer | None = None
        if self.online_rate:
            seen, context = int(self.learned_["seen"][0]), self.context_length
            self._trainer = OnlineTrainer(
                self._network, space, context, seen, self.online_rate, self.seed
            )

    def observe(self, requests: Requests) -> None:
        """Weights change only at surveys, when no score is kept, so batching changes nothing."""
        if self._trainer is None:
            return super().observe(requests)
        interval = -(-self._trainer.lag // self._period) * self._period
        while len(requests):
            room = interval - self._activity.now % interval
            part, requests = requests[:room], requests[room:]
            super().observe(part)
            self._trainer.observe(part)
            if len(part) == room:
                self._trainer.train(self._activity.vocabulary, self._symbols.with_padding())

    def score(self, view: View) -> Scores:
        import torch

        from training.network import Inputs, one_torch_thread

        symbols = self._symbols.of_items()
        recent_symbols = np.where(view.recent < 0, self._symbols.other, symbols[view.recent])
        arrays = view.items, symbols[view.items], view.features, view.recent, recent_symbols
        with torch.inference_mode(), one_torch_thread():
            inputs = Inputs(*(torch.from_numpy(array[None]) for array in (*arrays, view.tokens)))
            shares = self._network(inputs)[0].exp_().numpy()
        return lambda column: shares[:, column]
