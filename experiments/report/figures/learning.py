"""Learning curves: what each q costs, and how well it forecasts, against its size of history."""

from collections.abc import Iterator
from functools import partial

import polars as pl
from matplotlib.figure import Figure

from experiments.report.figures.canvas import (
    Plot,
    add_legend,
    doubling_scale,
    line_with_spread,
    new_figure,
    plain_log_scale,
)
from experiments.report.figures.standings import mark_reference, under_best
from experiments.report.findings import Findings, mean_of
from experiments.report.settings import HISTORY_SIZE, WHOLE_HISTORY

# The whole history has another length on each trace. It is drawn at this many times the last size.
_STEP_TO_WHOLE = 3


def plots(found: Findings) -> Iterator[Plot]:
    """Yield the learning curves: each predictor's cost and log loss against its history size."""
    longest = found.main
    if longest.policies.is_empty():
        return
    rows = found.policies.filter(g=longest.levels("g")[0], rule=longest.levels("rule")[0])
    if rows[HISTORY_SIZE].n_unique() < 2:
        return
    caption = (
        f"A line for each q{under_best(longest, 'g', 'rule')}. Every size is scored on the same "
        "requests, and the baselines always have the whole history."
    )
    if found.seeds > 1:
        caption += " A band is the range over seeds."
    left_out = longest.labels_but(longest.policies.join(rows, ["g", "rule"], "semi")["label"])
    draw = partial(_learning_curves, found, rows)
    yield Plot(f"sweep-{HISTORY_SIZE}", "Learning curves", caption, draw, left_out)


def _learning_curves(found: Findings, rows: pl.DataFrame) -> Figure:
    """Draw each predictor's cost (above) and log loss (below) against its history size."""
    sizes = rows[HISTORY_SIZE].drop_nulls().unique().sort().to_list()
    ticks = {size: f"{size:,.0f}" for size in sizes}
    whole = _STEP_TO_WHOLE * max(1, sizes[-1])
    if rows[HISTORY_SIZE].has_nulls():
        ticks[whole] = WHOLE_HISTORY
    rows = rows.with_columns(pl.col(HISTORY_SIZE).fill_null(whole))

    figure = new_figure(3.4)
    cost_axes, loss_axes = figure.subplots(2, sharex=True)
    entries = {}
    # A q is marked if it is unfair at any size, so its name without marks is what joins the points.
    rows = rows.with_columns(line=pl.col("q").str.strip_suffix(pl.col("marks")))
    for runs in rows.partition_by("line", maintain_order=True):
        look = found.look(runs["label"][0])
        costs = found.over_seeds(runs, HISTORY_SIZE, x=HISTORY_SIZE)
        entries[max(runs["q"], key=len)] = line_with_spread(cost_axes, costs, **look)
        losses = runs.group_by(HISTORY_SIZE).agg(mean_of("log_loss")).sort(HISTORY_SIZE)
        loss_axes.plot(losses[HISTORY_SIZE], losses["log_loss"], **look)

    doubling_scale(cost_axes.yaxis, [y for line in cost_axes.lines for y in line.get_ydata()])
    mark_reference(found, cost_axes.axhline)
    cost_axes.set_ylabel(found.short_unit)
    least_above_zero = min(size for size in ticks if size)
    plain_log_scale(loss_axes.xaxis, linear_below=least_above_zero if 0 in ticks else 0)
    labelled = list(ticks)[:: -1 - len(ticks) // 8]  # More labels would overlap.
    loss_axes.set_xticks(labelled, [ticks[size] for size in labelled])
    loss_axes.set_xticks([], minor=True)
    loss_axes.set(xlabel="requests of history", ylabel="log loss (bits)")
    cost_axes.grid()
    loss_axes.grid()
    add_legend(figure, entries)
    return figure
