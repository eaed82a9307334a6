"""Choose a predictor's parameters by what its policy costs on the end of the history."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from sklearn.base import clone

from adaptbst.components.registry import describe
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


def tune(q: Any, history: Trace | Sequence[Trace], cost: float | str = "n") -> Predictor:
    """An unfitted copy of `q`, with the best single change of a parameter in its `grid`.

    Each candidate serves the end of the history under the `auto` rule. A change must win by more
    than luck.

    Args:
        q: A spec or a predictor.
        history: The requests to try the candidates on. With several traces, a candidate is
            trained once on all their beginnings, and their costs are added.
        cost: C, as a number or a formula in n.

    Returns:
        The candidate that won.

    Examples:
        >>> history = adaptbst.generate("regimes:m=3000,dwell=60")
        >>> tune("decay", history, cost=16).half_life <= 32
        True
    """
    q = make_part("q", q)
    if not q.grid:
        raise InputError(f"{describe('q', q)} has no grid of parameters to tune. Leave out --tune.")
    histories = [history] if isinstance(history, Trace) else list(history)
    if min((each.m for each in histories), default=0) < _SHORTEST:
        raise InputError(f"Tuning needs {_SHORTEST} requests or more. Leave out --tune.")
    candidates = [clone(q)] + [
        clone(q).set_params(**{name: value})
        for name, values in q.grid.items()
        for value in values
        if value != getattr(q, name)
    ]
    trials = [_Trial.at_end_of(each, Price.on(each, cost).cost) for each in histories]
    totals = []
    for number, candidate in enumerate(candidates, 1):
        report(f"Trying {describe('q', candidate)} ({number} of {len(candidates)})")
        totals.append(_total(candidate, trials))
    unchanged = 0
    cheapest = totals.index(min(totals))
    luck = _LUCKY_REBUILDS * math.hypot(*(trial.cost for trial in trials))
    is_convincing = totals[cheapest] < (1 - _MARGIN) * totals[unchanged] - luck
    return candidates[cheapest if is_convincing else unchanged]


class _Trial(NamedTuple):
    earlier: Trace
    served: Trace
    cost: float

    @classmethod
    def at_end_of(cls, history: Trace, cost: float) -> "_Trial":
        start = history.m - min(int(_TRIAL_SHARE * history.m), _MOST_REVIEWS * review_step(cost))
        return cls(history[:start], history[start:], cost)


def _total(candidate: Predictor, trials: list[_Trial]) -> float:
    """What its policy pays in all the trials."""
    beginnings = [trial.earlier for trial in trials]
    learned = candidate.learn_from(beginnings) if len(trials) > 1 else None
    total = 0.0
    for earlier, served, cost in trials:
        policy = Policy(candidate, "greedy", "auto", cost=cost)
        if learned is None:
            policy.q.fit(earlier)
        else:
            policy.q.learned_ = learned
            policy.q.warm_up(earlier)
        total += policy.start(earlier).serve_many(served)
    return total
