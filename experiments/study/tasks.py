"""The tasks that a study has left: train on other traces, fit each q once, and serve its runs."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from adaptbst.components.registry import define, is_known, lookup
from adaptbst.components.specs import name_in
from adaptbst.model_files.specs import path_in
from adaptbst.parts import make_part
from adaptbst.utils.files import attached, write_file
from adaptbst.utils.progress import report, report_step
from experiments.evaluating import runs
from experiments.evaluating.result import Result
from experiments.evaluating.serving import Entrant, outcomes_of_pass, passes_of
from experiments.evaluating.setting import Named, Setting
from experiments.report.baselines import OPTIMUM
from experiments.study import train_on
from experiments.study.folder import Folder, Kept
from experiments.study.plan import Run
from experiments.study.provenance import Provenance, loaded_here
from experiments.study.spec import FILE_PARAMETER, Study, file_in
from experiments.study.staleness import CurrentCode
from experiments.study.workers import Task
from training.forecaster import FeaturePredictor

# Rough times, as multiples of a counting q's on the same trace. They only order the runs, and weigh
# them for the time that is left.
_WORK_OF_FEATURES = 4.0
_WORK_OF_A_BASELINE = 0.4
_WORK_OF_THE_OPTIMUM = 20.0

_Signed = tuple[Result, Provenance]
"""A result, and the code of the worker that made it."""


class TaskList:
    """Turns a study's unfinished runs into tasks for workers, fitting each predictor once."""

    def __init__(self, study: Study, folder: Folder, code: CurrentCode, left: list[Run]) -> None:
        self._code = code
        self._study = study
        self._folder = folder
        self._left = left
        self._finished = 0
        self._work = {run.key: _work_of(run, study) for run in left}
        self._all_work = sum(self._work.values())
        self._work_done = 0.0
        self.errors: dict[str, str] = {}

    def first_tasks(self) -> list[Task]:
        """Return the tasks that can start at once, longest first, so that workers end together."""
        if self._left:
            report_step("Starting the runs", 0)
        sharing = defaultdict(list)
        tasks: list[tuple[Task, list[Run]]] = []
        for run in self._left:
            if run.fit_key:
                sharing[run.fit_key].append(run)
            else:
                tasks.append((self._task(run, runs.run_baseline, Named(run.name, run.name)), [run]))
        waiting = defaultdict(list)
        for group in sharing.values():
            waiting[self._missing_model(group[0])].append(group)
        for path, groups in waiting.items():
            if path:
                tasks.append((self._training_task(path, groups), list(chain(*groups))))
            else:
                tasks += [(self._fit_task(group), group) for group in groups]
        tasks.sort(key=lambda task: -sum(self._work[run.key] for run in task[1]))
        return [task for task, _ in tasks]

    def _model_file(self, run: Run) -> Path:
        code = self._code.of(replace(run, g=None, rule=None))
        return self._folder.model_file(run, code.provenance())

    def _missing_model(self, run: Run) -> Path | None:
        is_missing = run.model_key and not self._model_file(run).exists()
        return self._model_file(run) if is_missing else None

    def _training_task(self, path: Path, groups: list[list[Run]]) -> Task:
        """Make the task that trains a predictor on other traces, and saves it at `path`.

        Once it is done, a task for each group of runs fits that model on the group's own history.
        """
        first = groups[0][0]

        def prepare() -> Callable[[], bytes]:
            spec = self._study.locate(str(first.q))
            q = train_on.to_train_for(spec, seed=first.seed)
            histories = self._study.histories(first.case, str(first.train_on))
            work = partial(train_on.model_of, q, histories)
            return partial(_on_a_worker, self._code.of(first).classes, _files_in(spec), work)

        def keep(model: bytes) -> list[Task]:
            path.parent.mkdir(exist_ok=True)
            write_file(path, model)
            report(f"Trained {first.q} on {first.train_on}, for {first.case.trace}")
            return list(map(self._fit_task, groups))

        return Task(prepare, keep, partial(self._fail, [run for group in groups for run in group]))

    def _fit_task(self, group: list[Run]) -> Task:
        first = group[0]
        name = str(group[0].q)

        def serve(fitted: runs.Fitted) -> list[Task]:
            policies = [run for run in group if run.rule]
            passes = passes_of(self._entrants(policies)) if policies else []
            return [
                *(self._serving_task(fitted, [policies[i] for i in each]) for each in passes),
                *(
                    self._task(run, runs.run_best_timing, fitted, Named(str(run.g), run.g))
                    for run in group
                    if not run.rule
                ),
            ]

        def prepare() -> Callable[[], runs.Fitted]:
            spec = self._study.locate(name)
            if first.model_key:
                spec = train_on.spec_with(spec, self._model_file(first))
            file_has_the_seed = first.model_key and path_in(spec)
            seed = 0 if file_has_the_seed else first.seed
            q = make_part("q", spec, cost=first.case.cost, seed=seed)
            work = partial(runs.fit, name, q, self._setting(first))
            return partial(_on_a_worker, self._code.of(first).classes, _files_in(spec), work)

        return Task(prepare, serve, partial(self._fail, group))

    def _entrants(self, group: list[Run]) -> list[Entrant]:
        """Return the builder, rule and settings of each run, all sharing one copy of the trace."""
        first = self._setting(group[0])
        return [
            Entrant(
                Named(str(run.g), run.g),
                Named(str(run.rule), run.rule),
                replace(self._setting(run), history=first.history, scored=first.scored),
            )
            for run in group
        ]

    def _serving_task(self, fitted: runs.Fitted, group: list[Run]) -> Task:
        """Make the task that runs a group of policies on one shared, fitted predictor.

        Each run's result is stored, or its failure recorded, independently of the others.
        """

        def prepare() -> Callable[[], list[_Signed | str]]:
            classes = [self._code.of(run).classes for run in group]
            return partial(_served, classes, fitted, self._entrants(group))

        def keep(outcomes: list[_Signed | str]) -> list[Task]:
            for run, outcome in zip(group, outcomes, strict=True):
                if isinstance(outcome, str):
                    self._fail([run], outcome)
                    continue
                try:
                    self._keep(run, outcome)
                except Exception as error:
                    self._fail([run], error)
            return []

        def halves() -> list[Task]:
            middle = len(group) // 2
            return [self._serving_task(fitted, half) for half in (group[:middle], group[middle:])]

        return Task(prepare, keep, partial(self._fail, group), halves=halves if group[1:] else None)

    def _task(self, run: Run, work: Any, *arguments: Any) -> Task:
        classes = self._code.of(run).classes
        signed = partial(_signed, classes, partial(work, *arguments, self._setting(run)))
        return Task(lambda: signed, partial(self._keep, run), partial(self._fail, [run]))

    def _keep(self, run: Run, done: _Signed) -> list[Task]:
        result, loaded = done
        self._folder.keep(run, Kept(result, self._code.of(run).provenance_of_run(loaded)))
        self._count(run, "Finished")
        return []

    def _setting(self, run: Run) -> Setting:
        return self._study.setting(run.case, run.horizon, run.seed, run.history_size)

    def _fail(self, group: list[Run], error: BaseException | str) -> None:
        for run in group:
            self.errors[run.key] = error if isinstance(error, str) else _message_of(error)
            self._count(run, "Failed")

    def _count(self, run: Run, outcome: str) -> None:
        """Report a run's end, with the share of all work that is done."""
        self._finished += 1
        self._work_done += self._work[run.key]
        done = self._work_done / self._all_work if self._finished < len(self._left) else 1
        report_step(f"[{self._finished}/{len(self._left)}] {outcome} {run}", done)


