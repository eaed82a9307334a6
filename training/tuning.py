"""Choose a predictor's parameters by what its policy costs on the end of the history."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from sklearn.base import clone

from adaptbst.components.registry import describe
from adaptbst.components.specs import swept
from adaptbst.errors import InputError
from adaptbst.parts import make_part
from adaptbst.policy import Policy
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.rules.stepped import review_step
from adaptbst.trace import Trace
from adaptbst.utils.progress import report
from training.examples.splits import SHORTEST_HISTORY

# A trial serves this share of the history, but at most so many reviews, which bounds its time.
_TRIAL_SHARE = 0.3
_MOST_REVIEWS = 1000

# Leaves enough to train on before the trial.
_SHORTEST = 2 * SHORTEST_HISTORY

# A change must save this share and so many rebuilds. Totals move by as much through luck alone.
_MARGIN = 0.02
_LUCKY_REBUILDS = 3


class Trial(NamedTuple):
    """One predictor that was tried in tuning, its policy's cost per request, and whether it won."""

    q: Predictor
    cost: float
    is_chosen: bool


def tune(q: Any, history: Trace | Sequence[Trace], cost: float | str = "n") -> Predictor:
    """Choose a predictor's parameters by trying candidates on the end of the history.

    Each candidate is judged by what its policy costs there, under the rule `auto`.

    Args:
        q: A sweep such as "ngram:order=2|5", of which the cheapest wins. Or else one spec or
            predictor. Each single change of a parameter in its `grid` is then tried, and must win
            by more than luck.
        history: The requests to try the candidates on. With several traces, a candidate is
            trained once on all their beginnings, and their costs are added.
        cost: C, as a number or a formula in n.

    Returns:
        The candidate that won, unfitted.

    Examples:
        >>> history = adaptbst.generate("regimes:m=3000,dwell=60")
        >>> tune("decay:half_life=16|4096", history, cost=16).half_life
        16.0
    """
    given = [make_part("q", each) for each in (swept(q) if isinstance(q, str) else [q])]
    histories = [history] if isinstance(history, Trace) else list(history)
    return next(trial.q for trial in run_trials(given, histories, cost) if trial.is_chosen)


def run_trials(
    given: list[Predictor], histories: list[Trace], cost: float | str, seed: int = 0
) -> list[Trial]:
    """Measure what each candidate predictor's policy costs on the histories, and mark the winner.

    If only one predictor is `given`, the candidates are that one and its variants, each with one
    parameter changed to another value from its `grid`.
    """
    is_sweep = len(given) > 1
    candidates = list(map(clone, given)) if is_sweep else _with_changes(given[0])
    if min((each.m for each in histories), default=0) < _SHORTEST:
        raise InputError(f"Tuning needs {_SHORTEST} requests or more. Leave out --tune.")
    splits = [_Split.at_end_of(each, Price.on(each, cost).cost) for each in histories]
    totals = []
    for number, candidate in enumerate(candidates, 1):
        report(f"Trying {describe('q', candidate)} ({number} of {len(candidates)})")
        totals.append(_total(candidate, splits, seed))

    chosen = totals.index(min(totals))
    unchanged = 0
    luck = _LUCKY_REBUILDS * math.hypot(*(split.cost for split in splits))
    if not is_sweep and totals[chosen] >= (1 - _MARGIN) * totals[unchanged] - luck:
        chosen = unchanged
    served = sum(split.served.m for split in splits)
    return [Trial(q, totals[i] / served, i == chosen) for i, q in enumerate(candidates)]


def _with_changes(q: Predictor) -> list[Predictor]:
    """List a clone of the predictor, and its variants with one parameter changed as in `q.grid`."""
    if not q.grid:
        raise InputError(
            f"{q.result_name()} has no grid of parameters to tune. Give a sweep such as "
            "ngram:order=2|5, or leave out --tune."
        )
    return [clone(q)] + [
        clone(q).set_params(**{name: value})
        for name, values in q.grid.items()
        for value in values
        if value != getattr(q, name)
    ]


class _Split(NamedTuple):
    """A history cut in two for tuning: requests to fit a predictor on, and later ones to serve.

    `cost` is C, the price of one change of tree.
    """

    earlier: Trace
    served: Trace
    cost: float

    @classmethod
    def at_end_of(cls, history: Trace, cost: float) -> "_Split":
        start = history.m - min(int(_TRIAL_SHARE * history.m), _MOST_REVIEWS * review_step(cost))
        return cls(history[:start], history[start:], cost)


def _total(candidate: Predictor, splits: list[_Split], seed: int) -> float:
    """Train a candidate predictor, and add up what its policy pays on each split's later part."""
    beginnings = [split.earlier for split in splits]
    learned = candidate.learn_from(beginnings) if len(splits) > 1 else None
    total = 0.0
    for earlier, served, cost in splits:
        policy = Policy(candidate, "greedy", "auto", cost=cost, seed=seed)
        if learned is None:
            policy.q.fit(earlier)
        else:
            policy.q.learned_ = learned
            policy.q.warm_up(earlier)
        total += policy.start(earlier).serve_many(served)
    return total
