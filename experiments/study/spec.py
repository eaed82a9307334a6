"""Read a study file, and check all of it before anything runs."""

import tomllib
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import Any

from adaptbst.cost import resolve_cost
from adaptbst.errors import InputError, unknown
from adaptbst.parameters import Count, Share, check_parameters, parameters_of
from adaptbst.policy import Policy
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.read import read_trace
from adaptbst.registry import names
from adaptbst.trace import Trace
from experiments import runs
from experiments.evaluation import DEFAULT_RULES, baseline_names, setting_for
from experiments.workloads import generate
from training.pretrained import Pretrained

_READING = set(parameters_of(ReadOptions))
_AXES: dict[str, tuple[Any, list[Any]]] = {
    "traces": (str | dict, []),
    "q": (str, ["auto"]),
    "g": (str, ["auto"]),
    "rule": (str, list(DEFAULT_RULES)),
    "cost": (str | int | float, ["n"]),
    "seeds": (int, [0]),
    "baselines": (str, ["default"]),
}


@dataclass
class Study:
    settings: dict[str, Any]
    """The file's contents, with the defaults filled in."""
    base: Path
    train: Share = 0.5
    horizon: Count | None = None
    traces: dict[str, Trace] = field(default_factory=dict)
    costs: dict[str, dict[float, str]] = field(default_factory=dict)
    """For each trace, each C and how it was written."""

    def setting(self, trace: str, cost: float, seed: int | None) -> runs.Setting:
        return setting_for(self.traces[trace], cost, self.train, self.horizon, seed or 0)

    def locate(self, q: str) -> str:
        """A model file's path is relative to the study file."""
        path, name = self.base / q, q.partition(":")[0].strip()
        is_file = name not in names("q") and (path.exists() or runs.is_model_file(q))
        return str(path.absolute()) if is_file else q


def load_study(study: str | Path) -> Study:
    path = Path(study)
    ready = Path(str(files("experiments") / "studies" / f"{path.name}.toml"))
    path = ready if not path.is_file() and path.name == str(study) and ready.is_file() else path
    try:
        return study_of(tomllib.loads(path.read_text("utf-8-sig")), path.parent)
    except OSError as error:
        known = ", ".join(sorted(each.stem for each in ready.parent.glob("*.toml")))
        raise InputError(
            f"Cannot read {study}: {error.strerror}. Give a TOML file, or one of: {known}."
        ) from error
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{study} is not valid TOML: {error}. Mend that place.") from error
    except InputError as error:
        raise InputError(f"In the study {study}: {error}") from error


def study_of(settings: dict[str, Any], base: Path) -> Study:
    for key in settings.keys() - (known := {*_AXES, *_READING, "train", "horizon"} - {"seed"}):
        raise unknown("setting", key, sorted(known))
    settings = settings | {axis: _axis(axis, settings.get(axis, _AXES[axis][1])) for axis in _AXES}
    settings["baselines"] = baseline_names(",".join(settings["baselines"] or ["none"]))
    study = Study(settings, base, settings.get("train", 0.5), settings.get("horizon"))
    check_parameters(study)
    for g, rule, seed in product(settings["g"], settings["rule"], settings["seeds"]):
        ReadOptions(seed=seed)
        Policy("counts", g, rule)
    predictors = [runs.predictor_of(study.locate(q), 1, 0) for q in settings["q"]]
    for entry in settings["traces"]:
        name = _add_trace(study, entry)
        history = study.setting(name, 1, 0).history
        for predictor in predictors:
            if isinstance(predictor, Pretrained):
                predictor.check_unseen(study.traces[name], history.m)
    return study


def _axis(name: str, value: Any) -> list[Any]:
    values, kind = value if isinstance(value, list) else [value], _AXES[name][0]
    if not values and name != "baselines":
        raise InputError(f"{name} lists nothing. Give it at least one entry.")
    for each in values:
        if not isinstance(each, kind) or isinstance(each, bool):
            raise InputError(f"{name} cannot hold {each!r}. See docs/studies.md for its form.")
    return [each for i, each in enumerate(values) if each not in values[:i]]


def _add_trace(study: Study, entry: str | dict[str, Any]) -> str:
    if isinstance(entry, str):
        generated = entry.partition(":")[0] in names("workload")
        entry = {"workload" if generated and not (study.base / entry).is_file() else "path": entry}
    known = {"path", "workload", "name", "cost", *_READING}
    for key in entry.keys() - known:
        raise unknown("setting of a trace", key, sorted(known))
    if ("path" in entry) == ("workload" in entry):
        raise InputError(f"The trace {entry} needs either a path or a workload.")
    options = {key: value for key, value in (study.settings | entry).items() if key in _READING}
    if "path" in entry:
        trace = read_trace(study.base / str(entry["path"]), **options)
    else:
        trace = generate(str(entry["workload"]), options.get("seed", 0))
        kept = {key: options[key] for key in options.keys() & {"limit", "key_order", "n", "seed"}}
        trace = read_trace(trace.labels(), **kept) if kept.keys() - {"seed"} else trace
    name = str(entry.get("name", entry.get("path", entry.get("workload"))))
    if name in study.traces:
        raise InputError(f"Two traces are called {name!r}. Give one of them a name.")
    costs = _axis("cost", entry.get("cost", study.settings["cost"]))
    study.traces[name] = trace
    study.costs[name] = {resolve_cost(cost, trace.n): str(cost) for cost in costs}
    return name
