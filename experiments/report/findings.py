"""What a set of results says: the ranking, and the effect of each part."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from adaptbst.components.specs import name_in
from adaptbst.errors import InputError, unknown
from adaptbst.price import whole_if_possible
from adaptbst.utils.arrays import Floats
from experiments.report.baselines import OPTIMUM, REFERENCE
from experiments.report.looks import PARTS, Looks
from experiments.report.names import full_name, is_approximate, marks_of
from experiments.report.ratios import add_running_saving, mean_over_traces, ratio_of
from experiments.report.settings import (
    OF_PREDICTOR,
    OF_TASK,
    Row,
    split_by,
    suffix_of,
    swept_in,
    with_every_size,
)
from experiments.report.statistics import (
    FEWEST_FOR_INTERVAL,
    Interval,
    WinsAndLosses,
    are_tied,
    t_interval,
)

CASE = ["trace", "cost", "link_cost"]
_NUMBERS = (
    "cost", "seed", "routing", "aborted", "adjustment", "total", "test", "per_request", "ratio",
    "lower", "log_loss", "fit_seconds", "link_cost", "links", "forecast_error", "followed_q",
    "forecast_distance", "competitive_low", "competitive_high", "horizon", "history_size",
)  # fmt: skip

# A policy pays if it costs less than this, relative to `static-trained`. Less of a gain is noise.
_PAYING = 0.99


@dataclass
class Standing:
    """One line of the ranking: a policy's or baseline's mean cost and spread over its runs."""

    name: str
    label: str
    unlabelled: str
    """What `label` would be if the study gave no labels, so with all its parameters."""
    is_policy: bool
    reads_future: bool
    seen_traces: set[str]
    """The traces whose scored requests its q's starting weights were trained on."""
    approximate_traces: set[str]
    """The traces on which it had to approximate an optimal tree or time."""
    score: float
    by_trace: Floats
    """The mean over each trace's costs and seeds."""
    interval: Interval | None
    """95%, over traces, if there are enough of them."""
    seed_range: Interval | None
    """The least and the greatest score of a seed, if seeds made any difference."""
    deviation: float
    """The standard deviation of its score over seeds, or 0 where there is one seed."""
    deviation_by_trace: Floats
    against_reference: WinsAndLosses | None
    competitive: Interval | None
    """Its total over that of the best schedule found, and over the proven lower bound."""
    behind: float | None = None
    """How much more it costs than the cheapest policy, as a share."""
    behind_interval: Interval | None = None
    against_best: WinsAndLosses | None = None


class Effect(NamedTuple):
    """The best and worst choice of predictor, builder or rule, and the worst's relative excess."""

    excess: float
    best: str
    worst: str


