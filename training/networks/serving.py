"""A trained network at work: it scores items, and perhaps goes on learning."""

from typing import Any

import numpy as np
import torch

from adaptbst.demand.space import Space
from adaptbst.demand.vocabulary import Vocabulary
from adaptbst.side import Side
from adaptbst.utils.arrays import Ints, Requests
from training.counts.alphabet import Alphabet
from training.features.tracker import View
from training.networks.making import Blueprint, restored, weights_of
from training.networks.modules import Inputs
from training.networks.online import OnlineTrainer
from training.networks.repeatable import usual_settings
from training.networks.replay import ReplayBuffer
from training.networks.schedule import UpdateSchedule
from training.scoring.scorer import Scorer, Scores, groups_in, horizons_in


class NetworkScorer(Scorer):
    """Scores with one forward pass, which gives all horizons at once."""

    def __init__(
        self, q: Blueprint, space: Space, vocabulary: Vocabulary, schedule: UpdateSchedule
    ) -> None:
        model = q._model()
        groups = groups_in(model)
        self._q = q
        self.network = restored(q)
        self._alphabet = Alphabet(vocabulary, model["ranks"])
        self._has_features = bool(groups)
        self._trainer = None
        if q.online_rate:
            horizons = horizons_in(model)
            buffer = ReplayBuffer(space, model["ranks"], groups, q.context_length, horizons, q.seed)
            self._trainer = OnlineTrainer(q, buffer, schedule)

    def observe(self, requests: Requests, side: Side) -> None:
        if self._trainer:
            self._trainer.observe(requests, side, self.network)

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

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"network": weights_of(self.network)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, network=restored(state["_q"], state["network"]))
