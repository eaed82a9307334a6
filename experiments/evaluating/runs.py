"""Units of work for evaluations and studies: fit a q, and run a baseline. See also `serving`."""

import copy
import importlib
from dataclasses import dataclass

from adaptbst.baselines.base import Outcome
from adaptbst.baselines.timing import best_timing, timing_grid
from adaptbst.planner import Planner
from adaptbst.predictor import Predictor
from adaptbst.utils.progress import report
from experiments.evaluating.history_size import keeps_the_traces_time
from experiments.evaluating.plot_data import PlotData
from experiments.evaluating.result import Result
from experiments.evaluating.setting import Named, Setting
from experiments.evaluating.side_columns import columns_read
from experiments.evaluating.stopwatch import Stopwatch
from experiments.report.baselines import TIMING


@dataclass
class Fitted:
    """A predictor fitted on the history, with its name and the seconds that fitting took."""

    name: str
    q: Predictor
    seconds: float
    reads_future: bool = False
    """Whether it is an oracle, or reads a side column that holds the future."""


def fit(name: str, q: Predictor, setting: Setting) -> Fitted:
    """Fit the predictor in place, and time that. Importing its libraries is not timed."""
    report(f"Fitting {name}")
    for library in q.libraries():
        importlib.import_module(library)
    with (watch := Stopwatch()).running():
        q.fit(setting.history if keeps_the_traces_time(q) else setting.policy_history)
    if q.reads_future:
        q.reveal(setting.scored.requests)
    future = set(setting.future_columns)
    reads_future_column = bool(future and future & columns_read(q, setting.scored))
    return Fitted(name, q, watch.seconds, q.reads_future or reads_future_column)


def run_baseline(baseline: Named, setting: Setting) -> Result:
    """Run a baseline that needs no predictor, such as a splay tree, and return its costs."""
    report(f"Running the baseline {baseline.name}")
    serve = setting.part("baseline", baseline.component)
    with (watch := Stopwatch()).running():
        outcome = serve(setting.history, setting.scored, setting.price)
    return Result.of(
        baseline.name,
        outcome.totals,
        seconds=watch.seconds,
        exact=outcome.exact,
        lower=outcome.lower,
        rotations=outcome.rotations,
        chance=outcome.chance,
        story=_plot_data_of(outcome),
    )


def run_best_timing(fitted: Fitted, g: Named, setting: Setting) -> Result:
    """Find what a predictor and a builder would cost at the best rebuild times in hindsight."""
    report(f"Finding the best timing for {fitted.name}/{g.name}")
    builder = setting.part("g", g.component)
    q = copy.deepcopy(fitted.q)
    planner = Planner(q, builder, setting.policy_history, setting.price, setting.window)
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
        history_size=setting.history_size,
        story=_plot_data_of(outcome),
    )


def _plot_data_of(outcome: Outcome) -> PlotData:
    return {
        "times": [totals.requests for totals in outcome.timeline],
        "totals": [totals.total for totals in outcome.timeline],
    }
