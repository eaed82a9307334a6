"""Judge forecasts alone, with no rule."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from adaptbst.analysis.places import Places
from adaptbst.analysis.statistics import ages_of
from adaptbst.baselines.base import routing
from adaptbst.builders.base import Builder
from adaptbst.components.base import error_context
from adaptbst.components.parameters import with_plain_arguments
from adaptbst.demand import Demand
from adaptbst.demand.frames import label_columns
from adaptbst.errors import InputError
from adaptbst.log_loss import LogLoss, sample_of
from adaptbst.price import Price, check_horizon
from adaptbst.reading.read import read_trace
from adaptbst.trace import Trace
from adaptbst.utils.arrays import Floats, Ints, Requests
from adaptbst.utils.interrupts import interruptible
from adaptbst.utils.processes import require_polars_threads
from adaptbst.utils.progress import report, report_share
from experiments.evaluating import fairness, runs
from experiments.evaluating.notes import notes_on_side
from experiments.evaluating.setting import Setting, listed, named
from experiments.report.losses import Losses, Reliability
from training.diagnostics import (
    excess_over_counts,
    is_still_improving,
    note_on_cap,
    notes_on_excess,
)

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
    """How well one predictor forecasts at one horizon: log loss, calibration, hops and more.

    The manual's page of commands explains each field.
    """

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
    seen_in_training: bool = False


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
    scored = score_in_detail(trace, q, horizon, g=g, cost=cost, train=train, seed=seed)
    return [found for found, _ in scored]


def score_in_detail(
    trace: Any, q: Any, horizon: Any, *, g: Any, cost: float | str, train: float, seed: int
) -> Iterator[tuple[Score, Losses]]:
    """Yield a `Score` for each predictor and horizon, with each request's log loss for plots."""
    trace, setting = _split(trace, cost, train, seed, listed(horizon))
    builder = setting.part("g", g)
    ages = ages_of(trace)
    for fitted, notes, is_seen in _fitted(trace, q, setting):
        for each in map(int, listed(horizon)):
            loss = LogLoss(setting.scored, each, with_distance=True)
            measured, bits, reliability = _measured(fitted, builder, setting, loss, each)
            excess = excess_over_counts(loss, setting.history, setting.scored, each)
            found = Score(
                fitted.name,
                each,
                **measured,
                reads_future=fitted.reads_future or trace.order_reads_future,
                notes=notes + notes_on_excess(fitted.name, excess, f" on windows of {each:,}"),
                seen_in_training=is_seen,
            )
            requests = _by_request(trace, setting.history.m, ages, bits)
            yield found, Losses(fitted.name, each, requests, reliability)


@with_plain_arguments
@interruptible
def score_requests(
    trace: Any,
    q: Any = "auto",
    horizon: int = 16,
    *,
    cost: float | str = "n",
    train: float = 0.5,
    seed: int = 0,
) -> pl.DataFrame:
    """Fit on a trace's first part, and return the log loss in bits of each later request.

    The forecasts are for the same windows of `horizon` requests as in `score`.

    Past 200,000 scored requests, those are a sample of the windows that stands for all.

    Args:
        trace: A `Trace`, or anything that `read_trace` takes.
        q: A spec, a sweep, a model file, an object, or a list of them.
        horizon: The length of a window.
        cost: C, for a q that takes it.
        train: The share of the trace that is history.
        seed: For each part that takes one.

    Returns:
        A polars frame with a row for each q and request. It has `q`, the `time` from 0 in the whole
        trace, `key` or for pairs `source` and `destination`, `bits`, and `age`: the requests since
        that key or pair last came, or null for a new one. The notes of `score` come as warnings.

    Examples:
        >>> score_requests(list("abababcb"), "counts", 2)["age"].to_list()
        [2, 2, None, 2]
    """
    trace, setting = _split(trace, cost, train, seed, [horizon])
    ages = ages_of(trace)
    frames = []
    for fitted, notes, _ in _fitted(trace, q, setting):
        for note in notes:
            warnings.warn(note, stacklevel=4)
        loss = LogLoss(setting.scored, horizon)
        forecasts = fitted.q.forecasts(setting.scored, loss.starts, horizon)
        bits = {start: loss.add(start, forecast) for start, forecast in forecasts}
        frame = _by_request(trace, setting.history.m, ages, bits)
        frames.append(frame.select(pl.lit(fitted.name).alias("q"), pl.all()))
    return pl.concat(frames)


def _split(
    trace: Any, cost: float | str, train: float, seed: int, horizons: list[Any]
) -> tuple[Trace, Setting]:
    """Read the trace if need be, check the horizons, and split off the requests to score."""
    require_polars_threads()
    trace = trace if isinstance(trace, Trace) else read_trace(trace)
    setting = Setting.of(trace, Price.on(trace, cost), train, None, seed)
    if not horizons:
        raise InputError("horizon lists nothing. Give at least one.")
    for horizon in horizons:
        check_horizon(horizon)
    return trace, setting


