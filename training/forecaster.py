"""Forecast among many items, while scoring only a few of them each time.

Scoring all items for every forecast would take O(n). But most scores move slowly, and the features
can tell which items may have moved. So:

    once in n / 4 requests:
        score every item                              (a full scoring)
    for each forecast:
        score the candidates: the heaviest items, and those that the features nominate
        score a few probes among the others, to see how their total has moved
        score a few outposts around the recent keys, to find wide ranges that have become busy
        list the candidates; the others keep their proportions from the full scoring

Where there are so few items that this would be no less work, every forecast scores them all.
A full scoring costs O(1) for each request since the last, and a forecast does not depend on n.
Full scorings come at fixed times, so that neither batching nor earlier forecasts change a result.
docs/internals.md works through an example.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from adaptbst.demand import Demand, KeyDemand
from adaptbst.demand.space import Space
from adaptbst.predictor import Predictor
from adaptbst.side import Side, checked, side_at
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Learned, Requests, as_array, as_text
from adaptbst.utils.effort import LEAST_EFFORT, effort_after
from training.examples.targets import HORIZONS
from training.features.group import STREAMS
from training.features.tracker import FeatureTracker, View
from training.full_scoring import FullScoring, busy_ranges

Scores = Callable[[int], Floats]
"""A function from a horizon's index in HORIZONS to the expected share of each scored item."""


# Work is counted in scored items. At the usual effort, full scorings take so many for each request.
# More keep the background fresher. Pairs need that more, since no busy range covers them.
_USUALLY_SCORED_PER_REQUEST = {"keys": 4, "pairs": 24}

# Effort raises that up to this many, at which full scorings take half of a run's time.
_MOST_SCORED_PER_REQUEST = 72

# What a sparse forecast takes beside those: about so many candidates for each unit of reach, and
# for its bookkeeping the time of so many items.
_CANDIDATES_PER_REACH = 4
_BOOKKEEPING = 512

# The requests between two forecasts, as the rule `auto` asks for them at usual prices. It must be
# assumed, since no forecast may depend on which others are asked for.
_REQUESTS_PER_FORECAST = 96

# The items that are scored at once, so that their features stay in the processor's cache.
_BATCH = 2048

# The reach is about how many candidates each group of features may nominate. A longer horizon
# needs more, and horizons with one reach share their scores.
_REACH_UP_TO_HORIZON = {256: 64, 2048: 256, np.inf: 1024}

# Effort lengthens the reach up to this factor. More candidates gain nothing that shows.
_MOST_EFFORT_IN_REACH = 4

# At the least effort all horizons share this reach, and with it one pass of the network.
_SHARED_REACH = 160

# Spread over all requests, so that no mistake of the model costs more than 10 bits over log2(n).
_UNIFORM_SHARE = 1e-3


class Scorer(ABC):
    """Runs a trained model, which predicts each key's or pair's share of the next requests.

    Those predictions are called scores, and are made from each item's features.
    """

    @abstractmethod
    def scores(self, view: View) -> Scores:
        """Score the items in `view`, and return a function from a horizon to those scores."""

    def observe(self, requests: Requests, side: Side) -> None:  # noqa: B027
        """Receive the next requests. Only a model that goes on learning needs them."""

    def candidates(self) -> Ints:
        """List keys or pairs that every forecast must score anew, beside those it picks itself."""
        return np.empty(0, np.int32)


def layout(groups: list[str], horizons: int, histories: Sequence[Trace]) -> Learned:
    """Record a model's inputs and outputs as arrays, to be stored with its weights.

    They name its groups of features, how many of HORIZONS it forecasts, and the side column (such
    as a client's id) that the group `streams` reads. That is the first side column of each history,
    and its name is recorded only if they all agree on it.
    """
    facts = {"groups": as_array("+".join(groups)), "horizons": np.array([horizons])}
    firsts = {next(iter(history.side), None) for history in histories}
    if STREAMS in groups and len(firsts) == 1 and (column := firsts.pop()):
        facts["side_column"] = as_array(column)
    return facts


