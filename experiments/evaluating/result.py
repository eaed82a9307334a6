"""One row of results."""

from dataclasses import asdict, dataclass, field
from typing import Any, TypedDict

from adaptbst.price import Price, Totals
from adaptbst.trace import Trace
from experiments.report.baselines import OPTIMUM, REFERENCE, facts_of
from experiments.report.names import full_name
from experiments.report.ratios import add_running_saving, ratio_of


class Gap(TypedDict):
    """A policy's cost above the optimum in hops, split among timing, forecast and builder."""

    timing: float
    forecast: float
    builder: float


@dataclass
class Result:
    """The costs and other measurements of one policy or baseline on one trace.

    The manual's page of commands explains each field.
    """

    name: str
    q: str | None
    g: str | None
    rule: str | None
    routing: int
    aborted: float
    rebuilds: int
    adjustment: float
    total: float
    per_request: float
    log_loss: float | None = None
    seconds: float = 0.0
    """The time to build and serve. Policies share their q, and each counts it as if run alone."""
    exact: bool = True
    fit_seconds: float | None = None
    q_used: str | None = None
    g_used: str | None = None
    reads_future: bool = False
    grid: int | None = None
    lower: float | None = None
    ratio: float | None = None
    competitive_low: float | None = None
    competitive_high: float | None = None
    log_loss_windows: int | None = None
    links: int | None = None
    forecast_error: float | None = None
    unforeseen: int | None = None
    story: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """For plots. `experiments.evaluating.plot_data` lists what it holds."""
    rotations: int | None = None
    followed_q: float | None = None
    loss_above_counts: float | None = None
    q_from_file: bool = False
    forecast_distance: float | None = None
    chance: float | None = None
    kept_start: bool = False
    still_improving: bool = False
    encoder_gain: float | None = None
    """Only stored runs have a value here. It is no longer measured."""
    gap: Gap | None = None
    seen_in_training: bool = False
    parameters: int | None = None
    """How many numbers q has learned."""
    history_size: int | None = None
    """How many requests of the history it was given, or None for all."""

    @property
    def full_name(self) -> str:
        """The result's name. The baseline `best-timing` adds its predictor and tree builder."""
        return full_name(vars(self))

    @property
    def pays_for_each(self) -> str | None:
        """What a baseline pays 1 for in place of the rebuild cost: "rotation", "link" or None."""
        return facts_of(self.name).pays_for_each if self.rule is None else None

    @classmethod
    def of(cls, name: str, totals: Totals, **more: Any) -> "Result":
        more = {"q": None, "g": None, "rule": None} | more
        return cls(
            name=name,
            routing=totals.routing,
            aborted=totals.aborted,
            rebuilds=totals.rebuilds,
            adjustment=totals.adjustment,
            total=totals.total,
            per_request=totals.per_request,
            links=totals.links,
            **more,
        )

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "story"}


def compare(results: list[Result], trace: Trace, price: Price) -> None:
    """Fill in each result's ratios to `static-trained` and to the optimum, where those ran.

    It also marks the results that used knowledge of future requests.
    """
    by_name = {result.name: result for result in results}
    for result in results:
        result.reads_future |= trace.order_reads_future
        result.reads_future |= result.rule is None and facts_of(result.name).reads_future
        if REFERENCE in by_name:
            result.ratio = ratio_of(result.total, by_name[REFERENCE].total)
            add_running_saving(result.story, by_name[REFERENCE].story)
        if OPTIMUM in by_name and (price.link_cost or not result.pays_for_each):
            best = by_name[OPTIMUM]
            result.competitive_low = ratio_of(result.total, min(best.total, result.total))
            result.competitive_high = ratio_of(result.total, best.lower or 0)
