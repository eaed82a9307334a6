"""Choose among predictors by what their policies cost on the end of the history."""

from collections.abc import Callable, Sequence

from sklearn.base import clone

from adaptbst.cost import resolve_cost
from adaptbst.errors import InputError
from adaptbst.policy import Policy
from adaptbst.predictor import Predictor
from adaptbst.registry import describe
from adaptbst.rules.stepped import review_step
from adaptbst.trace import Trace
from training.progress import report
from training.splits import SHORTEST_HISTORY

STEPS = 1000
"""How many reviews of the `auto` rule one candidate's trial may take."""
SHORTEST_TO_TUNE = 2 * SHORTEST_HISTORY
_TUNING_SHARE = 0.3
_MARGIN, _LUCKY_REBUILDS = 0.02, 3


def choose(
    candidates: Sequence[Predictor],
    prepare: Callable[[Predictor, Trace], Predictor],
    history: Trace,
    most_held_out: int,
    cost: float | str,
    steps: int = STEPS,
) -> Predictor:
    """The cheapest. A later candidate must win by more than luck, so put the safest first.

    `prepare` gives a candidate's state after the requests that precede the trial.
    """
    cost = resolve_cost(cost, history.n)
    start = history.m - min(most_held_out, steps * review_step(cost))
    before, totals = history[:start], []
    for number, candidate in enumerate(candidates, 1):
        report(f"Trying {describe('q', candidate)} ({number} of {len(candidates)})")
        policy = Policy(prepare(candidate, before), "greedy", "auto", cost=cost).start(before)
        totals.append(policy.serve_many(history[start:]))
    cheapest = totals.index(min(totals))
    convincing = totals[cheapest] < (1 - _MARGIN) * totals[0] - _LUCKY_REBUILDS * cost
    return candidates[cheapest if convincing else 0]


def tune(q: Predictor, history: Trace, cost: float | str = "n") -> Predictor:
    """An unfitted copy of `q`, with the best single change of a parameter in its `grid`."""
    if not getattr(q, "grid", None):
        raise InputError(f"{describe('q', q)} has no grid of parameters to tune. Leave out --tune.")
    if history.m < SHORTEST_TO_TUNE:
        raise InputError(f"Tuning needs {SHORTEST_TO_TUNE} requests or more. Leave out --tune.")
    candidates = [clone(q)] + [
        clone(q).set_params(**{name: value})
        for name, values in q.grid.items()
        for value in values
        if value != getattr(q, name)
    ]
    held_out = int(_TUNING_SHARE * history.m)
    return choose(candidates, lambda each, before: clone(each).fit(before), history, held_out, cost)