class Findings:
    """Ranks the policies and baselines in some results, and gives the means that reports show.

    Each is scored by its cost ratio to the baseline `static-trained`, or by its cost per request
    where that did not run. Only those that ran on every trace and price are compared, since means
    over different traces are not alike.

    A study may sweep a setting that changes the task, such as `train`. Then `groups` has separate
    findings for each value, and only their rankings may be shown to a reader.
    """

    def __init__(
        self,
        rows: list[Row],
        reference: str = REFERENCE,
        *,
        are_chosen: bool = False,
        looks: Looks | None = None,
    ) -> None:
        """Take rows of results whose cost ratios are to the baseline `reference`.

        `are_chosen` says that a user picked the rows, so that figures must show them all.
        """
        self.reference = reference
        self.looks = looks or looks_of(rows)
        self._are_chosen = are_chosen
        self._given_rows = rows = with_every_size(rows)
        swept = swept_in(rows)
        self.apart = [setting for setting in swept if setting in OF_TASK]
        rows = [_labelled(row, swept) for row in rows]

        # Leave out whatever failed, or did not run in every case.
        ran: dict[str, set[tuple[Any, ...]]] = defaultdict(set)
        for row in rows:
            ran[row["label"]].add(tuple(row[key] for key in CASE))
        failed = {row["label"] for row in rows if row.get("error")}
        most = max(map(len, ran.values()), default=0)
        self.left_out = [label for label in ran if len(ran[label]) < most and label not in failed]
        self.rows = _marked([row for row in rows if row["label"] not in {*failed, *self.left_out}])

        # Each row gets a score.
        schema: dict[str, Any] = dict.fromkeys(
            ["name", "label", "unlabelled", "trace", "q_spec", "marks", *PARTS], pl.String
        )
        schema |= dict.fromkeys(_NUMBERS, pl.Float64) | dict.fromkeys(
            ["reads_future", "seen_in_training", "q_from_file", "is_approximate"], pl.Boolean
        )
        frame = pl.DataFrame(
            {c: [row.get(c) for row in self.rows] for c in schema}, schema, strict=False
        )
        self.relative = len(frame) > 0 and not frame["ratio"].has_nulls()
        self.unit, self.short_unit = _units(reference if self.relative else None)
        self.frame = frame.with_columns(
            score=pl.col("ratio" if self.relative else "per_request"),
            q=pl.col("q") + pl.col("marks"),
        )
        self.first_runs = {row["label"]: row for row in reversed(self.rows)}
        self.policies = self.frame.filter(pl.col("rule").is_not_null())
        self.traces: list[str] = self.frame["trace"].unique(maintain_order=True).to_list()
        self.cases = self.frame.n_unique(CASE)
        self.seeds = self.policies["seed"].n_unique()
        self.geometric = bool((self.frame["score"] > 0).all())
        self.has_intervals = len(self.traces) >= FEWEST_FOR_INTERVAL

    @cached_property
    def groups(self) -> dict[str, "Findings"]:
        """Separate findings for each set of comparable results, by titles such as "train=0.5".

        Usually all results are comparable, and the one title is empty.
        """
        if not self.apart:
            return {"": self}
        alike = split_by(self._given_rows, self.apart)
        return {title: self._of(rows) for title, rows in alike.items()}

    @property
    def main(self) -> "Findings":
        """The group of comparable results that figures show: the first, with the most history."""
        return next(iter(self.groups.values()))

    def along(self, setting: str) -> tuple[str, "Findings"]:
        """Return a title and findings for the results in which only `setting` varies.

        Any other swept setting that changes the task is held at its first value.
        """
        others = [each for each in self.apart if each != setting]
        title, rows = next(iter(split_by(self._given_rows, others).items()))
        return title, self._of(rows)

    def _of(self, rows: list[Row]) -> "Findings":
        return Findings(rows, self.reference, are_chosen=self._are_chosen, looks=self.looks)

    def look(self, label: str) -> dict[str, Any]:
        """Return the colour and marker that this policy or baseline has in every figure."""
        return self.looks.of(self.first_runs[label])

    def colour_of(self, part: str, level: str) -> str:
        """Return the colour that one predictor, builder or rule, `level`, has in every figure."""
        label = self.policies.filter(pl.col(part) == level)["label"][0]
        return self.looks.colour_of(self.first_runs[label], part)

    def mean(self) -> pl.Expr:
        """Return a polars expression for the mean score, with each trace weighing the same.

        The mean is geometric, unless a score is 0.
        """
        return mean_of("score", self.geometric)

    def means(self, *by: str) -> pl.DataFrame:
        """Return the policies' mean score (relative cost) for each combination of columns `by`."""
        return self.policies.group_by(*by, maintain_order=True).agg(self.mean())

    def levels(self, part: str) -> list[str]:
        """List the predictors, builders or rules that ran, as `part` says, the cheapest first."""
        return self.means(part).sort("score", maintain_order=True)[part].to_list()

    @cached_property
    def ranking(self) -> list[Standing]:
        """The policies and baselines, cheapest first. Those that see the future come last."""
        groups = self.frame.partition_by("label", maintain_order=True)
        ranking = sorted(map(self._standing, groups), key=lambda s: (s.reads_future, s.score))
        if best := _best_of(ranking):
            for standing in ranking:
                if standing is not best and not standing.reads_future:
                    self._compare(standing, best)
        return ranking

    @property
    def best(self) -> Standing | None:
        return _best_of(self.ranking)

    @property
    def online(self) -> int:
        """How many policies and baselines do not see future requests. They head the ranking."""
        return sum(not standing.reads_future for standing in self.ranking)

    def with_room(self, most: int, least_policies: int) -> list[Standing]:
        """Pick every baseline and the best policies, for a figure with room for about `most`."""
        baselines = [each for each in self.ranking if not each.is_policy]
        policies = [each for each in self.ranking if each.is_policy]
        return self.at_most(max(least_policies, most - len(baselines)), policies) + baselines

    def at_most(self, most: int, things: list[Any]) -> list[Any]:
        """Cut a figure's list to its first `most` entries, unless a user chose what to draw."""
        return things if self._are_chosen else things[:most]

    def labels_but(self, shown: Iterable[str]) -> tuple[str, ...]:
        """Return the labels of the ranked policies and baselines that are not in `shown`."""
        drawn = set(shown)
        return tuple(each.label for each in self.ranking if each.label not in drawn)

    def over_seeds(self, rows: pl.DataFrame, *by: str | pl.Expr, x: str) -> pl.DataFrame:
        """Group runs by `by`, and return each group's mean `x`, mean score and range over seeds."""
        keys = rows.select(*by).columns
        means = [pl.col(x).mean().alias("x"), self.mean()]
        by_seed = rows.group_by(*by, "seed").agg(means).sort("seed")
        spread = {"low": pl.col("score").min(), "high": pl.col("score").max()}
        ranges = by_seed.group_by(keys).agg(pl.col("x").mean(), **spread)
        scores = rows.group_by(*by).agg(self.mean())
        return ranges.join(scores, on=keys, nulls_equal=True).sort("x", *keys)

    def record(self, one: Standing, other: Standing) -> WinsAndLosses:
        return WinsAndLosses.of(one.by_trace, other.by_trace)

    def _standing(self, rows: pl.DataFrame) -> Standing:
        means = dict(rows.group_by("trace").agg(self.mean()).iter_rows())
        by_trace = np.array([means[trace] for trace in self.traces])
        first = rows.row(0, named=True)
        by_seed = rows.group_by("seed").agg(self.mean())["score"].to_numpy()
        varies = not are_tied(by_seed, by_seed[0]).all()
        versus = self.relative and first["name"] != self.reference
        return Standing(
            name=first["name"],
            label=first["label"],
            unlabelled=first["unlabelled"],
            is_policy=first["rule"] is not None,
            reads_future=first["reads_future"],
            seen_traces=set(rows.filter("seen_in_training")["trace"]),
            approximate_traces=set(rows.filter("is_approximate")["trace"]),
            score=rows.select(self.mean()).item(),
            by_trace=by_trace,
            interval=t_interval(by_trace, self.geometric) if self.has_intervals else None,
            seed_range=(by_seed.min(), by_seed.max()) if varies else None,
            deviation=self._deviation(rows),
            deviation_by_trace=np.array(
                [self._deviation(rows.filter(trace=trace)) for trace in self.traces]
            ),
            against_reference=WinsAndLosses.of(by_trace, np.ones(len(by_trace)))
            if versus
            else None,
            competitive=self._competitive(rows),
        )

    def _deviation(self, rows: pl.DataFrame) -> float:
        by_seed = rows.group_by("seed").agg(self.mean())
        return by_seed.select(pl.col("score").std().fill_null(0)).item()

    def _competitive(self, rows: pl.DataFrame) -> Interval | None:
        """Return a lower and an upper bound on the runs' mean competitive ratio, if known.

        The upper bound is infinite if the optimum's cost is only known to be at least 0.
        """
        if rows["competitive_low"].has_nulls():
            return None
        lows = rows.select("trace", "competitive_low")
        highs = rows.select("trace", pl.col("competitive_high").fill_null(np.inf))
        return mean_over_traces(lows.iter_rows()), mean_over_traces(highs.iter_rows())

    def _compare(self, standing: Standing, best: Standing) -> None:
        standing.against_best = self.record(standing, best)
        if self.geometric:
            is_tied = are_tied(standing.score, best.score)
            standing.behind = 0.0 if is_tied else standing.score / best.score - 1
        if self.geometric and self.has_intervals:
            ratios = t_interval(standing.by_trace / best.by_trace, geometric=True)
            standing.behind_interval = ratios and (ratios[0] - 1, ratios[1] - 1)

    def choices(self, part: str) -> list[str]:
        """Name the predictors (`part` is "q") or the tree builders ("g") that `auto` chose."""
        taken = (
            row.get(f"{part}_used") or "" for row in self.rows if row[f"{part}_spec"] == "auto"
        )
        return sorted({name_in(each) for used in taken for each in used.split("+") if each})

    def shares_following_q(self) -> dict[str, float]:
        """For each policy whose rule may ignore forecasts, return how often it followed them."""
        shares = self.policies.drop_nulls("followed_q").group_by("label", maintain_order=True)
        return dict(shares.agg(pl.col("followed_q").mean()).iter_rows())

    def effects(self) -> dict[str, Effect]:
        """Find how much more the worst predictor, builder and rule each cost than the best."""
        honest = self.policies.filter(~pl.col("reads_future"))
        effects = {}
        for part in PARTS:
            means = honest.group_by(part).agg(self.mean()).sort("score", part).rows()
            if len(means) > 1 and self.geometric:
                best, least = means[0]
                worst, most = means[-1]
                effects[part] = Effect(most / least - 1, best, worst)
        return effects

    def crossover(self, trace: str) -> float | None:
        """Find the least rebuild cost tried from which on no policy beats a static tree by 1%.

        Returns None if no policy ever beats `static-trained` so, or if one does at the highest
        cost.
        """
        honest = self.policies.filter(~pl.col("reads_future"), pl.col("trace") == trace)
        scores = honest.group_by("cost", "label").agg(self.mean())
        best = scores.group_by("cost").agg(pl.col("score").min()).sort("cost")
        paying = np.flatnonzero(best["score"].to_numpy() < _PAYING)
        if not self.relative or not len(paying) or paying[-1] == len(best) - 1:
            return None
        return best["cost"][int(paying[-1]) + 1]


