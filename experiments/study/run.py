"""Run a study: what is left of it, in parallel, and then its report."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from adaptbst.predictor import Predictor
from experiments import runs
from experiments.result import Result, compare
from experiments.study.folder import Folder, load_results
from experiments.study.plan import Run, runs_of
from experiments.study.spec import Study, load_study
from experiments.study.workers import Task, open_workers
from training.progress import report


@dataclass
class Outcome:
    answer: str
    failures: list[str]


def ablate(
    study: str | Path, output: str | Path, jobs: int | None = None, scheduler: str | None = None
) -> pl.DataFrame:
    """Run a study into a folder, and return its results. A failed run has an `error`."""
    run_study(load_study(study), Path(output), jobs, scheduler)
    return load_results(output)


def run_study(study: Study, output: Path, jobs: int | None, scheduler: str | None) -> Outcome:
    from experiments.report.page import write_study_report

    folder, every = Folder(output), runs_of(study)
    folder.open(study)
    left = {run.key: run for run in every if folder.result_of(run) is None}
    report(f"{len(left)} distinct runs are left to do, for {len(every)} rows")
    schedule = _Schedule(study, folder, list(left.values()))
    if left:
        with open_workers(jobs, scheduler) as workers:
            workers.complete(schedule.first_tasks())
    rows = _rows(study, folder, every, schedule.errors)
    folder.write_results(rows)
    failures = [f"{run}: {schedule.errors[run.key]}" for run in every if run.key in schedule.errors]
    return Outcome(write_study_report(rows, failures, output), failures)


class _Schedule:
    def __init__(self, study: Study, folder: Folder, left: list[Run]) -> None:
        self._study, self._folder, self._left = study, folder, left
        self._finished = 0
        self.errors: dict[str, str] = {}

    def first_tasks(self) -> list[Task]:
        sharing, baselines = defaultdict(list), []
        for run in self._left:
            if run.fit_key:
                sharing[run.fit_key].append(run)
            else:
                baselines.append(self._task(run, runs.run_baseline, run.name))
        return baselines + [self._fit_task(group) for group in sharing.values()]

    def _fit_task(self, group: list[Run]) -> Task:
        first, name = group[0], str(group[0].q)
        q = runs.predictor_of(self._study.locate(name), first.cost, first.seed or 0)

        def serve(fitted: runs.Fitted) -> list[Task]:
            return [
                self._task(run, runs.run_policy, fitted, run.g, run.rule)
                if run.rule
                else self._task(run, runs.run_best_timing, fitted, run.g)
                for run in group
            ]

        settings = list({run.cost: self._setting(run) for run in group}.values())
        return Task(partial(_fit, name, q, settings), serve, partial(self._fail, group))

    def _task(self, run: Run, work: Any, *arguments: Any) -> Task:
        def keep(result: Result) -> list[Task]:
            self._folder.keep(run, result)
            self._count(f"Finished {run}")
            return []

        return Task(partial(work, *arguments, self._setting(run)), keep, partial(self._fail, [run]))

    def _setting(self, run: Run) -> runs.Setting:
        return self._study.setting(run.trace, run.cost, run.seed)

    def _fail(self, group: list[Run], error: BaseException) -> None:
        for run in group:
            self.errors[run.key] = f"{type(error).__name__}: {' '.join(str(error).split())}"
            self._count(f"Failed {run}")

    def _count(self, message: str) -> None:
        self._finished += 1
        report(f"[{self._finished}/{len(self._left)}] {message}")


def _fit(name: str, q: Predictor, settings: list[runs.Setting]) -> runs.Fitted:
    fitted = runs.fit(name, q, settings[0])
    for setting in settings:
        fitted.log_loss(setting)
    return fitted


def _rows(
    study: Study, folder: Folder, every: list[Run], errors: dict[str, str]
) -> list[dict[str, Any]]:
    results = [folder.result_of(run) for run in every]
    comparable: dict[tuple[str, float], list[Result]] = defaultdict(list)
    for run, result in zip(every, results, strict=True):
        comparable[run.trace, run.cost] += [result] if result else []
    for group in comparable.values():
        compare(group)
    return [
        {
            **(
                vars(result)
                if result
                else {"name": run.name, "q": run.q, "g": run.g, "rule": run.rule}
            ),
            "trace": run.trace,
            "cost": run.cost,
            "seed": run.seed,
            "cost_spec": study.costs[run.trace][run.cost],
            "test": study.traces[run.trace].split(study.train)[1].m,
            "error": errors.get(run.key),
        }
        for run, result in zip(every, results, strict=True)
    ]