def _fitted(
    trace: Trace, q: Any, setting: Setting
) -> Iterator[tuple[runs.Fitted, list[str], bool]]:
    """Fit each predictor in turn, and yield it with its notes for the user and a flag.

    The flag says whether its pretrained weights were trained on the scored requests. All predictors
    are checked before the first is trained.
    """
    first_scored = setting.history.m
    predictors = {name: setting.part("q", each) for name, each in named("q", q)}
    if not predictors:
        raise InputError("q lists nothing. Give at least one.")
    fairness.require_alike_starts(predictors)
    vetted = {name: fairness.vet(trace, first_scored, [each]) for name, each in predictors.items()}
    seen = fairness.seen_in_training(trace, first_scored, predictors)
    for name in list(predictors):
        fitted = runs.fit(name, predictors.pop(name), setting)
        notes = [*trace.notes, *vetted[name], *notes_on_side(fitted, setting)]
        if is_still_improving(fitted.q):
            notes.append(note_on_cap(name))
        yield fitted, notes, name in seen


def _by_request(
    trace: Trace, first_scored: int, ages: Ints, bits: dict[int, Floats]
) -> pl.DataFrame:
    """Make a frame of each scored request's time, keys, log loss and age since last seen.

    `bits` maps the start of each forecast window to the log losses of its requests.
    """
    windows = (np.arange(start, start + len(each)) for start, each in bits.items())
    times = first_scored + np.concatenate(list(windows))
    return pl.DataFrame(
        {
            "time": times,
            **label_columns(trace, trace.requests[times]),
            "bits": np.concatenate(list(bits.values())),
            "age": pl.Series(ages[times], dtype=pl.Int64).replace(0, None),
        }
    )


def _measured(
    fitted: runs.Fitted, g: Builder, setting: Setting, loss: LogLoss, horizon: int
) -> tuple[dict[str, Any], dict[int, Floats], Reliability]:
    """Score a predictor's forecasts for windows of `horizon` requests.

    Returns the fields of a `Score`, the requests' log losses by the start of their window, and
    calibration data. The log loss is taken on all windows of `loss`, and the rest on a sample of
    them.
    """
    report(task := f"Scoring {fitted.name} on windows of {horizon:,}")
    scored = setting.scored
    examined = set(sample_of(loss.starts, _MOST_WINDOWS))
    count = 0
    covered = np.zeros(len(_TOPS))
    binned = np.zeros((len(Reliability._fields), _BINS))
    hops = np.zeros(2)
    bits = {}
    for start, forecast in fitted.q.forecasts(scored, loss.starts, horizon):
        bits[start] = loss.add(start, forecast)
        if start in examined:
            requests = scored.requests[start : start + horizon]
            places = Places(forecast, _CALIBRATED)
            came = places.tally(forecast.probability(requests))
            count += len(requests)
            covered += [came @ places.shares_in_top(top) for top in _TOPS]
            binned += _binned(places, came, len(requests))
            truth = scored.space.tally(requests)
            hops += [_hops(g, setting, demand, requests) for demand in (forecast, truth)]
            report_share(task, start / scored.m)
    ours, perfect = (hops / count).tolist()
    reliability = Reliability(*binned)
    surplus = reliability.promised - reliability.came  # The other requests make up its sum.
    fields = {
        "log_loss": loss.mean,
        "forecast_error": loss.error,
        "forecast_distance": loss.distance,
        **{f"top_{top}": float(share) for top, share in zip(_TOPS, covered / count, strict=True)},
        "calibration_error": float((np.abs(surplus).sum() + abs(surplus.sum())) / 2 / count),
        "hops": ours,
        "perfect_hops": perfect,
        "lost_hops": ours - perfect,
        "windows": len(examined),
    }
    return fields, bits, reliability


def _binned(places: Places, came: Floats, window: int) -> Floats:
    """Bin a forecast's likeliest requests by their chance. Each bin is half the one before.

    `came` counts, for each level of `places`, the requests in a window of this length. Returns the
    rows of a `Reliability`.
    """
    kept = places.shares_in_top(_CALIBRATED)
    possible = window * places.sizes
    rows = (possible, possible * places.chances, came)
    bins = np.clip(-np.log2(np.maximum(places.chances, 1e-300)), 0, _BINS - 1).astype(int)
    return np.array([np.bincount(bins, kept * row, _BINS) for row in rows])


def _hops(g: Builder, setting: Setting, demand: Demand, requests: Requests) -> int:
    """Count the hops of the requests in the first tree that the builder makes for this demand."""
    with error_context("g", g):
        tree = g._offer(lambda _: demand, len(requests), None, setting.price)
        return routing(setting.scored.space.as_tree(tree), requests)
