"""List a study's runs, and name each by what its result depends on."""

import functools
import hashlib
import json
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from adaptbst import __version__
from adaptbst.parameters import parameters_of
from adaptbst.registry import Part, lookup
from experiments.runs import BASELINES, is_model_file
from experiments.study.spec import Study


@dataclass(frozen=True)
class Run:
    """Runs with one `key` have one result. Those with one `fit_key` share a fitted q."""

    key: str
    trace: str
    cost: float
    name: str
    seed: int | None = None
    q: str | None = None
    g: str | None = None
    rule: str | None = None
    fit_key: str | None = None

    def __str__(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        return f"{self.name} on {self.trace}, C = {self.cost}{seed}"


def runs_of(study: Study) -> list[Run]:
    settings, found = study.settings, []
    rules = settings["rule"] + [None] * ("best-timing" in settings["baselines"])
    identity = functools.cache(lambda q: _identity(study.locate(q)))
    for name, trace in study.traces.items():
        data = [__version__, trace.checksum(), trace.split(study.train)[0].m]
        for cost in study.costs[name]:
            for q, g, rule, seed in product(settings["q"], settings["g"], rules, settings["seeds"]):
                fit_key = _digest(data, identity(q), _taken("q", study.locate(q), seed, cost))
                seeded = [_taken("g", g, seed, cost), rule and _taken("rule", rule, seed, cost)]
                key = _digest(fit_key, q, g, rule, seeded, cost, study.horizon)
                label = f"{q}/{g}/{rule}" if rule else "best-timing"
                found.append(Run(key, name, cost, label, seed, q, g, rule, _digest(fit_key, q)))
            found += [
                Run(_digest(data, baseline, cost), name, cost, baseline)
                for baseline in settings["baselines"]
                if baseline in BASELINES
            ]
    return found


def _identity(q: str) -> str:
    return hashlib.sha256(Path(q).read_bytes()).hexdigest() if is_model_file(q) else q


def _taken(part: Part, spec: str, seed: int, cost: float) -> dict[str, float]:
    """A component that takes no seed, or no cost, cannot depend on it."""
    if part == "q" and is_model_file(spec):
        return {}
    parameters = parameters_of(lookup(part, spec.partition(":")[0].strip()))
    return {name: value for name, value in (("seed", seed), ("cost", cost)) if name in parameters}


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]
