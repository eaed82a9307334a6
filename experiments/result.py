"""One row of results."""

from dataclasses import asdict, dataclass, field
from typing import Any

from adaptbst.totals import Totals

REFERENCE = "static-trained"


@dataclass
class Result:
    """docs/commands.md explains each field."""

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
    story: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """For plots: the total over time, the times of rebuilds, and the top of the last tree."""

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
            **more,
        )

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "story"}


def compare(results: list[Result]) -> None:
    """Fill in the ratios among results that share a trace and a cost."""
    by_name = {result.name: result for result in results}
    for result in results:
        if REFERENCE in by_name:
            result.ratio = _ratio(result.total, by_name[REFERENCE].total)
        if "optimum" in by_name and result.name != "splay":
            best = by_name["optimum"]
            result.competitive_low = _ratio(result.total, min(best.total, result.total))
            result.competitive_high = _ratio(result.total, best.lower or 0)


def _ratio(total: float, other: float) -> float | None:
    return 1.0 if total == other else total / other if other else None
