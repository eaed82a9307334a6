"""List a study's runs, and name each by what its result depends on."""

import functools
import hashlib
import json
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from adaptbst.components.parameters import parameters_of
from adaptbst.components.registry import Part, lookup
from adaptbst.components.specs import name_in
from adaptbst.model_files.files import load_model
from adaptbst.model_files.renamed_networks import hybrid_spec
from adaptbst.model_files.specs import follows_seed, path_in
from adaptbst.parts import create
from experiments.evaluating.baselines import seeds_of
from experiments.report.baselines import BUILT_IN, TIMING
from experiments.study.provenance import own_classes
from experiments.study.spec import FILE_PARAMETER, Case, Study, file_in
from experiments.study.train_on import HISTORY

_KEY_SCHEME = "0.1.0"  # Not the version of the code: a new release must find the finished runs.


@dataclass(frozen=True)
class Run:
    """One policy or baseline to run on one trace, with its price, seed and other settings.

    Runs with equal `key` share a result, and runs with equal `fit_key` share a fitted predictor.
    """

    key: str
    case: Case
    name: str
    seed: int | None = None
    horizon: int | None = None
    q: str | None = None
    g: str | None = None
    rule: str | None = None
    fit_key: str | None = None
    q_name: str | None = None
    """The spec of q, which for a model file is that of the q inside."""
    train_on: str | None = None
    model_key: str | None = None
    """Those with one share a training on other traces."""
    history_size: int | None = None
    """How many requests of the history its policy is given, or None for all."""

    def __str__(self) -> str:
        links = f", {self.case.link_cost} a link" if self.case.link_cost else ""
        seed = "" if self.seed is None else f", seed {self.seed}"
        trained = f", trained on {self.train_on}" if self.model_key else ""
        size = "" if self.history_size is None else f", a history of {self.history_size:,}"
        price = f"C = {self.case.cost}{links}"
        return f"{self.name} on {self.case.trace}, {price}{trained}{size}{seed}"


def runs_of(study: Study) -> list[Run]:
    """List a study's runs. Those whose results must be equal share a key, and run only once."""
    settings = study.settings
    found = []
    identity = functools.cache(lambda q: _identity(study.locate(q)))
    inside = functools.cache(lambda q: _inside(study.locate(q)))
    corpus = functools.cache(lambda *of: [trace.checksum() for trace in study.histories(*of)])
    checksums = {key: trace.checksum() for key, trace in study.traces.items()}

    @functools.lru_cache(maxsize=None, typed=True)  # 64 and 64.0 give different keys.
    def taken_by(part: Part, spec: str, seed: int, cost: float) -> dict[str, float]:
        located = study.locate(spec) if part == "q" else spec
        return _taken(part, located, {"seed": seed, "cost": cost})

    for case in study.cases:
        history = study.setting(case).history
        baselines = study.baselines(case)
        data = [_KEY_SCHEME, checksums[case.trace, case.key_order], history.m]
        price = [case.cost, case.link_cost] if case.link_cost else case.cost
        rules: list[str | None] = list(study.rules(case))
        if TIMING in baselines:  # It runs for each q and g, in the place of a rule.
            rules.append(None)
        trainings = [(q, on) for q in settings["q"] for on in study.train_on.get((q, case), [])]
        crossed = trainings, settings["g"], rules, settings["horizon"], settings["seeds"]
        sizes = study.history_sizes(case)
        for size, (q, train_on), g, rule, horizon, seed in product(sizes, *crossed):
            taken = taken_by("q", q, seed, case.cost)
            fit_key = _digest(data, identity(q), taken)
            if size is not None:  # Runs on a whole history keep the keys that they are stored by.
                fit_key = _digest(fit_key, size)
            model_key = None
            if train_on != HISTORY:
                model_key = _digest(corpus(case, train_on), identity(q), taken.get("seed"))
                fit_key = _digest(fit_key, model_key)
            seeded = [
                taken_by("g", g, seed, case.cost),
                rule and taken_by("rule", rule, seed, case.cost),
            ]
            key = _digest(fit_key, q, g, rule, seeded, price, horizon)
            label = f"{q}/{g}/{rule}" if rule else TIMING
            fit = (_digest(fit_key, q), inside(q), train_on, model_key)
            found.append(Run(key, case, label, seed, horizon, q, g, rule, *fit, size))
        for name in (each for each in baselines if each != TIMING):
            for seed in seeds_of(name, settings["seeds"]):
                seeded = [] if name in BUILT_IN and seed is None else [seed]
                found.append(Run(_digest(data, name, price, *seeded), case, name, seed))
    return found


def _identity(q: str) -> str:
    """Replace each file in a predictor's spec by its hash, so a retrained model counts as new."""

    def content(path: str | Path) -> str:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()

    if found := path_in(q):
        return content(found[0])
    identity = FILE_PARAMETER.sub(lambda parameter: content(file_in(parameter)), q)

    # A spec such as lstm once meant another model, whose stored runs must not be found.
    return identity if hybrid_spec(q) == q else f"{identity} as a language model"


def _inside(q: str) -> str:
    """Return a predictor's spec as it is, or for a model file, the predictor in it as text."""
    if not (found := path_in(q)):
        return q
    inner = load_model(found[0]).q
    return f"{inner.result_name()} {inner.get_params()}"


def _taken(part: Part, spec: str, context: dict[str, Any]) -> dict[str, float]:
    """Return the entries of `context` (the seed and the rebuild cost) that a component uses."""
    if part == "q" and (file := path_in(spec)):  # The seed 0 leaves a model file as it is.
        is_seeded = context["seed"] and follows_seed(load_model(file[0]).q, file[1])
        return {"seed": context["seed"]} if is_seeded else {}
    kind = lookup(part, name_in(spec))
    taken = {name: value for name, value in context.items() if name in parameters_of(kind)}
    if hasattr(kind, "is_random") and not _is_random(part, spec):
        taken.pop("seed", None)
    return taken


def _is_random(part: Part, spec: str) -> bool:
    """Whether a component says that its seed matters, or contains a user's class with a seed.

    A user's class is assumed to be random if it takes a seed, since nothing else can be known of
    it.
    """
    inner = spec.partition(":")[2]
    q, g, rule = (inner if part == each else None for each in ("q", "g", "rule"))
    members = own_classes(q, g, rule, None)
    return create(part, spec).is_random or any("seed" in parameters_of(each) for each in members)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]
