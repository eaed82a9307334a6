"""The base of predictors that forecast with a torch network. torch loads only once one is used."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from adaptbst.components.parameters import Range, Seed, Share
from adaptbst.components.registry import describe
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.predictor import Learned
from adaptbst.utils.arrays import Ints, Requests
from training.counts.alphabet import RECENT_SYMBOLS, Alphabet
from training.features.selection import width_of
from training.features.tracker import View
from training.nesting import part_of
from training.scoring.forecaster import Scorer, Scores, groups_in

if TYPE_CHECKING:
    from training.networks.modules import Network, Sizes
    from training.networks.online import OnlineTrainer


@dataclass(eq=False, repr=False, kw_only=True)
class Served(Scorer):
    """Forecasts with the network in `learned_`, and may go on training it."""

    online_rate: Share = 0.0
    """The learning rate for going on while serving. At 0 the network stays as it was trained."""
    online_period: Annotated[int, Range(4, 1e6)] = 16
    """The fewest requests between those steps. On a long trace they are further apart."""
    seed: Seed = 0

    def libraries(self) -> tuple[str, ...]:
        return ("training.networks.online",)

    def network(self, sizes: "Sizes") -> "Network":
        """An untrained network. By default, the shared head alone."""
        from training.networks.modules import Network

        return Network(sizes)

    def symbol_count(self, ranks: Ints) -> int:
        return len(ranks) or RECENT_SYMBOLS * (self.context_length > 0)

    def restored(self, learned: Learned) -> "Network":
        import torch

        from training.networks.modules import Sizes

        weights = part_of(learned, "network")
        symbols = self.symbol_count(learned["ranks"])
        hidden = len(weights["head.first.bias"])
        horizons = int(learned["horizons"][0])
        network = self.network(Sizes(width_of(groups_in(learned)), hidden, horizons, symbols))
        try:
            network.load_state_dict({name: torch.tensor(weights[name]) for name in weights})
        except RuntimeError as error:
            name = describe("q", self)
            raise InputError(f"The stored weights do not fit {name}. Train anew.") from error
        return network.eval()

    def start(self, space: Space) -> None:
        import torch

        from training.networks.repeatable import seeded

        super().start(space)
        self._alphabet = Alphabet(self._features.vocabulary, self.learned_["ranks"])
        with seeded(self.seed), torch.inference_mode(False):
            self._network = self.restored(self.learned_)
            self._trainer = self._new_trainer(space) if self.online_rate else None

    def _nominees(self) -> Ints:
        """With no features to point the way, any item with a symbol may be the next."""
        return super()._nominees() if groups_in(self.learned_) else self._alphabet.named()

    def _new_trainer(self, space: Space) -> "OnlineTrainer":
        from training.networks.online import OnlineTrainer

        learned = self.learned_
        return OnlineTrainer(
            self._network,
            space,
            learned["ranks"],
            groups_in(learned),
            self.context_length,
            seen=int(learned["seen"][0]),
            history=int(learned["seen"][-1]),
            pace=int(learned["pace"][0]) if "pace" in learned else None,
            rate=self.online_rate,
            period=self.online_period,
            seed=self.seed,
        )

    def _advance(self, requests: Requests) -> None:
        super()._advance(requests)
        if self._trainer:
            self._trainer.observe(requests)

    def scores(self, view: View) -> Scores:
        import torch

        from training.networks.modules import Inputs
        from training.networks.repeatable import one_torch_thread

        symbols, recent_symbols = self._alphabet.of_view(view.items, view.recent)
        arrays = view.items, symbols, view.features, view.recent, recent_symbols, view.tokens
        with torch.inference_mode(), one_torch_thread():
            inputs = Inputs(*(torch.from_numpy(array[None]) for array in arrays))
            log_shares = self._network(inputs).numpy()[0]
        return lambda column: np.exp(log_shares[:, column])
