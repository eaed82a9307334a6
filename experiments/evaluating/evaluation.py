"""Evaluate policies on one trace, beside the baselines."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from adaptbst.change import Change
from adaptbst.components.parameters import with_plain_arguments
from adaptbst.errors import InputError, unknown
from adaptbst.price import Price
from adaptbst.reading.read import read_trace
from adaptbst.trace import Trace
from adaptbst.utils.interrupts import interruptible
from experiments.evaluating import fairness, gaps, runs
from experiments.evaluating.baselines import baselines_in
from experiments.evaluating.history_size import vet_shortening
from experiments.evaluating.limits import check_run_count
from experiments.evaluating.notes import (
    ORACLE_IS_NO_BOUND,
    notes_on_bracket,
    notes_on_budget,
    notes_on_price,
    notes_on_side,
    notes_on_training,
)
from experiments.evaluating.result import Result, compare
from experiments.evaluating.serving import Entrant, run_policies
from experiments.evaluating.setting import Setting, default_rules, named
from experiments.report.baselines import OPTIMUM, TIMING
from experiments.report.names import stem_of
from experiments.report.views import ResultsView

FORMAT = 1
"""The version of what `evaluate --json` prints."""


class _UnknownRowError(InputError, KeyError):
    """Raised for an unknown name of a result. A KeyError that prints without quotes."""

    __str__ = InputError.__str__


@dataclass
class Evaluation(ResultsView):
    """The costs of policies and baselines on one trace, as `evaluate` returns them.

    `evaluation["splay"]` is the result of that name.

    It has `to_frame()`, `to_pandas()`, `timeline()` and `plot()`, and shows as a table in a
    notebook.
    """

    trace: Trace
    test: int
    """How many requests were scored."""
    cost: float
    horizon: int
    seed: int
    results: list[Result]
    """The policies first, and then the baselines."""
    notes: list[str] = field(default_factory=list)
    """What a reader must know before quoting the results, such as rows that reading dropped."""
    link_cost: float = 0

    def __getitem__(self, name: str) -> Result:
        for result in self.results:
            if name in (result.name, result.full_name):
                return result
        known = [result.full_name for result in self.results]
        raise _UnknownRowError(str(unknown("row", str(name), known)))

    def report_rows(self) -> list[dict[str, Any]]:
        case = {"trace": self.trace.name, "cost": self.cost, "link_cost": self.link_cost}
        case["trace_label"] = stem_of(self.trace.name)
        case["trace_notes"] = " ".join(self.trace.notes) or None
        return [vars(each) | case | {"test": self.test, "seed": self.seed} for each in self.results]

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and the results as the dict that `evaluate --json` prints."""
        trace = self.trace
        best = [result for result in self.results if result.name == "optimum"]
        return {
            "format": FORMAT,
            "trace": {"model": trace.model, "n": trace.n, "m": trace.m, "test": self.test},
            "cost": self.cost,
            "link_cost": self.link_cost,
            "horizon": self.horizon,
            "seed": self.seed,
            "notes": self.notes,
            "results": [result.to_dict() for result in self.results],
            **({"optimum": {"lower": best[0].lower, "upper": best[0].total}} if best else {}),
        }


@with_plain_arguments
@interruptible
def evaluate(
    trace: Any,
    q: Any = "auto",
    g: Any = "auto",
    rule: Any = None,
    *,
    cost: float | str = "n",
    link_cost: float = 0,
    train: float = 0.5,
    history_size: int | str | None = None,
    horizon: int | None = None,
    baselines: Any = "default",
    seed: int = 0,
    on_change: Callable[[Change], object] | None = None,
    explain: bool = False,
) -> Evaluation:
    """Fit on a trace's first part, and measure the costs of policies and baselines on the rest.

    A policy runs for every combination of the given predictors, tree builders and rules.

    Args:
        trace: A `Trace`, or anything that `read_trace` takes.
        q: A spec, a sweep such as "decay:half_life=16|64", a model file, an object, or a list.
        g: The same, for builders.
        rule: The same, for rules. The default is `budget` and `auto`.
        cost: C, the flat price of a change: a number, or a formula such as "n/16".
        link_cost: The further price of each new link.
        train: The share of the trace that is history.
        history_size: How many of the history's last requests each policy is given. The default is
            "all". The scored requests and the baselines stay as they are.
        horizon: How many requests to forecast. The default follows from the price.
        baselines: A name, "default", "all", "none", a `SelfAdjusting` object, or a list of them.
        seed: For each part that takes one, unless its user has set it.
        on_change: Called with each `Change` of the first policy.
        explain: Whether to give each policy a `gap`, which says how much its timing, its forecast
            and its builder keep it above the optimum. That baseline then runs too.

    Returns:
        An `Evaluation`, with a row for each policy and baseline.

    Examples:
        >>> outcome = evaluate(adaptbst.generate("drift:n=100,m=4000"), "decay", cost=32)
        >>> outcome["decay/auto/auto"].ratio < 1
        True
    """
    trace = trace if isinstance(trace, Trace) else read_trace(trace)
    price = Price.on(trace, cost, link_cost)
    setting = Setting.of(trace, price, train, horizon, seed, history_size)
    wanted = baselines_in(baselines, price)
    if explain:
        gaps.check_explainable(setting, train)
        wanted += [] if OPTIMUM in wanted else [OPTIMUM]
    chosen = named("baseline", wanted)
    untimed = [baseline for baseline in chosen if baseline.name != TIMING]
    shows_timings = len(untimed) < len(chosen)
    builders = named("g", g)
    rules = named("rule", default_rules(price) if rule is None else rule)
    given = named("q", q)
    check_run_count(len(given) * len(builders) * len(rules))
    predictors = {name: setting.part("q", each) for name, each in given}

    # Find every mistake before any training.
    for builder, trigger in product(builders, rules):
        setting.check(builder.component, trigger.component)
    fairness.require_alike_starts(predictors)
    notes = list(trace.notes)
    notes += fairness.vet(trace, setting.history.m, [*predictors.values()], setting.policy_history)
    if setting.history_size is not None:
        notes += vet_shortening(predictors)
    notes += notes_on_price(price)
    seen = fairness.seen_in_training(trace, setting.history.m, predictors)
    if any(each.reads_future for each in predictors.values()):
        notes.append(ORACLE_IS_NO_BOUND)

    # Each q is let go once it has run, so that only one is in memory at a time.
    results: list[Result] = []
    timings: list[Result] = []
    for name in list(predictors):
        fitted = runs.fit(name, predictors.pop(name), setting)
        notes += notes_on_side(fitted, setting)
        if shows_timings or explain:
            timings += [runs.run_best_timing(fitted, builder, setting) for builder in builders]
        entrants = [Entrant(*parts, setting) for parts in product(builders, rules)]
        if not results:
            entrants[0] = entrants[0]._replace(on_change=on_change)
        results += run_policies(fitted, entrants)
        del fitted
        notes += notes_on_training(results[-1])
    for result in results:
        result.seen_in_training = result.q in seen
    rivals = {baseline.name: runs.run_baseline(baseline, setting) for baseline in untimed}
    if explain:
        gaps.explain(results, timings, rivals[OPTIMUM], builders, setting)
        notes += notes_on_bracket(rivals[OPTIMUM])
    results += [*rivals.values(), *(timings if shows_timings else [])]
    compare(results, trace, price)
    return Evaluation(
        trace,
        test=setting.scored.m,
        cost=price.cost,
        horizon=setting.window,
        seed=seed,
        results=results,
        notes=notes + notes_on_budget(results),
        link_cost=price.link_cost,
    )
