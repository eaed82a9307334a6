"""Run a study: what is left of it, in parallel, and then its report."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from adaptbst.components.parameters import with_plain_arguments
from adaptbst.components.registry import define
from adaptbst.utils.files import attached
from adaptbst.utils.progress import report
from experiments.evaluating import runs
from experiments.evaluating.parts import Named
from experiments.evaluating.result import Result, compare
from experiments.evaluating.setting import Setting
from experiments.report.shown import StudyResults
from experiments.study.folder import Folder, Kept, load_results
from experiments.study.plan import Run, runs_of
from experiments.study.provenance import Maker, loaded_here, maker_id, own_classes, sent_from_here
from experiments.study.spec import FILE_PARAMETER, Case, Study, file_in, load_study
from experiments.study.workers import Task, open_workers
from training.against_counts import notes_on_excess
from training.storage.specs import path_in, predictor_of


@dataclass
class Outcome:
    rows: list[dict[str, Any]]
    """Those of results.csv."""
    failures: list[str]
    notes: list[str]
    """What a reader must know before quoting the results."""


@with_plain_arguments
def ablate(
    study: str | Path,
    output: str | Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    redo_stale: bool = False,
) -> StudyResults:
    """Run a study into a folder, or what is left of it.

    Args:
        study: A TOML file, or the name of a ready study.
        output: The folder for results.csv and report.html. Finished runs in it are kept.
        jobs: How many runs at a time. The default is one for each core.
        scheduler: The address of a Dask scheduler to run on.
        redo_stale: Whether to repeat the finished runs that other code produced.

    Returns:
        What `load_results` gives. A failed run has an `error`.

    Examples:
        >>> results = ablate("cost", "out/cost")  # doctest: +SKIP
        >>> results.plot("cost")  # doctest: +SKIP
    """
    from experiments.report.page import write_study_report

    outcome = complete(load_study(study), Path(output), jobs, scheduler, redo_stale)
    write_study_report(outcome.rows, outcome.failures, outcome.notes, Path(output))
    for note in outcome.notes:
        warnings.warn(note, stacklevel=3)
    return load_results(output)


class _Code(NamedTuple):
    """The user's classes in a run, and the two parts of what would produce it now."""

    classes: list[type]
    loaded: Maker
    sent: Maker


class CurrentCode:
    """The code behind each run, as it is when a study starts."""

    def __init__(self) -> None:
        self._by_specs: dict[tuple[str | None, ...], _Code] = {}

    def of(self, run: Run) -> _Code:
        specs = run.q_name, run.g, run.rule, None if run.q else run.name
        if specs not in self._by_specs:
            classes = own_classes(*specs)
            self._by_specs[specs] = _Code(classes, loaded_here(classes), sent_from_here(classes))
        return self._by_specs[specs]

    def states_of(self, every: list[Run], folder: Folder) -> list[str]:
        """For each run: to do, done, or stale, which is done by other code than is here now."""
        states = []
        for run in every:
            code = self.of(run)
            kept = folder.find(run)
            if kept is None:
                states.append("to do")
            else:
                states.append("done" if kept.maker == code.loaded | code.sent else "stale")
        return states


def complete(
    study: Study, output: Path, jobs: int | None, scheduler: str | None, redo_stale: bool
) -> Outcome:
    """Do the runs that are left, and write results.csv."""
    folder = Folder(output)
    every = runs_of(study)
    code = CurrentCode()
    states = code.states_of(every, folder)
    wanted = ("to do", "stale" if redo_stale else None)
    left = {run.key: run for run, state in zip(every, states, strict=True) if state in wanted}
    report(f"{len(left)} distinct runs are left to do, for {len(every)} rows")
    schedule = _Schedule(study, folder, code, list(left.values()))
    with open_workers(jobs, scheduler if left else None) as workers:  # Fail before any change.
        folder.open(study, every, bool(left), "stale" in states and not redo_stale)
        workers.complete(schedule.first_tasks())
    rows = _rows(study, folder, code, every, schedule.errors)
    folder.write_results(rows)
    failures = [f"{run}: {schedule.errors[run.key]}" for run in every if run.key in schedule.errors]
    notes = study.notes + _notes_on_forecasts(rows)
    if stale := sum(bool(row["stale"]) for row in rows):
        notes.append(
            f"{stale} of {len(rows)} rows come from other code or libraries than are here now. "
            "The column stale marks them, and --redo-stale runs them again."
        )
    return Outcome(rows, failures, notes)


