"""Read a study file, and check all of it before anything runs."""

import json
import re
import tomllib
from collections import defaultdict
from dataclasses import dataclass, field, replace
from importlib.resources import files
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from adaptbst.components.parameters import parameters_of
from adaptbst.components.plugins import load_plugins
from adaptbst.components.registry import names
from adaptbst.components.specs import QUOTED, name_in, quoted, specs_in, unquoted
from adaptbst.errors import InputError, unknown
from adaptbst.model_files.specs import path_in
from adaptbst.parts import make_part
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.reading import datasets
from adaptbst.reading.limits import MOST_NESTING, check_nesting
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.ranking import arranged
from adaptbst.reading.read import read_trace
from adaptbst.reading.sources import expand_pattern
from adaptbst.trace import Trace
from experiments.evaluating import fairness
from experiments.evaluating.baselines import baselines_in
from experiments.evaluating.history_size import size_within, vet_shortening
from experiments.evaluating.limits import check_run_count
from experiments.evaluating.notes import notes_on_price
from experiments.evaluating.setting import Setting, default_rules, listed
from experiments.report.baselines import TIMING, facts_of
from experiments.report.settings import WHOLE_HISTORY
from experiments.study.labels import Labels
from experiments.study.train_on import HISTORY, OTHERS, holds_scored_requests, why_not_trainable
from experiments.workloads import generate

FILE_PARAMETER = re.compile(rf"\b(?P<name>weights|path)=(?P<file>{QUOTED}|[^,)]+)")
"""A parameter of a q that names a file."""

_READING = set(parameters_of(ReadOptions))
_AXES: dict[str, tuple[Any, list[Any]]] = {
    "traces": (str | dict | list, []),
    "plugins": (str, []),
    "q": (str, ["auto"]),
    "g": (str, ["auto"]),
    "rule": (str | None, [None]),
    "cost": (str | int | float, ["n"]),
    "link_cost": (int | float, [0]),
    "train": (int | float, [0.5]),
    "history_size": (int | float | str, [WHOLE_HISTORY]),
    "train_on": (str | list, [HISTORY]),
    "horizon": (int | None, [None]),
    "key_order": (str | None, [None]),
    "seeds": (int, [0]),
    "baselines": (str, ["default"]),
}


class Source(NamedTuple):
    """Where a trace was read from: a file or data set, the part of it, and the lines skipped."""

    name: str
    within: str | None
    skip: int | None


class Case(NamedTuple):
    """A trace with its key order, train/test split and rebuild price.

    Only results that have all of these in common can be compared.
    """

    trace: str
    key_order: str
    train: float
    cost: float
    link_cost: float

    def without_price(self) -> "Case":
        """Return a copy with a dummy price, so that cases differing only in price are equal."""
        return self._replace(cost=1, link_cost=0)


