"""The units of work that evaluations and studies are made of."""

import copy
import importlib
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from adaptbst.baselines import static
from adaptbst.baselines.timing import best_timing, timing_grid
from adaptbst.components.base import for_run
from adaptbst.log_loss import LogLoss
from adaptbst.planner import Planner
from adaptbst.policy import Change, Policy
from adaptbst.predictor import Predictor
from adaptbst.utils.progress import report, report_share
from experiments.baselines import BASELINES, REFERENCE, TIMING
from experiments.evaluating.parts import Named
from experiments.evaluating.result import Result
from experiments.evaluating.setting import Setting
from experiments.evaluating.stopwatch import Stopwatch

# What a result keeps for its figures: points in time, marks of rebuilds, and levels of the last
# tree. More would not show in one column of a paper.
_STORY_POINTS = 100
_STORY_REBUILDS = 400
_STORY_LEVELS = 4


@dataclass
class Fitted:
    """A q that has seen the history, and how long that took."""

    name: str
    q: Predictor
    seconds: float
    losses: dict[int, LogLoss] = field(default_factory=dict)
    """By window. Whichever policy runs first takes the forecasts, since they are q's alone."""


def fit(name: str, q: Predictor, setting: Setting) -> Fitted:
    """Fit `q` in place. Its libraries are imported first, so that they are not timed."""
    report(f"Fitting {name}")
    for library in q.libraries():
        importlib.import_module(library)
    with (watch := Stopwatch()).running():
        q.fit(setting.history)
    if q.reads_future:
        q.reveal(setting.scored.requests)
    return Fitted(name, q, watch.seconds)


def run_policy(
    fitted: Fitted,
    g: Named,
    rule: Named,
    setting: Setting,
    on_change: Callable[[Change], object] | None = None,
) -> Result:
    """Serve the scored requests with a copy of the fitted q."""
    parts = {"q": fitted.name, "g": g.name, "rule": rule.name}
    name = "/".join(parts.values())
    report(f"Serving with {name}")
    starts: list[int] = []

    def record(change: Change) -> None:
        starts.append(change.start - setting.history.m)
        if on_change:
            on_change(change)

    policy = setting.policy(fitted.q, g.component, rule.component, record)
    totals, seconds = _serve(policy, fitted, setting, f"Serving with {name}")
    loss = fitted.losses[setting.window]
    times = _checkpoints(setting)
    story = {
        "times": times,
        "totals": [totals[each] for each in times],
        "rebuilds": starts[1 :: 1 + len(starts) // _STORY_REBUILDS],
        "top": policy.tree.top(_STORY_LEVELS, setting.scored.keys)._asdict(),
        "curves": {name: curve.tolist() for name, curve in fitted.q.curves().items()},
    }
    return Result.of(
        name,
        policy.totals,
        **parts,
        log_loss=loss.mean,
        log_loss_windows=len(loss.starts),
        unforeseen=loss.impossible,
        forecast_error=loss.error,
        seconds=seconds,
        exact=policy.g.exact,
        fit_seconds=fitted.seconds,
        q_used=fitted.q.chosen(),
        g_used="+".join(policy.g.chosen()) or None,
        reads_future=fitted.q.reads_future,
        story=story,
    )


def _serve(
    policy: Policy, fitted: Fitted, setting: Setting, task: str
) -> tuple[dict[int, float], float]:
    """The total so far at some times, and the seconds taken, without those for the log loss.

    Only the first policy of a q takes the log loss. But all stop at the same windows, and let q
    catch up there, so that their seconds do not depend on their order.
    """
    takes_loss = setting.window not in fitted.losses
    loss = LogLoss(setting.scored, setting.window) if takes_loss else fitted.losses[setting.window]
    windows = set(loss.starts)
    watch = Stopwatch()
    totals = {0: 0.0}
    with watch.running():
        policy.start(setting.history)
    for start, end in pairwise(sorted({*_checkpoints(setting), *windows})):
        if takes_loss and start in windows:
            loss.add(start, policy.planner.forecast(setting.window))
            policy.q.observe(setting.scored.requests[:0])  # It drops the scores that it has cached.
        with watch.running():
            policy.serve_many(setting.scored[start:end])
            if end in windows:
                policy.planner.catch_up()
        totals[end] = policy.totals.total
        report_share(task, end / setting.scored.m)
    fitted.losses[setting.window] = loss
    return totals, watch.seconds


def run_baseline(name: str, setting: Setting) -> Result:
    report(f"Running the baseline {name}")
    with (watch := Stopwatch()).running():
        outcome = BASELINES[name](setting.history, setting.scored, setting.price)
    facts = {"seconds": watch.seconds, "exact": outcome.exact, "lower": outcome.lower}
    result = Result.of(name, outcome.totals, **facts)
    if name == REFERENCE:
        tree = outcome.schedule[0][1]
        times = _checkpoints(setting)
        costs = [static.routing(tree, setting.scored.requests[a:b]) for a, b in pairwise(times)]
        result.story = {"times": times, "totals": np.cumsum([0, *costs]).tolist()}
    return result


def run_best_timing(fitted: Fitted, g: Named, setting: Setting) -> Result:
    report(f"Finding the best timing for {fitted.name}/{g.name}")
    builder = for_run("g", g.component, seed=setting.seed, cost=setting.price.cost)
    q = copy.deepcopy(fitted.q)
    planner = Planner(q, builder, setting.history, setting.price, setting.window)
    with (watch := Stopwatch()).running():
        outcome = best_timing(planner, setting.scored)
    return Result.of(
        TIMING,
        outcome.totals,
        seconds=watch.seconds,
        exact=outcome.exact and builder.exact,
        q_used=fitted.name,
        g_used=g.name,
        grid=timing_grid(setting.scored.m),
    )


def _checkpoints(setting: Setting) -> list[int]:
    """The times at which the total so far is noted."""
    return np.unique(np.linspace(0, setting.scored.m, _STORY_POINTS + 1).astype(int)).tolist()