class _Schedule:
    """The tasks for the runs that are left. Each q is fitted once, and then serves all its runs."""

    def __init__(self, study: Study, folder: Folder, code: CurrentCode, left: list[Run]) -> None:
        self._code = code
        self._study = study
        self._folder = folder
        self._left = left
        self._finished = 0
        self.errors: dict[str, str] = {}

    def first_tasks(self) -> list[Task]:
        sharing = defaultdict(list)
        baselines = []
        for run in self._left:
            if run.fit_key:
                sharing[run.fit_key].append(run)
            else:
                baselines.append(self._task(run, runs.run_baseline, Named(run.name, run.name)))
        return baselines + [self._fit_task(group) for group in sharing.values()]

    def _fit_task(self, group: list[Run]) -> Task:
        first = group[0]
        name = str(group[0].q)

        def g(run: Run) -> Named:
            return Named(str(run.g), run.g)

        def serve(fitted: runs.Fitted) -> list[Task]:
            return [
                self._task(run, runs.run_policy, fitted, g(run), Named(run.rule, run.rule))
                if run.rule
                else self._task(run, runs.run_best_timing, fitted, g(run))
                for run in group
            ]

        def prepare() -> Callable[[], runs.Fitted]:
            spec = self._study.locate(name)
            q = predictor_of(spec, cost=first.case.cost, seed=first.seed)
            named = [] if path_in(spec) else map(file_in, FILE_PARAMETER.finditer(spec))
            files = {path: Path(path).read_bytes() for path in named}
            work = partial(runs.fit, name, q, self._setting(first))
            return partial(_on_a_worker, self._code.of(first).classes, files, work)

        return Task(prepare, serve, partial(self._fail, group))

    def _task(self, run: Run, work: Any, *arguments: Any) -> Task:
        code = self._code.of(run)

        def keep(done: tuple[Result, Maker]) -> list[Task]:
            result, loaded = done
            self._folder.keep(run, Kept(result, loaded | code.sent))
            self._count(f"Finished {run}")
            return []

        signed = partial(_signed, code.classes, partial(work, *arguments, self._setting(run)))
        return Task(lambda: signed, keep, partial(self._fail, [run]))

    def _setting(self, run: Run) -> Setting:
        return self._study.setting(run.case, run.horizon, run.seed)

    def _fail(self, group: list[Run], error: BaseException) -> None:
        for run in group:
            self.errors[run.key] = f"{type(error).__name__}: {' '.join(str(error).split())}"
            self._count(f"Failed {run}")

    def _count(self, message: str) -> None:
        self._finished += 1
        report(f"[{self._finished}/{len(self._left)}] {message}")


def _on_a_worker(classes: list[type], files: dict[str, bytes], work: Callable[[], Any]) -> Any:
    """Do the work with the classes and the files that came with it."""
    for each in classes:
        define(each)
    with attached(files):
        return work()


def _signed(classes: list[type], work: Callable[[], Result]) -> tuple[Result, Maker]:
    """The worker says what it ran, since it may not have the code that started the study."""
    return _on_a_worker(classes, {}, work), loaded_here(classes)


def _rows(
    study: Study, folder: Folder, code: CurrentCode, every: list[Run], errors: dict[str, str]
) -> list[dict[str, Any]]:
    """Those of results.csv, from what the folder keeps."""
    found = [None if run.key in errors else folder.find(run) for run in every]
    comparable: dict[Case, list[Result]] = defaultdict(list)
    for run, kept in zip(every, found, strict=True):
        comparable[run.case] += [kept.result] if kept else []
    for case, group in comparable.items():
        compare(group, study.trace(case), study.price(case))
    return [
        {
            **(vars(kept.result) if kept else _failed(run)),
            **run.case._asdict(),
            "horizon": run.horizon,
            "seed": run.seed,
            "cost_spec": study.cases[run.case],
            "test": study.setting(run.case).scored.m,
            "error": errors.get(run.key),
            "made_by": kept and maker_id(kept.maker),
            "stale": kept and state == "stale",
            "run": run.key,
            **study.labels.of(run.case.trace, run.name, run.q, run.g, run.rule),
        }
        for run, kept, state in zip(every, found, code.states_of(every, folder), strict=True)
    ]


def _notes_on_forecasts(rows: list[dict[str, Any]]) -> list[str]:
    """For each q that is worse than plain counts somewhere, a note on where it is worst."""
    measured = [row for row in rows if row.get("loss_above_counts") is not None]
    worst = {row["q"]: row for row in sorted(measured, key=lambda row: row["loss_above_counts"])}
    return [
        note
        for q, row in worst.items()
        for note in notes_on_excess(
            f"The q {q}", row["loss_above_counts"], f" on {row['trace_label']}"
        )
    ]


def _failed(run: Run) -> dict[str, Any]:
    """The fields that name a run, as they would stand in its result."""
    parts = {"q": run.q, "g": run.g, "rule": run.rule}
    return {"name": run.name} | (parts if run.rule else {"q_used": run.q, "g_used": run.g})