@dataclass
class Study:
    """A study file that has been checked, with its traces read."""

    settings: dict[str, Any]
    """The file's contents, with the defaults filled in and the sweeps spelled out."""
    base: Path
    traces: dict[tuple[str, str], Trace] = field(default_factory=dict)
    """By name and key order."""
    cases: dict[Case, str] = field(default_factory=dict)
    """Each with its C as it was written."""
    notes: list[str] = field(default_factory=list)
    labels: Labels = field(default_factory=Labels)
    corpora: dict[str, list[Trace]] = field(default_factory=dict)
    """The traces of each list in `train_on`, by what results call that list."""
    sources: dict[tuple[str | None, str], set[Source]] = field(default_factory=dict)
    """What each trace was read from: by its list in `train_on`, or None, and by its name."""
    train_on: dict[tuple[str, Case], list[str]] = field(default_factory=dict)
    """For each q and case, the entries of `train_on` that it can run with."""
    seen: dict[Case, set[str]] = field(default_factory=dict)
    """For each case without its price, the q's whose starting weights were trained on it."""

    def trace(self, case: Case) -> Trace:
        return self.traces[case.trace, case.key_order]

    def price(self, case: Case) -> Price:
        return Price.on(self.trace(case), case.cost, case.link_cost)

    def setting(
        self,
        case: Case,
        horizon: int | None = None,
        seed: int | None = 0,
        history_size: int | None = None,
    ) -> Setting:
        trace = self.trace(case)
        return Setting.of(trace, self.price(case), case.train, horizon, seed or 0, history_size)

    def history_sizes(self, case: Case) -> list[int | None]:
        """List the distinct history sizes to run on a case's trace. None is the whole history."""
        history = self.setting(case).history
        sizes = (size_within(history, size) for size in self.settings["history_size"])
        return list(dict.fromkeys(sizes))

    def histories(self, case: Case, train_on: str) -> list[Trace]:
        """Return the other traces that a predictor trains on before it is scored on `case`.

        `train_on` names a list of traces, or is "others" for the histories of the study's other
        traces.
        """
        if train_on != OTHERS:
            return self.corpora[train_on]
        others = {name: trace for (name, _), trace in self.traces.items() if name != case.trace}
        in_order = {name: self.traces.get((name, case.key_order), others[name]) for name in others}
        return [replace(trace, name=name).split(case.train)[0] for name, trace in in_order.items()]

    def shares_a_source(self, case: Case, train_on: str, history: Trace) -> bool:
        """Whether the training trace `history` was read from the same file as the case's trace."""
        its_own = self.sources[None if train_on == OTHERS else train_on, history.name]
        return not its_own.isdisjoint(self.sources[None, case.trace])

    def input_files(self) -> list[Path]:
        """List the files that the study reads: traces, plug-ins, model files and forecasts."""
        traces = [source.name for sources in self.sources.values() for source in sources]
        named = [file_in(each) for q in self.settings["q"] for each in FILE_PARAMETER.finditer(q)]
        models = [found[0] for q in self.settings["q"] if (found := path_in(self.locate(q)))]
        return [
            *map(Path, traces),
            *models,
            *(self.base / each for each in named + self.settings["plugins"]),
        ]

    def rules(self, case: Case) -> list[str]:
        return list(filter(None, self.settings["rule"])) or default_rules(self.price(case))

    def baselines(self, case: Case) -> list[str]:
        """List the baselines to run on a case's trace.

        One that is for another trace's kind of request (single keys or pairs) is skipped.
        """
        models = {trace.model for trace in self.traces.values()} - {self.trace(case).model}
        specs = [spec for listed in self.settings["baselines"] for spec in specs_in(listed)]
        fitting = [spec for spec in specs if facts_of(spec).only_for not in models]
        return baselines_in(fitting, self.price(case))

    def locate(self, q: str) -> str:
        """Make the paths in a predictor's spec absolute. They are relative to the study file."""
        base = self.base.absolute()
        if path_in(q, base):
            return str(base / q)
        return FILE_PARAMETER.sub(
            lambda each: f"{each['name']}={quoted(str(base / file_in(each)))}", q
        )


def file_in(parameter: re.Match[str]) -> str:
    """Return the unquoted path from a regex match of "weights=FILE" or "path=FILE"."""
    return unquoted(parameter["file"].strip())