def mean_of(column: str, geometric: bool = False) -> pl.Expr:
    """The mean of a column over a group of runs, in which each trace weighs the same."""

    def of_group(runs: pl.Series) -> float | None:
        figures = runs.struct.unnest().drop_nulls()
        return mean_over_traces(figures.iter_rows(), geometric) if len(figures) else None

    runs = pl.struct("trace", column)
    return runs.map_batches(of_group, pl.Float64, returns_scalar=True).alias(column)


def against(rows: list[dict[str, Any]], baseline: str) -> list[dict[str, Any]]:
    """Recompute the results' cost ratios and savings over time, relative to `baseline`."""

    def case_of(row: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(row.get(key) for key in (*CASE, "key_order", "train"))

    baselines = [row for row in rows if row.get("rule") is None and not row.get("error")]
    references = defaultdict(list)
    for row in baselines:
        if baseline in (row["name"], row.get("label"), full_name(row)):
            references[case_of(row)].append(row)
    if not references:
        known = dict.fromkeys(row["name"] for row in baselines)
        raise unknown("baseline among these results", baseline, known)

    compared = []
    for row in (row for row in rows if not row.get("error")):
        if not (theirs := references[case_of(row)]):
            raise InputError(f"{baseline} did not run on {row['trace']} at {price_of(row)}.")
        story = dict(row.get("story") or {})
        story.pop("saved", None)
        add_running_saving(story, theirs[0].get("story") or {})
        ratio = ratio_of(row["total"], fmean(each["total"] for each in theirs))
        compared.append(row | {"ratio": ratio, "story": story})
    return compared


def _units(reference: str | None) -> tuple[str, str]:
    """Return a long and a short label for costs relative to `reference`, or per request."""
    if reference is None:
        return "cost per request", "cost per request"
    if reference == OPTIMUM:
        return "competitive ratio, to the best schedule found", "competitive ratio"
    short = "relative cost" if reference == REFERENCE else f"cost relative to {reference}"
    return f"cost relative to {reference}", short


def price_of(row: dict[str, Any]) -> str:
    flat = f"C = {whole_if_possible(row['cost']):,}"
    return f"{flat} and {row['link_cost']:g} a link" if row["link_cost"] else flat


def looks_of(rows: list[Row]) -> Looks:
    """Assign each policy and baseline in `rows` the colour and marker for all its figures."""
    return Looks([_labelled(row, []) for row in rows])


def _labelled(row: dict[str, Any], swept: list[str]) -> dict[str, Any]:
    """Copy a result, with display names for its trace and components. Specs go to `*_spec`."""
    row = dict.fromkeys(PARTS) | row  # A run that failed has no more fields than it needs.
    settings = suffix_of(row, swept)
    names = {
        "label": full_name(row | {"name": row.get("label") or row["name"]}) + settings,
        "unlabelled": full_name(row) + settings,
    }
    specs = {f"{part}_spec": row[part] for part in PARTS}
    labels = {key: row[key] and (row.get(f"{key}_label") or row[key]) for key in ("trace", *PARTS)}
    if labels["q"]:
        labels["q"] += suffix_of(row, (each for each in swept if each in OF_PREDICTOR))
    facts = {"link_cost": row.get("link_cost") or 0, "is_approximate": is_approximate(row)}
    return row | specs | labels | names | facts


def _marked(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Append warnings such as "(reads the future)" to the labels of results.

    A warning that holds for one run is put on all runs with that label.
    """
    by_label = defaultdict(list)
    for row in rows:
        by_label[row["label"]].append(row)
    marks = {label: marks_of(runs) for label, runs in by_label.items()}
    seers = {row["label"] for row in rows if row.get("reads_future")}
    return [
        row
        | {
            "label": row["label"] + marks[row["label"]],
            "marks": marks[row["label"]],
            "reads_future": row["label"] in seers,
        }
        for row in rows
    ]


def _best_of(ranking: list[Standing]) -> Standing | None:
    return next((each for each in ranking if each.is_policy and not each.reads_future), None)
