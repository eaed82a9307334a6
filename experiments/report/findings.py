"""What a set of results says: the ranking, the effect of each part, and the answer in words."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from experiments.result import REFERENCE

PARTS = ("q", "g", "rule")
CASE = ["trace", "cost"]
_SEER = " (reads the future)"
_NUMBERS = (
    "cost", "seed", "routing", "aborted", "adjustment", "total", "test", "per_request", "ratio",
    "lower", "log_loss", "fit_seconds",
)  # fmt: skip

Interval = tuple[float, float]


@dataclass
class Standing:
    label: str
    is_policy: bool
    reads_future: bool
    score: float
    interval: Interval | None
    """95%, over seeds."""
    behind: float | None = None
    """How much more it costs than the best policy, case by case, as a share."""
    behind_interval: Interval | None = None
    wins: str = ""


class Findings:
    """Scores are ratios to `static-trained`, or costs per request where those do not exist.

    Only what ran in every case is compared, since means over different cases are not alike.
    """

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        self.rows: list[dict[str, Any]] = [
            row | {"label": _label(row)} for row in rows if not row.get("error")
        ]
        schema: dict[str, Any] = dict.fromkeys(["label", "trace", *PARTS], pl.String)
        schema |= dict.fromkeys(_NUMBERS, pl.Float64) | {"reads_future": pl.Boolean}
        frame = pl.DataFrame(
            {c: [row[c] for row in self.rows] for c in schema}, schema, strict=False
        )
        failed = {row["name"] for row in rows if row.get("error")}
        frame = frame.filter(~pl.col("label").str.strip_suffix(_SEER).is_in(failed))
        self.relative = len(frame) > 0 and not frame["ratio"].has_nulls()
        self.unit = f"cost relative to {REFERENCE}" if self.relative else "cost per request"
        self.frame = frame.with_columns(
            score=pl.col("ratio" if self.relative else "per_request"),
            q=pl.when("reads_future").then(pl.col("q") + _SEER).otherwise("q"),
        )
        self.policies = self.frame.filter(pl.col("rule").is_not_null())
        self.cases = self.frame.select(CASE).n_unique()
        self.seeds = self.policies["seed"].n_unique()
        self.geometric = bool((self.frame["score"] > 0).all())

    def mean(self, column: str = "score") -> pl.Expr:
        return pl.col(column).log().mean().exp() if self.geometric else pl.col(column).mean()

    def means(self, *by: str) -> pl.DataFrame:
        return self.policies.group_by(*by, maintain_order=True).agg(self.mean())

    def levels(self, part: str) -> list[str]:
        return self.means(part).sort("score", maintain_order=True)[part].to_list()

    @cached_property
    def ranking(self) -> list[Standing]:
        groups = {key[0]: rows for key, rows in self.frame.group_by("label", maintain_order=True)}
        ranking = [self._standing(str(label), rows) for label, rows in groups.items()]
        ranking.sort(key=lambda standing: standing.score)
        if best := _best_of(ranking):
            for standing in ranking:
                if standing.is_policy and standing is not best:
                    self._pair(standing, groups[standing.label], groups[best.label])
        return ranking

    @property
    def best(self) -> Standing | None:
        return _best_of(self.ranking)

    def _standing(self, label: str, rows: pl.DataFrame) -> Standing:
        by_seed = rows.group_by("seed", maintain_order=True).agg(self.mean())["score"].to_numpy()
        score, first = rows.select(self.mean()).item(), rows.row(0, named=True)
        interval = _interval(score, by_seed)
        return Standing(label, first["rule"] is not None, first["reads_future"], score, interval)

    def _pair(self, standing: Standing, rows: pl.DataFrame, best: pl.DataFrame) -> None:
        pairs = rows.join(best, [*CASE, "seed"]).with_columns(
            gap=pl.col("score") / pl.col("score_right")
        )
        standing.wins = f"{(pairs['score'] < pairs['score_right']).sum()} of {len(pairs)}"
        if self.geometric:
            by_seed = pairs.group_by("seed").agg(self.mean("gap")).sort("seed")["gap"].to_numpy()
            standing.behind = behind = pairs.select(self.mean("gap")).item() - 1
            standing.behind_interval = _interval(behind, by_seed)

    def effects(self) -> dict[str, float]:
        """For each part that varies, how much more its worst choice costs than its best."""
        honest = self.policies.filter(~pl.col("reads_future"))
        means = {part: honest.group_by(part).agg(self.mean())["score"].to_numpy() for part in PARTS}
        return {
            part: float(scores.max() / scores.min() - 1)
            for part, scores in means.items()
            if len(scores) > 1 and self.geometric
        }

    def crossover(self, trace: str) -> float | None:
        """The least C tried from which on no policy beats `static-trained` by 1%, if one did."""
        honest = self.policies.filter(~pl.col("reads_future"), pl.col("trace") == trace)
        scores = honest.group_by("cost", "label").agg(self.mean())
        best = scores.group_by("cost").agg(pl.col("score").min()).sort("cost")
        paying = np.flatnonzero(best["score"].to_numpy() < 0.99)
        if not self.relative or not len(paying) or paying[-1] == len(best) - 1:
            return None
        return best["cost"][int(paying[-1]) + 1]

    def answer(self) -> str:
        if (best := self.best) is None:
            return "No policy that is blind to the future finished all its runs, so none is best."
        scope = f"Over {self.cases} combinations of trace and C, the" if self.cases > 1 else "The"
        if not self.relative:
            cost = f"costs {best.score:.3f} a request"
        elif abs(best.score - 1) < 0.005:
            cost = f"costs about the same as {REFERENCE}: adapting does not pay here"
        elif best.score > 1:
            cost = f"costs {best.score - 1:.1%} more than {REFERENCE}: none of these is worth it"
        else:
            cost = f"costs {1 - best.score:.1%} less than {REFERENCE}, a tree that is built once"
        text = f"{scope} best policy is {best.label}. It {cost}."
        if effects := self.effects():
            part = max(effects, key=effects.__getitem__)
            text += (
                f" The choice of {part} matters{' most' * (len(effects) > 1)}: "
                f"the worst costs {effects[part]:.1%} more than the best."
            )
        return text


def _label(row: dict[str, Any]) -> str:
    timed = f" of {row['q_used']}/{row['g_used']}" if row["grid"] else ""
    return row["name"] + timed + _SEER * row["reads_future"]


def _best_of(ranking: list[Standing]) -> Standing | None:
    return next((each for each in ranking if each.is_policy and not each.reads_future), None)


def _interval(centre: float, samples: Any) -> Interval | None:
    if len(samples) < 2:
        return None
    reach = float(stats.t.ppf(0.975, len(samples) - 1) * samples.std(ddof=1) / len(samples) ** 0.5)
    return centre - reach, centre + reach
