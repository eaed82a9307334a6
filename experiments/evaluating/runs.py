"""The units of work that evaluations and studies are made of."""

import copy
import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise

from adaptbst.baselines.base import Outcome
from adaptbst.baselines.timing import best_timing, timing_grid
from adaptbst.change import Change
from adaptbst.log_loss import LogLoss
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.planner import Planner
from adaptbst.policy import Policy
from adaptbst.predictor import Predictor
from adaptbst.price import checkpoints
from adaptbst.side import feed
from adaptbst.utils.progress import report, report_share, working_clock
from experiments.evaluating.plot_data import PlotData, SavingsSample, plot_data_of_parts
from experiments.evaluating.result import Result
from experiments.evaluating.setting import Named, Setting
from experiments.evaluating.side_columns import columns_read
from experiments.report.baselines import TIMING
from training.diagnostics import excess_over_counts, is_still_improving


class Stopwatch:
    """Adds up the `seconds` of all blocks in which it is `running`, without any compiling."""

    seconds = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        started = working_clock.now()
        yield
        self.seconds += max(0.0, working_clock.now() - started)


@dataclass
class Fitted:
    """A q that has seen the history, and how long that took."""

    name: str
    q: Predictor
    seconds: float
    reads_future: bool = False
    """Whether it is an oracle, or reads a side column that holds the future."""
    losses: dict[int, LogLoss] = field(default_factory=dict)
    """By window. Whichever policy runs first takes the forecasts, since they are q's alone."""
    excesses: dict[int, float] = field(default_factory=dict)
    """By window: how many bits worse those forecasts are than plain counts."""


def fit(name: str, q: Predictor, setting: Setting) -> Fitted:
    """Fit `q` in place. Its libraries are imported first, so that they are not timed."""
    report(f"Fitting {name}")
    for library in q.libraries():
        importlib.import_module(library)
    with (watch := Stopwatch()).running():
        q.fit(setting.history)
    if q.reads_future:
        q.reveal(setting.scored.requests)
    future = set(setting.future_columns)
    reads_future_column = bool(future and future & columns_read(q, setting.scored))
    return Fitted(name, q, watch.seconds, q.reads_future or reads_future_column)


def run_policy(
    fitted: Fitted,
    g: Named,
    rule: Named,
    setting: Setting,
    on_change: Callable[[Change], object] | None = None,
    *,
    uses_q_up: bool = False,
) -> Result:
    """Serve the scored requests with a copy of the fitted q.

    Its last run may use up the q itself, which spares the memory of that copy.
    """
    parts = {"q": fitted.name, "g": g.name, "rule": rule.name}
    name = "/".join(parts.values())
    report(f"Serving with {name}")
    q_used = fitted.q.chosen()
    q = fitted.q if uses_q_up else copy.deepcopy(fitted.q)
    policy = setting.policy(q, g.component, rule.component, on_change)
    story, seconds = _serve(policy, fitted, setting, f"Serving with {name}")
    loss = fitted.losses[setting.window]
    following_q = policy.rule.requests_following_q()
    return Result.of(
        name,
        policy.totals,
        **parts,
        log_loss=loss.mean,
        log_loss_windows=len(loss.starts),
        unforeseen=loss.impossible,
        forecast_error=loss.error,
        forecast_distance=loss.distance,
        seconds=seconds,
        exact=policy.g.exact,
        fit_seconds=fitted.seconds,
        q_used=q_used,
        g_used="+".join(policy.g.chosen()) or None,
        reads_future=fitted.reads_future,
        story=story | plot_data_of_parts(policy, fitted.q, setting.scored),
        followed_q=None if following_q is None else following_q / setting.scored.m,
        loss_above_counts=fitted.excesses[setting.window],
        kept_start=fitted.q.kept_start(),
        still_improving=is_still_improving(fitted.q),
        q_from_file=isinstance(fitted.q, LoadedModel),
    )


def _serve(policy: Policy, fitted: Fitted, setting: Setting, task: str) -> tuple[PlotData, float]:
    """Serve the scored requests. Return the totals and savings over time, and the seconds taken.

    Only the first policy of a q takes the log loss, which is not timed. But all stop at the same
    windows, and let q catch up there, so that their seconds do not depend on their order.
    """
    takes_loss = setting.window not in fitted.losses
    loss = fitted.losses.get(setting.window)
    loss = loss or LogLoss(setting.scored, setting.window, with_distance=True)
    windows = set(loss.starts)
    watch = Stopwatch()
    totals = dict.fromkeys(checkpoints(setting.scored.m), 0.0)
    with watch.running():
        policy.start(setting.history)
    sample = SavingsSample(setting.scored, setting.history.m, policy)
    for start, end in pairwise(sorted({*totals, *windows})):
        if takes_loss and start in windows:
            loss.add(start, policy.planner.forecast(setting.window))
            nothing = setting.scored[:0]  # To observe it makes q drop its cached scores.
            feed(policy.q, nothing.requests, nothing.side)
        if start in totals:
            sample.listen()
        with watch.running():
            policy.serve_many(setting.scored[start:end])
            if end in windows:
                policy.planner.catch_up()
        if end in totals:
            totals[end] = policy.totals.total
            sample.settle()
        report_share(task, end / setting.scored.m)

    if takes_loss:
        excess = excess_over_counts(loss, setting.history, setting.scored, setting.window)
        fitted.excesses[setting.window] = excess
        fitted.losses[setting.window] = loss
    story = {"times": list(totals), "totals": list(totals.values()), "savings": sample.savings}
    return story, watch.seconds


def run_baseline(baseline: Named, setting: Setting) -> Result:
    """Run a baseline that needs no q."""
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
    """Find what this q and g would cost at the best rebuild times in hindsight."""
    report(f"Finding the best timing for {fitted.name}/{g.name}")
    builder = setting.part("g", g.component)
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
        story=_plot_data_of(outcome),
    )


def _plot_data_of(outcome: Outcome) -> PlotData:
    return {
        "times": [totals.requests for totals in outcome.timeline],
        "totals": [totals.total for totals in outcome.timeline],
    }