def _work_of(run: Run, study: Study) -> float:
    """Estimate a run's time in arbitrary units. It grows as the square root of the requests."""
    length = math.sqrt(study.setting(run.case).scored.m)
    if not run.q:
        return length * (_WORK_OF_THE_OPTIMUM if run.name == OPTIMUM else _WORK_OF_A_BASELINE)
    q = name_in((run.q_name or run.q).split()[0])
    reads_features = is_known("q", q) and issubclass(lookup("q", q), FeaturePredictor)
    return length * (_WORK_OF_FEATURES if reads_features else 1)


def _files_in(spec: str) -> dict[str, bytes]:
    """Read the files that a predictor's parameters name, to send them along to a worker."""
    named = [] if path_in(spec) else map(file_in, FILE_PARAMETER.finditer(spec))
    return {path: Path(path).read_bytes() for path in named}


def _on_a_worker(classes: list[type], files: dict[str, bytes], work: Callable[[], Any]) -> Any:
    """Call `work` on a worker, after registering the user's `classes` and the sent `files`.

    `files` maps paths to contents, so that the worker needs no access to the sender's disk.
    """
    for each in classes:
        define(each)
    with attached(files):
        return work()


def _signed(classes: list[type], work: Callable[[], Result]) -> _Signed:
    """Call `work` on a worker, and return its result with hashes of the worker's code.

    That code may differ from the code that started the study.
    """
    return _on_a_worker(classes, {}, work), loaded_here(classes)


def _served(
    classes: list[list[type]], fitted: runs.Fitted, entrants: list[Entrant]
) -> list[_Signed | str]:
    """Run several policies on a worker, with one shared predictor.

    Returns for each its result with hashes of the worker's code, or else its error message.
    """
    work = partial(outcomes_of_pass, fitted, entrants)
    outcomes = _on_a_worker(list(dict.fromkeys(chain(*classes))), {}, work)
    return [
        (outcome, loaded_here(own)) if isinstance(outcome, Result) else _message_of(outcome)
        for own, outcome in zip(classes, outcomes, strict=True)
    ]


def _message_of(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())}"
