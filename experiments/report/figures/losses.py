"""Figures that show where a q's log loss comes from."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, PercentFormatter

from adaptbst.utils.arrays import Floats
from adaptbst.utils.sketch import shortened
from experiments.report.figures.canvas import (
    GREY,
    LETTERS,
    Plot,
    add_legend,
    look,
    new_axes,
    new_figure,
    plain_log_scale,
)
from experiments.report.losses import Losses, Reliability

# A key is recent if it came within so many requests. Sequence models and short-lived counts reach
# about that far back.
_RECENT = 256

_KIND = (
    pl.when(pl.col("age").is_null())
    .then(pl.lit("new"))
    .when(pl.col("age") > _RECENT)
    .then(pl.lit("long idle"))
    .otherwise(pl.lit("recent"))
)
_KINDS = ("new", "long idle", "recent")

# The points on a line over time, and the keys for each q. More would not show in one column.
_STRETCHES = 40
_WORST_KEYS = 6

# A bin of the reliability diagram is noise unless so many requests were promised or came.
_FEWEST_IN_A_BIN = 10


def plots(losses: list[Losses]) -> Iterator[Plot]:
    """Yield four plots for each horizon: loss by age, over time and by key, and calibration."""
    what = "pair" if "source" in losses[0].requests.columns else "key"
    for horizon in dict.fromkeys(each.horizon for each in losses):
        shown = [each for each in losses if each.horizon == horizon]
        figures = {
            f"Loss on new, long idle and recent {what}s": (
                f"A {what} is recent if it came within the last {_RECENT} requests. Each kind "
                "has its share of the requests beneath it.",
                _by_age,
            ),
            "Loss over time": ("Each point is the mean over a stretch of requests.", _over_time),
            "Reliability": (
                "The likeliest requests of each forecast, binned by the chance that they were "
                "given. Below the line a q is too sure of itself. The scales have no place for 0, "
                "so a hollow point on the bottom edge is a chance that never came true, and one "
                "on the left edge is requests that came though they were given no chance. A bin "
                f"is drawn if at least {_FEWEST_IN_A_BIN} requests were promised or came.",
                _reliability,
            ),
            f"The {what}s that lose most": (
                "Their share of each q's whole loss, with their requests and mean bits.",
                _worst_keys,
            ),
        }
        for title, (caption, draw) in figures.items():
            name = f"{draw.__name__.lstrip('_')}-{horizon}"
            yield Plot(name, f"{title}, on windows of {horizon:,}", caption, partial(draw, shown))


def _by_age(losses: list[Losses]) -> Figure:
    figure, axes = new_axes()
    width = 0.8 / len(losses)
    entries = {}
    for i, each_q in enumerate(losses):
        means = dict(each_q.requests.group_by(_KIND).agg(pl.col("bits").mean()).iter_rows())
        places = np.arange(len(_KINDS)) - 0.4 + (i + 0.5) * width
        heights = [means.get(kind, np.nan) for kind in _KINDS]
        bars = axes.bar(places, heights, width, color=look(i)["color"])
        axes.bar_label(bars, fmt="{:.1f}", size="x-small", rotation=90 * (len(losses) > 4))
        entries[each_q.q] = Patch(color=look(i)["color"])
    kinds = losses[0].requests.select(_KIND).to_series()
    labels = [f"{kind}\n{(kinds == kind).sum() / len(kinds):.1%}" for kind in _KINDS]
    axes.set_xticks(range(len(_KINDS)), labels)
    axes.set(ylabel="log loss (bits)", xlim=(-0.5, len(_KINDS) - 0.5))
    axes.margins(y=0.12)
    add_legend(figure, entries)
    return figure


def _over_time(losses: list[Losses]) -> Figure:
    figure, axes = new_axes()
    entries = {}
    for i, each_q in enumerate(losses):
        stretch = pl.int_range(pl.len()) * _STRETCHES // pl.len()
        means = each_q.requests.group_by(stretch.alias("stretch"), maintain_order=True).agg(
            pl.col("time", "bits").mean()
        )
        (entries[each_q.q],) = axes.plot(means["time"], means["bits"], ms=2, **look(i))
    axes.set(xlabel="request", ylabel="log loss (bits)")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid()
    add_legend(figure, entries)
    return figure


def _reliability(losses: list[Losses]) -> Figure:
    figure, axes = new_axes(2.4)
    entries = {}
    every = [_points(each_q.reliability) for each_q in losses]
    least = min(points[points > 0].min(initial=0.1) for points in every)
    ends = (least / 2, 1)
    for i, (each_q, points) in enumerate(zip(losses, every, strict=True)):
        is_zero = (points == 0).any(axis=0)
        (entries[each_q.q],) = axes.plot(*points[:, ~is_zero], **look(i))
        on_edges = np.maximum(points[:, is_zero], ends[0])
        hollow: dict[str, Any] = {"ls": "", "mfc": "white", "ms": 6, "zorder": 3}
        axes.plot(*on_edges, clip_on=False, in_layout=False, **hollow, **look(i))
    axes.plot(ends, ends, color=GREY, lw=0.8, ls="--")
    for axis in axes.xaxis, axes.yaxis:
        plain_log_scale(axis)
    axes.set(xlabel="the chance that was given", ylabel="the share that came", xlim=ends, ylim=ends)
    axes.grid()
    add_legend(figure, entries)
    return figure


def _points(reliability: Reliability) -> Floats:
    """Return the mean chance given and the share that came, as two rows with a column a bin."""
    chances, promised, came = reliability
    is_shown = np.maximum(promised, came) >= _FEWEST_IN_A_BIN
    return np.array([promised[is_shown], came[is_shown]]) / chances[is_shown]


def _worst_keys(losses: list[Losses]) -> Figure:
    figure = new_figure(0.25 + (0.3 + 0.13 * _WORST_KEYS) * len(losses))
    every = figure.subplots(len(losses), squeeze=False, sharex=True)[:, 0]
    for i, (axes, each_q) in enumerate(zip(every, losses, strict=True)):
        by_key = each_q.requests.group_by(_label(each_q.requests)).agg(
            pl.col("bits").sum(), requests=pl.len()
        )
        worst = by_key.sort("bits", "label", descending=[True, False]).head(_WORST_KEYS)
        shares = worst["bits"].to_numpy() / (by_key["bits"].sum() or 1)
        bars = axes.barh(range(len(worst)), shares, color=look(i)["color"])
        texts = [f" {count:,} at {bits / count:.1f}" for _, bits, count in worst.iter_rows()]
        axes.bar_label(bars, texts, size="x-small")
        axes.set_yticks(range(len(worst)), [shortened(each, 24) for each in worst["label"]])
        axes.tick_params(axis="y", labelsize="small")
        axes.set_title(shortened(each_q.q, LETTERS // 2), loc="left")
        axes.invert_yaxis()
        axes.margins(x=0.35)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.locator_params(axis="x", nbins=4)
    return figure


def _label(requests: pl.DataFrame) -> pl.Expr:
    """Return a polars expression for each request's key as text. Pairs ignore direction."""
    if "key" in requests.columns:
        return pl.col("key").cast(pl.String).alias("label")
    ends = "source", "destination"
    return pl.format("{}, {}", pl.min_horizontal(ends), pl.max_horizontal(ends)).alias("label")