def load_study(study: str | Path) -> Study:
    """Read and check a study, given its TOML file or the name of a built-in study."""
    path = Path(study)
    ready = Path(str(files("experiments") / "studies" / f"{path.name}.toml"))
    path = ready if not path.is_file() and path.name == str(study) and ready.is_file() else path
    try:
        return study_of(_settings_in(path), path.parent)
    except OSError as error:
        known = ", ".join(sorted(each.stem for each in ready.parent.glob("*.toml")))
        raise InputError(
            f"Cannot read {study}: {error.strerror}. Give a TOML file, or one of: {known}."
        ) from error
    except UnicodeDecodeError as error:
        raise InputError(
            f"{study} is not UTF-8 text, as TOML must be. Save it as UTF-8."
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{study} is not valid TOML: {error}. Mend that place.") from error
    except InputError as error:
        raise InputError(f"In the study {study}: {error}") from error


def _settings_in(path: Path) -> dict[str, Any]:
    """Parse a study file, and refuse one that is nested too deeply to work with."""
    try:
        settings = tomllib.loads(path.read_bytes().decode("utf-8-sig"))
        check_nesting([settings])
    except (RecursionError, InputError):
        raise InputError(
            f"It is nested more deeply than the limit of {MOST_NESTING} levels. No setting needs "
            "more than a few, so remove the extra brackets."
        ) from None
    return settings


def study_of(settings: dict[str, Any], base: Path) -> Study:
    """Make a study from its settings: read the traces, and check every component on them.

    Relative paths start at `base`.
    """
    for key in settings.keys() - (known := {*_AXES, *_READING, "labels"} - {"seed"}):
        raise unknown("setting", key, sorted(known))
    settings = settings | {axis: _axis(axis, settings.get(axis, _AXES[axis][1])) for axis in _AXES}
    check_run_count(_run_count(settings, base))
    load_plugins(base / path for path in settings["plugins"])
    study = Study(settings, base)
    for seed in settings["seeds"]:
        ReadOptions(seed=seed)
    predictors = {q: make_part("q", study.locate(q)) for q in settings["q"]}
    fairness.require_alike_starts(predictors)
    for entry in settings["traces"]:
        _add_trace(study, _entry(entry, base))
    _vet(study, predictors)
    _add_trainings(study, predictors)
    for case in study.cases:
        study.notes += _notes_on_models(study, study.baselines(case))
        if not case.cost:
            study.notes += notes_on_price(study.price(case))
        for g, rule, horizon in product(settings["g"], study.rules(case), settings["horizon"]):
            study.setting(case, horizon).check(g, rule)
    study.notes = list(dict.fromkeys(study.notes))
    _add_labels(study)
    return study


def _run_count(settings: dict[str, Any], base: Path) -> int:
    """Count the policy runs in all combinations of a study's settings, without listing them."""
    of_each_trace = ("key_order", "cost")
    own = [settings | _entry(entry, base) for entry in settings["traces"]]
    cases = sum(prod(len(_axis(axis, each[axis])) for axis in of_each_trace) for each in own)
    crossed = _AXES.keys() - {"traces", "plugins", "baselines", *of_each_trace}
    rules = 2 if settings["rule"] == [None] else 1  # By default both budget and auto run.
    return cases * rules * prod(max(1, len(settings[axis])) for axis in crossed)


def _vet(study: Study, predictors: dict[str, Predictor]) -> None:
    """Check that each predictor may run on each trace, and add any warnings to the notes.

    Each note names the traces on which it holds.
    """
    traces_of_note = defaultdict(list)
    for case in {each.without_price(): None for each in study.cases}:
        trace = replace(study.trace(case), name=case.trace)
        first_scored = study.setting(case).history.m
        for note in [*trace.notes, *fairness.vet(trace, first_scored, list(predictors.values()))]:
            traces_of_note[note].append(case.trace)
        study.history_sizes(case)  # This refuses what is no size.
        study.seen[case] = fairness.seen_in_training(trace, first_scored, predictors)
    if any(study.history_sizes(case) != [None] for case in study.seen):
        study.notes += vet_shortening(predictors)
    for note, traces in traces_of_note.items():
        study.notes.append(f"On {', '.join(dict.fromkeys(traces))}: {note}")


def _add_trainings(study: Study, predictors: dict[str, Predictor]) -> None:
    """Record which training sets, of those in `train_on`, each predictor uses for each trace.

    Two kinds of run are skipped, with a note: a predictor that learns about particular keys cannot
    train on other traces, and no trace is scored on requests that are in the training set.
    """
    given = study.settings["train_on"]
    entries = _names_of_corpora(given, study.base)
    for entry, name in zip(given, entries, strict=True):
        _add_corpus(study, entry, name)
    for case, entry in product(study.cases, entries):
        is_elsewhere = entry != HISTORY
        first_scored = study.setting(case).history.m
        leaks = [
            history.name
            for history in (study.histories(case, entry) if is_elsewhere else [])
            if (history.m > first_scored and study.shares_a_source(case, entry, history))
            or holds_scored_requests(history, study.trace(case), first_scored)
        ]
        if leaks:
            study.notes.append(
                f"{case.trace} is left out of train_on={entry}, since {leaks[0]} holds requests "
                "that would be scored."
            )
            continue
        for name, q in predictors.items():
            if is_elsewhere and (obstacle := why_not_trainable(q)):
                study.notes.append(f"{name} is left out of train_on={entry}, since {obstacle}.")
            else:
                study.train_on.setdefault((name, case), []).append(entry)


def _names_of_corpora(train_on: list[Any], base: Path) -> list[str]:
    """Name each training set in `train_on`. Equal names get their reading options appended."""

    def name_of(entry: Any, with_options: bool) -> str:
        if entry in (HISTORY, OTHERS):
            return entry
        if not entry or isinstance(entry, str) or not all(isinstance(e, str | dict) for e in entry):
            raise InputError(
                f'train_on cannot hold {entry!r}. Give "history", "others", or a list of traces '
                'within its list, as in train_on = [["a.csv", "b.csv"]].'
            )
        traces = [_entry(each, base) for each in entry]
        return "+".join(_name_of(each) + with_options * _options_in(each) for each in traces)

    plain = [name_of(entry, with_options=False) for entry in train_on]
    found = [
        name_of(entry, with_options=plain.count(name) > 1)
        for entry, name in zip(train_on, plain, strict=True)
    ]
    for name in found:
        if found.count(name) > 1:
            raise InputError(f"Two entries of train_on are called {name!r}. Give one another name.")
    return found


def _options_in(entry: dict[str, Any]) -> str:
    """Format a trace's reading options as a suffix for its name, such as ":limit=1000"."""
    options = ",".join(f"{key}={value}" for key, value in entry.items() if key in _READING)
    return options and f":{options}"


def _add_corpus(study: Study, entry: str | list[Any], name: str) -> None:
    """Read the traces of one training set in `train_on`, and store them under `name`."""
    if entry == OTHERS and len({trace for trace, _ in study.traces}) < 2:
        raise InputError("train_on=others needs two traces or more.")
    if isinstance(entry, str):
        return
    whole = study.settings | {"limit": None, "key_order": None}
    study.corpora[name] = []
    for each in (_entry(trace, study.base) for trace in entry):
        trace = replace(_read(whole | each, study.base), name=_name_of(each))
        study.corpora[name].append(trace)
        study.notes += [f"On {trace.name}: {note}" for note in trace.notes]
        sources = study.sources.setdefault((name, _name_of(each)), set())
        sources |= _identities(whole | each, study.base)


def _identities(settings: dict[str, Any], base: Path) -> set[Source]:
    """Return the files or data sets that a trace is read from. A generated trace has none."""
    paths = _files_of(settings, base) if "path" in settings else []
    found = (str(each if datasets.is_named(str(each)) else each.resolve()) for each in paths)
    return {Source(each, settings.get("within"), settings.get("skip")) for each in found}


def _notes_on_models(study: Study, baselines: list[str]) -> list[str]:
    if len({trace.model for trace in study.traces.values()}) == 1:
        return []
    models = {name: facts_of(name).only_for for name in baselines}
    return [f"{name} runs on the {model} traces alone." for name, model in models.items() if model]


def _add_labels(study: Study) -> None:
    """Check and store the study file's display names, once all its components are known."""
    settings = study.settings
    rules = [rule for case in study.cases for rule in study.rules(case)]
    baselines = [name for case in study.cases for name in study.baselines(case)]
    if not settings["q"] and not set(baselines) - {TIMING}:
        raise InputError("q lists nothing, and there is no baseline. Give at least one of either.")
    study.labels.take(settings.get("labels", {}), settings["q"], settings["g"], rules, baselines)


def _axis(name: str, value: Any) -> list[Any]:
    """Check a study's setting (a value, a list or a sweep), and list its distinct values."""
    values = value if isinstance(value, list) else [value]
    kind = _AXES[name][0]
    if not values and name not in ("q", "baselines", "plugins"):
        raise InputError(f"{name} lists nothing. Give it at least one entry.")
    for each in values:
        if not isinstance(each, kind) or isinstance(each, bool):
            raise InputError(f"{name} cannot hold {each!r}. See docs/studies.md for its form.")
    distinct: dict[Any, Any] = {}
    for each in listed(values):
        is_nested = isinstance(each, list | dict)
        distinct.setdefault(
            json.dumps(each, sort_keys=True, default=str) if is_nested else each, each
        )
    return list(distinct.values())


def _entry(entry: str | list[str] | dict[str, Any], base: Path) -> dict[str, Any]:
    """Normalize an entry of a study's `traces` to a dict with a `path` or a `workload`."""
    if (
        isinstance(entry, str)
        and name_in(entry) in names("workload")
        and not (base / entry).is_file()
    ):
        return {"workload": entry}
    entry = entry if isinstance(entry, dict) else {"path": entry}
    for key in entry.keys() - (known := {"path", "workload", "name", "cost", *_READING}):
        raise unknown("setting of a trace", key, sorted(known))
    if ("path" in entry) == ("workload" in entry):
        raise InputError(f"The trace {entry} needs either a path or a workload.")
    return entry


def _files_of(entry: dict[str, Any], base: Path) -> list[Path]:
    """List the files that a trace's paths and patterns name, starting at `base`.

    The name of a data set is left as it is.
    """
    files = [file for path in _sources_of(entry) for file in expand_pattern(path, base)]
    return [Path(file) if datasets.is_named(file) else base / file for file in files]


def _generated(workload: str, options: ReadOptions) -> Trace:
    """Generate a synthetic trace. It keeps all its keys, even if a limit cuts their requests."""
    trace = generate(workload, options.seed)[: options.limit]
    keys, requests = arranged(trace.keys, trace.requests, options)
    return replace(
        trace, keys=keys, requests=requests, order_reads_future=options.key_order == "first-seen"
    )


def _sources_of(entry: dict[str, Any]) -> list[str]:
    given = entry.get("path", entry.get("workload"))
    return list(map(str, given if isinstance(given, list) else [given]))


def _name_of(entry: dict[str, Any]) -> str:
    return str(entry.get("name", "+".join(_sources_of(entry))))


def _read(settings: dict[str, Any], base: Path) -> Trace:
    """Read or generate a trace, given its entry merged into the settings of its study."""
    options = {key: settings[key] for key in _READING & settings.keys()}
    if "path" in settings:
        return read_trace(_files_of(settings, base), **options)
    return _generated(_sources_of(settings)[0], ReadOptions(**options))


def _add_trace(study: Study, entry: dict[str, Any]) -> None:
    """Read a trace into the study in each key order, and register each price and split for it."""
    settings = study.settings | entry
    name = _name_of(entry)
    if any(name == taken for taken, _ in study.traces):
        raise InputError(f"Two traces are called {name!r}. Give one of them a name.")
    study.sources[None, name] = _identities(settings, study.base)
    study.labels.add_trace(name, is_path="path" in entry and "name" not in entry)
    for asked in _axis("key_order", settings["key_order"]):
        trace = _read(settings | {"key_order": asked}, study.base)
        order = asked or (trace.reading and trace.reading.key_order) or "sorted"
        study.traces[name, order] = trace
        costs = _axis("cost", settings["cost"])
        for train, cost, link_cost in product(settings["train"], costs, settings["link_cost"]):
            price = Price.on(trace, cost, link_cost)
            study.cases[Case(name, order, train, price.cost, price.link_cost)] = str(cost)
