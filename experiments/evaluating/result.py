"""One row of results."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from adaptbst.price import Price
from adaptbst.totals import Totals
from adaptbst.trace import Trace
from experiments.baselines import REFERENCE, SEERS, pays_by_rotation
from experiments.naming import full_name


@dataclass
class Result:
    """One policy or baseline. The manual's page of commands explains each field."""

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
    """For plots. `experiments.evaluating.story` lists what it holds."""
    rotations: int | None = None
    followed_q: float | None = None
    loss_above_counts: float | None = None
    q_from_file: bool = False

    @property
    def full_name(self) -> str:
        """Its name, which for best-timing goes on to say whose timing it is."""
        return full_name(vars(self))

    @property
    def pays_by_rotation(self) -> bool:
        """Where links have no price."""
        return self.rule is None and pays_by_rotation(self.name)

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
    """Fill in the ratios among results at one price, and mark all that know the future."""
    by_name = {result.name: result for result in results}
    for result in results:
        result.reads_future |= result.name in SEERS or trace.order_reads_future
        if REFERENCE in by_name:
            result.ratio = _ratio(result.total, by_name[REFERENCE].total)
            _note_saving(result.story, by_name[REFERENCE].story)
        if "optimum" in by_name and (price.link_cost or not result.pays_by_rotation):
            best = by_name["optimum"]
            result.competitive_low = _ratio(result.total, min(best.total, result.total))
            result.competitive_high = _ratio(result.total, best.lower or 0)


def _note_saving(story: dict[str, Any], reference: dict[str, Any]) -> None:
    """A run of an earlier release may have noted its totals at other times, or not at all."""
    if "times" in story and "times" in reference:
        theirs = np.interp(story["times"], reference["times"], reference["totals"])
        story["saved"] = (theirs - story["totals"]).tolist()


def _ratio(total: float, other: float) -> float | None:
    """None where only the other costs nothing."""
    return 1.0 if total == other else total / other if other else None
