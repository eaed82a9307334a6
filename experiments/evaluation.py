"""Evaluate policies on one trace, beside the baselines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from adaptbst.cost import resolve_cost
from adaptbst.errors import InputError, unknown
from adaptbst.policy import Change, Policy
from adaptbst.reading.read import read_trace
from adaptbst.trace import Trace
from experiments import runs
from experiments.result import Result, compare
from training.pretrained import Pretrained

FORMAT = 1
DEFAULT_RULES = ("budget", "auto")
_SLOW_BASELINES = ["optimum", "best-timing"]
_QUICK_BASELINES = [name for name in runs.BASELINES if name not in _SLOW_BASELINES]


@dataclass
class Evaluation:
    trace: Trace
    test: int
    cost: float
    horizon: int
    seed: int
    results: list[Result]

    def __getitem__(self, name: str) -> Result:
        return {result.name: result for result in reversed(self.results)}[name]

    def to_dict(self) -> dict[str, Any]:
        """What `evaluate --json` prints."""
        trace = self.trace
        best = [result for result in self.results if result.name == "optimum"]
        return {
            "format": FORMAT,
            "trace": {"model": trace.model, "n": trace.n, "m": trace.m, "test": self.test},
            "cost": self.cost,
            "horizon": self.horizon,
            "seed": self.seed,
            "results": [result.to_dict() for result in self.results],
            **({"optimum": {"lower": best[0].lower, "upper": best[0].total}} if best else {}),
        }


def evaluate(
    trace: Any,
    q: Any = "auto",
    g: Any = "auto",
    rule: Any = DEFAULT_RULES,
    *,
    cost: float | str = "n",
    train: float = 0.5,
    horizon: int | None = None,
    baselines: str | Sequence[str] = "default",
    seed: int = 0,
    on_change: Callable[[Change], object] | None = None,
) -> Evaluation:
    """Run every combination of `q`, `g` and `rule`: each a spec, an object, or a list of them.

    `trace` is a Trace or anything `read_trace` takes. `on_change` follows the first policy.
    """
    trace = trace if isinstance(trace, Trace) else read_trace(trace)
    setting = setting_for(trace, cost, train, horizon, seed)
    chosen, builders, rules = baseline_names(baselines), _listed(g), _listed(rule)
    predictors = [
        (runs.name_of_predictor(spec), runs.predictor_of(spec, setting.cost, seed))
        for spec in _listed(q)
    ]
    for builder, trigger in product(builders, rules):  # Find every mistake before any training.
        Policy("counts", builder, trigger, horizon=horizon, seed=seed)
    for _, predictor in predictors:
        if isinstance(predictor, Pretrained):
            predictor.check_unseen(trace, setting.history.m)
    results: list[Result] = []
    timings: list[Result] = []
    for name, predictor in predictors:
        fitted = runs.fit(name, predictor, setting)
        for builder, trigger in product(builders, rules):
            listener = None if results else on_change
            results.append(runs.run_policy(fitted, builder, trigger, setting, listener))
        if "best-timing" in chosen:
            timings += [runs.run_best_timing(fitted, builder, setting) for builder in builders]
    results += [runs.run_baseline(name, setting) for name in chosen if name in runs.BASELINES]
    compare(results + timings)
    return Evaluation(
        trace, setting.scored.m, setting.cost, setting.window, seed, results + timings
    )


def setting_for(
    trace: Trace, cost: float | str, train: float, horizon: int | None, seed: int
) -> runs.Setting:
    history, scored = trace.split(train)
    if not scored.m:
        raise InputError(f"--train {train} leaves no request to score. Give a share below 1.")
    return runs.Setting(history, scored, resolve_cost(cost, trace.n), horizon, seed)


def baseline_names(baselines: str | Sequence[str]) -> list[str]:
    groups = {"none": [], "default": _QUICK_BASELINES, "all": _QUICK_BASELINES + _SLOW_BASELINES}
    names: list[str] = []
    for name in baselines.split(",") if isinstance(baselines, str) else baselines:
        if (name := name.strip()) not in [*groups["all"], *groups]:
            raise unknown("baseline", name, [*groups["all"], *groups])
        names += groups.get(name, [name])
    return list(dict.fromkeys(names))


def _listed(parts: Any) -> list[Any]:
    return list(parts) if isinstance(parts, list | tuple) else [parts]
