"""Judge forecasts alone, with no rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptbst.baselines.base import routing
from adaptbst.builders.base import Builder
from adaptbst.components.base import error_context
from adaptbst.components.parameters import with_plain_arguments
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.log_loss import LogLoss
from adaptbst.price import Price
from adaptbst.reading.read import read_trace
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Requests
from adaptbst.utils.interrupts import interruptible
from adaptbst.utils.progress import report, report_share
from experiments.evaluating import runs
from experiments.evaluating.notes import notes_on
from experiments.evaluating.setting import Setting, listed, named
from training.against_counts import excess_over_counts, notes_on_excess

HORIZONS = (4, 16, 256)
"""By default: the next few requests, a short phase, and a long one."""

# Those of the fields top_1, top_10 and top_100.
_TOPS = (1, 10, 100)

# Calibration is judged on so many of the likeliest requests, in bins of chances down to 2**-16.
_CALIBRATED = 256
_BINS = 16

# Each examined window takes two trees, so on a long trace only some are.
_MOST_WINDOWS = 1024


@dataclass
class Score:
    """One q at one horizon. The manual's page of commands explains each field."""

    q: str
    horizon: int
    log_loss: float
    forecast_error: float
    top_1: float
    top_10: float
    top_100: float
    calibration_error: float
    hops: float
    perfect_hops: float
    lost_hops: float
    windows: int
    reads_future: bool
    notes: list[str]
    forecast_distance: float = 0.0


@with_plain_arguments
@interruptible
def score(
    trace: Any,
    q: Any = "auto",
    horizon: int | Sequence[int] = HORIZONS,
    *,
    g: Any = "auto",
    cost: float | str = "n",
    train: float = 0.5,
    seed: int = 0,
) -> list[Score]:
    """Fit on the first part of a trace, and judge the forecasts for windows of the rest.

    Args:
        trace: A `Trace`, or anything that `read_trace` takes.
        q: A spec, a sweep, a model file, an object, or a list of them.
        horizon: The length of a window, or several.
        g: The builder whose trees price the forecasts in hops.
        cost: C, for a q that takes it.
        train: The share of the trace that is history.
        seed: For each part that takes one.

    Returns:
        A `Score` for each q and horizon.

    Examples:
        >>> counts, ngram = score(adaptbst.generate("regimes:m=4000"), ["counts", "ngram"], 16)
        >>> ngram.lost_hops < counts.lost_hops
        True
    """
    trace = trace if isinstance(trace, Trace) else read_trace(trace)
    setting = Setting.of(trace, Price.on(trace, cost), train, None, seed)
    if any(not isinstance(each, int | np.integer) or each < 1 for each in listed(horizon)):
        raise InputError(f"A horizon is a number of requests, at least 1, not {horizon}.")
    builder = setting.part("g", g)
    predictors = {name: setting.part("q", each) for name, each in named("q", q)}
    notes = {name: notes_on(trace, setting.history.m, [each]) for name, each in predictors.items()}
    scores = []
    for name in list(predictors):
        fitted = runs.fit(name, predictors.pop(name), setting)
        reads_future = fitted.q.reads_future or trace.order_reads_future
        for each in map(int, listed(horizon)):
            loss = LogLoss(setting.scored, each, with_distance=True)
            measured = _measured(fitted, builder, setting.scored, loss, each)
            excess = excess_over_counts(loss, setting.history, setting.scored, each)
            remarks = notes[name] + notes_on_excess(name, excess, f" on windows of {each:,}")
            scores.append(Score(name, each, **measured, reads_future=reads_future, notes=remarks))
    return scores


def _measured(
    fitted: runs.Fitted, g: Builder, scored: Trace, loss: LogLoss, horizon: int
) -> dict[str, Any]:
    """The log loss is taken on its usual windows, and all else on evenly spaced ones of those."""
    report(task := f"Scoring {fitted.name} on windows of {horizon:,}")
    space = scored.space
    examined = set(loss.starts[:: -(-len(loss.starts) // _MOST_WINDOWS)])
    count = 0
    covered = np.zeros(len(_TOPS))
    surplus = np.zeros(_BINS + 1)
    hops = np.zeros(2)
    for start, forecast in fitted.q.forecasts(scored, loss.starts, horizon):
        loss.add(start, forecast)
        if start in examined:
            requests = scored.requests[start : start + horizon]
            truth = space.tally(requests)
            likeliest = forecast.likeliest(_CALIBRATED)
            promised = forecast.probability(likeliest)
            came = truth.probability(likeliest)
            count += len(requests)
            covered += [len(requests) * came[:top].sum() for top in _TOPS]
            surplus += len(requests) * _surplus(promised, came)
            hops += [_hops(g, space, demand, requests) for demand in (forecast, truth)]
            report_share(task, start / scored.m)
    ours, perfect = (hops / count).tolist()
    return {
        "log_loss": loss.mean,
        "forecast_error": loss.error,
        "forecast_distance": loss.distance,
        **{f"top_{top}": float(share) for top, share in zip(_TOPS, covered / count, strict=True)},
        "calibration_error": float(np.abs(surplus).sum() / 2 / count),
        "hops": ours,
        "perfect_hops": perfect,
        "lost_hops": ours - perfect,
        "windows": len(examined),
    }


def _surplus(promised: Floats, came: Floats) -> Floats:
    """The share promised less the share that came, in bins of halving chances and the rest."""
    bins = np.clip(-np.log2(np.maximum(promised, 1e-300)), 0, _BINS - 1).astype(int)
    surplus = np.bincount(bins, promised - came, _BINS)
    return np.append(surplus, -surplus.sum())


def _hops(g: Builder, space: Space, demand: Demand, requests: Requests) -> int:
    with error_context("g", g):
        return routing(space.as_tree(g.build(demand)), requests)