def side_for(learned: Learned, side: Side) -> Side:
    """Reorder a trace's side columns, so that the one that the model was trained on is first.

    A side column is a further value of each request, such as its client. If the model's is missing,
    that is an error.
    """
    if "side_column" not in learned:
        return dict(side)
    column = as_text(learned["side_column"])
    return {column: checked(side)[column], **side}


def groups_in(learned: Learned) -> list[str]:
    """The names of the groups of features that a trained model reads."""
    return [name for name in as_text(learned["groups"]).split("+") if name]


def horizons_in(learned: Learned) -> int:
    """How many of the horizons 2, 4, 8 and so on a trained model forecasts."""
    return int(learned["horizons"].item())


class _Scored(NamedTuple):
    """The keys or pairs that the model was run on for one forecast, and their scores.

    Candidates get a weight of their own in the forecast. Probes show how the total of the other
    items has moved, and outposts whether a wide range of keys has become busy. An item can be of
    several kinds.
    """

    candidates: Ints
    probes: Ints
    outposts: Ints
    items: Ints
    """The candidates, probes and outposts together, sorted and each once."""
    scores: Scores


class SparseForecaster:
    """Makes forecasts over all keys or pairs, while running a model on only a few each time.

    The others keep their scores from the last time that all were scored. A predictor that scores
    items from their features delegates its `observe` and `forecast` to this class.
    """

    def __init__(self, features: FeatureTracker, scorer: Scorer, horizons: int) -> None:
        self.scorer = scorer
        self.coming_side: Side = {}
        """The side values of the requests that it is to observe next."""
        self._features = features
        self._horizons = HORIZONS[:horizons]
        self._full_scoring: FullScoring | None = None
        self._next_full_scoring = 0
        self._scored_by_reach: dict[int, _Scored] = {}  # Since it last observed.

    def observe(self, requests: Requests) -> None:
        """Observe requests, and pause among them whenever it is time to score all items anew."""
        side, self.coming_side = self.coming_side, {}
        self._scored_by_reach = {}
        while len(requests):
            self._score_all_if_due(coming=len(requests))
            room = self._next_full_scoring - self._features.now
            values = side_at(side, slice(room))
            self._features.observe(requests[:room], values)
            self.scorer.observe(requests[:room], values)
            requests = requests[room:]
            side = side_at(side, slice(room, None))

    def forecast(self, horizon: int) -> Demand:
        """Forecast with new scores for the likeliest items, and older scores for all others."""
        self._score_all_if_due(coming=0)
        reach = self._reach(horizon)
        if reach not in self._scored_by_reach:
            self._scored_by_reach[reach] = self._score_candidates(reach)
        scored = self._scored_by_reach[reach]
        shares = scored.scores(self._column(horizon)).astype(np.float64)

        def shares_of(items: Ints) -> Floats:
            return shares[np.searchsorted(scored.items, items)]

        vocabulary = self._features.vocabulary
        if not self._full_scoring:
            return vocabulary.demand(shares, _UNIFORM_SHARE * shares.sum())

        candidates = scored.candidates
        weights = shares_of(candidates)
        growth = self._full_scoring.growth(scored.probes, shares_of(scored.probes))
        others = self._full_scoring.keys_outside(candidates, growth)

        outposts = scored.outposts
        excesses = shares_of(outposts) - growth * self._full_scoring.shares_of(outposts)
        total = weights.sum() + others.total
        if ranges := busy_ranges(vocabulary.n, outposts, excesses, candidates, total):
            others = KeyDemand.sum([(1.0, others), (1.0, ranges)])
        rest = _UNIFORM_SHARE * (weights.sum() + others.total)
        demand = vocabulary.demand(weights, rest, candidates, others)
        return self._full_scoring.with_known_pairs(demand, growth)

    def _score_candidates(self, reach: int) -> _Scored:
        """Choose the items that a forecast scores anew, and run the model on them."""
        features = self._features
        if self._full_scoring:
            heaviest = self._full_scoring.heaviest(reach)
            candidates = features.candidates(reach, heaviest, self.scorer.candidates())
            probes = self._full_scoring.probes(candidates)
            outposts = features.outposts(reach)
            items = features.union(candidates, probes, outposts)
        else:
            items = candidates = np.arange(features.vocabulary.size, dtype=np.int32)
            probes = outposts = items[:0]
        scores = self.scorer.scores(features.view(items))
        return _Scored(candidates, probes, outposts, items, scores)

    def _score_all_if_due(self, coming: int) -> None:
        """Score all items if it is time to, and set the time for doing so again.

        The scoring is skipped if the next one would replace it within the `coming` requests.
        """
        if self._features.now < self._next_full_scoring:
            return
        size = self._features.vocabulary.size
        effort = effort_after(self._features.now)
        has_pairs = size > self._features.vocabulary.n and effort > LEAST_EFFORT
        usual = _USUALLY_SCORED_PER_REQUEST["pairs" if has_pairs else "keys"]
        items_per_request = min(usual * max(int(effort), 1), _MOST_SCORED_PER_REQUEST)
        sparse_work = items_per_request * _REQUESTS_PER_FORECAST + _BOOKKEEPING
        sparse_work += _CANDIDATES_PER_REACH * _reach_at(effort, _REQUESTS_PER_FORECAST)
        period = max(size, sparse_work) // items_per_request
        if size <= sparse_work:  # Scoring all items for every forecast is no more work.
            self._full_scoring = None
        elif period > coming:
            self._full_scoring = self._scored_in_full(horizon=period)  # It must last for so long.
        self._next_full_scoring += period

    def _scored_in_full(self, horizon: int) -> FullScoring:
        """Run the model on every item, for this horizon."""
        size = self._features.vocabulary.size
        column = self._column(horizon)
        batches = np.array_split(np.arange(size, dtype=np.int32), size // _BATCH + 1)
        shares = [self.scorer.scores(self._features.view(each))(column).copy() for each in batches]
        return FullScoring(self._features.vocabulary, np.concatenate(shares, dtype=float))

    def _reach(self, horizon: int) -> int:
        """About how many keys or pairs each group of features may propose for scoring anew.

        That depends on the forecast's `horizon`. It is 0 while there are so few items that every
        forecast scores them all.
        """
        return _reach_at(effort_after(self._features.now), horizon) if self._full_scoring else 0

    def _column(self, horizon: int) -> int:
        """The index in HORIZONS of the trained horizon that is nearest to this one."""
        return min(max(round(np.log2(horizon)) - 1, 0), len(self._horizons) - 1)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the cached scores, which cannot be pickled. They are recomputed on demand."""
        return self.__dict__ | {"_scored_by_reach": {}}


def _reach_at(effort: float, horizon: int) -> int:
    """About how many keys or pairs each group of features may propose for scoring anew.

    That grows with the forecast's `horizon`, and with `effort`, the computing to spend on each
    request as a multiple of the usual.
    """
    if effort == LEAST_EFFORT:
        return _SHARED_REACH
    longest = min(each for each in _REACH_UP_TO_HORIZON if horizon <= each)
    return _REACH_UP_TO_HORIZON[longest] * min(int(effort), _MOST_EFFORT_IN_REACH)


class FeaturePredictor(Predictor):
    """The base of predictors that score each key or pair from its features, such as its counts.

    A subclass learns a model and defines `_scorer`, which runs it. `SparseForecaster` does the
    rest.
    """

    @property
    def context_length(self) -> int:
        """How many of the last requests the model reads, beside the features."""
        return 0

    def _model(self) -> Learned:
        """Return the trained model as arrays: its weights, its features and its horizons."""
        return self.learned_

    @abstractmethod
    def _scorer(self, space: Space, features: FeatureTracker) -> Scorer:
        """Make the object that runs the trained model on the features of keys or pairs."""

    def start(self, space: Space) -> None:
        model = self._model()
        features = FeatureTracker(space, groups_in(model), self.context_length)
        scorer = self._scorer(space, features)
        self._forecaster = SparseForecaster(features, scorer, horizons_in(model))

    def observe_side(self, side: Side) -> None:
        self._forecaster.coming_side = side_for(self._model(), side)

    def observe(self, requests: Requests) -> None:
        self._forecaster.observe(requests)

    def forecast(self, horizon: int) -> Demand:
        return self._forecaster.forecast(horizon)
