"""The units of work that evaluations and studies are made of."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from adaptbst.cost import default_horizon
from adaptbst.offline import static
from adaptbst.offline.blocks import blocks
from adaptbst.offline.optimum import optimum
from adaptbst.offline.splay import splay
from adaptbst.offline.timing import best_timing, timing_grid
from adaptbst.planner import Planner
from adaptbst.policy import Change, Policy
from adaptbst.predictor import Predictor
from adaptbst.registry import create, describe, names
from adaptbst.trace import Trace
from experiments.result import REFERENCE, Result
from experiments.trees import top_of
from training.model_file import load_model
from training.pretrained import Pretrained
from training.progress import report

BASELINES: dict[str, Callable[[Trace, Trace, float], static.Outcome]] = {
    "balanced": static.balanced,
    REFERENCE: static.static_trained,
    "static-hindsight": static.static_hindsight,
    "blocks": blocks,
    "splay": splay,
    "optimum": lambda history, scored, cost: optimum(scored, cost),
}
_STORY_POINTS, _STORY_REBUILDS = 100, 400


@dataclass
class Setting:
    history: Trace
    scored: Trace
    cost: float
    horizon: int | None = None
    seed: int = 0

    @property
    def window(self) -> int:
        return self.horizon or default_horizon(self.cost, self.scored.n)

    def checkpoints(self) -> list[int]:
        return np.unique(np.linspace(0, self.scored.m, _STORY_POINTS + 1).astype(int)).tolist()


@dataclass
class Fitted:
    name: str
    q: Predictor
    seconds: float
    losses: dict[int, float] = field(default_factory=dict)

    def log_loss(self, setting: Setting) -> float:
        if (window := setting.window) not in self.losses:
            report(f"Scoring the forecasts of {self.name}")
            q, space, bits = copy.deepcopy(self.q), setting.scored.space, 0.0
            for start in range(0, setting.scored.m, window):
                requests = setting.scored.requests[start : start + window]
                chances = space.as_demand(q.forecast(window)).probability(requests)
                bits -= float(np.log2(np.maximum(chances, np.finfo(float).tiny)).sum())
                q.observe(requests)
            self.losses[window] = bits / setting.scored.m
        return self.losses[window]


def is_model_file(spec: str) -> bool:
    name = spec.partition(":")[0].strip()
    return name not in names("q") and (Path(spec).exists() or any(c in name for c in "./\\"))


def predictor_of(q: str | Predictor, cost: float | str, seed: int) -> Predictor:
    if not isinstance(q, str):
        return copy.deepcopy(q)
    return load_model(q) if is_model_file(q) else create("q", q, cost=cost, seed=seed)


def name_of_predictor(q: str | Predictor) -> str:
    return q.path if isinstance(q, Pretrained) else describe("q", q)


def fit(name: str, q: Predictor, setting: Setting) -> Fitted:
    report(f"Fitting {name}")
    started = time.perf_counter()
    q.fit(setting.history)
    seconds = time.perf_counter() - started
    if getattr(q, "reads_future", False):
        q.reveal(setting.scored.requests)
    return Fitted(name, q, seconds)


def run_policy(
    fitted: Fitted,
    g: Any,
    rule: Any,
    setting: Setting,
    on_change: Callable[[Change], object] | None = None,
) -> Result:
    parts = {"q": fitted.name, "g": describe("g", g), "rule": describe("rule", rule)}
    name = "/".join(parts.values())
    report(f"Serving with {name}")
    starts: list[int] = []

    def record(change: Change) -> None:
        starts.append(change.start - setting.history.m)
        if on_change:
            on_change(change)

    options: dict[str, Any] = {"horizon": setting.horizon, "seed": setting.seed}
    policy = Policy(fitted.q, g, rule, cost=setting.cost, on_change=record, **options)
    started, times = time.perf_counter(), setting.checkpoints()
    policy.start(setting.history)
    costs = [policy.serve_many(setting.scored[a:b]) for a, b in pairwise(times)]
    seconds = time.perf_counter() - started
    story = {
        "times": times,
        "totals": np.cumsum([0, *costs]).tolist(),
        "rebuilds": starts[1 :: 1 + len(starts) // _STORY_REBUILDS],
        "top": top_of(policy.tree, setting.scored.keys, levels=4),
    }
    return Result.of(
        name,
        policy.totals,
        **parts,
        log_loss=fitted.log_loss(setting),
        seconds=seconds,
        exact=getattr(policy.g, "exact", True),
        fit_seconds=fitted.seconds,
        q_used=getattr(fitted.q, "choice", None),
        g_used="+".join(sorted(getattr(policy.g, "used", []))) or None,
        reads_future=getattr(fitted.q, "reads_future", False),
        story=story,
    )


def run_baseline(name: str, setting: Setting) -> Result:
    report(f"Running the baseline {name}")
    started = time.perf_counter()
    outcome = BASELINES[name](setting.history, setting.scored, setting.cost)
    seconds, lower = time.perf_counter() - started, getattr(outcome, "lower", None)
    result = Result.of(name, outcome.totals, seconds=seconds, exact=outcome.exact, lower=lower)
    if name == REFERENCE:
        tree, times = outcome.schedule[0][1], setting.checkpoints()
        costs = [static.routing(tree, setting.scored.requests[a:b]) for a, b in pairwise(times)]
        result.story = {"times": times, "totals": np.cumsum([0, *costs]).tolist()}
    return result


def run_best_timing(fitted: Fitted, g: Any, setting: Setting) -> Result:
    name = describe("g", g)
    report(f"Finding the best timing for {fitted.name}/{name}")
    builder = create("g", g, seed=setting.seed) if isinstance(g, str) else copy.deepcopy(g)
    q, started = copy.deepcopy(fitted.q), time.perf_counter()
    planner = Planner(q, builder, setting.history, setting.cost, setting.window)
    outcome = best_timing(planner, setting.scored)
    return Result.of(
        "best-timing",
        outcome.totals,
        seconds=time.perf_counter() - started,
        exact=outcome.exact and getattr(builder, "exact", True),
        q_used=fitted.name,
        g_used=name,
        reads_future=getattr(q, "reads_future", False),
        grid=timing_grid(setting.scored.m),
    )
