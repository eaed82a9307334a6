"""Run a study: what is left of it, in parallel, and then its report."""

import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adaptbst.components.parameters import with_plain_arguments
from adaptbst.components.specs import name_in
from adaptbst.utils.progress import report
from experiments.evaluating.result import Result, compare
from experiments.report.views import StudyResults
from experiments.study.folder import Folder, load_results
from experiments.study.outputs import locked
from experiments.study.plan import Run, runs_of
from experiments.study.provenance import provenance_id
from experiments.study.spec import Case, Study, load_study
from experiments.study.staleness import CurrentCode
from experiments.study.tasks import TaskList
from experiments.study.workers import open_workers
from training.diagnostics import note_on_cap, note_on_kept_start, notes_on_excess


@dataclass
class StudyOutcome:
    """A study's rows of results, the messages of its failed runs, and notes for the reader."""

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
    redo_stale: bool = True,
) -> StudyResults:
    """Run an ablation study, or resume it, and write its results and report to a folder.

    Args:
        study: A TOML file, or the name of a ready study.
        output: The folder for results.csv and report.html. Finished runs in it are kept.
        jobs: How many runs at a time. The default is one for each core.
        scheduler: The address of a Dask scheduler to run on.
        redo_stale: Whether to repeat the finished runs that other code or weights produced. The
            old ones then move to earlier/. With False they are kept, and marked as `stale`.

    Returns:
        What `load_results` gives. A failed run has an `error`.

    Examples:
        >>> results = ablate("cost", "out/cost")  # doctest: +SKIP
        >>> results.plot("cost")  # doctest: +SKIP
    """
    from experiments.report.page import write_study_report

    loaded = load_study(study)
    with locked(folder := Path(output)):
        outcome = complete(loaded, folder, jobs, scheduler, redo_stale)
        write_study_report(outcome.rows, outcome.failures, outcome.notes, folder)
        results = load_results(folder)
    for note in outcome.notes:
        warnings.warn(note, stacklevel=3)
    return results


def complete(
    study: Study, output: Path, jobs: int | None, scheduler: str | None, redo_stale: bool
) -> StudyOutcome:
    """Do the study's unfinished runs, and write results.csv in the folder `output`."""
    with locked(output):
        return _complete(study, Folder(output), jobs, scheduler, redo_stale)


def _complete(
    study: Study, folder: Folder, jobs: int | None, scheduler: str | None, redo_stale: bool
) -> StudyOutcome:
    folder.check(study)
    every = runs_of(study)
    code = CurrentCode(study)
    states = code.states_of(every, folder)
    wanted = ("to do", "stale" if redo_stale else None)
    left = {run.key: run for run, state in zip(every, states, strict=True) if state in wanted}
    report(f"{len(left)} distinct runs are left to do, for {len(every)} rows")
    if redo_stale and "stale" in states:
        report(
            f"{states.count('stale')} rows were made by other code or weights, and run again. The "
            "old runs move to earlier/. --keep-stale would keep them."
        )
    schedule = TaskList(study, folder, code, list(left.values()))
    with open_workers(jobs, scheduler if left else None) as workers:  # Fail before any change.
        folder.open(study, every, bool(left), "stale" in states and not redo_stale)
        workers.complete(schedule.first_tasks())
    rows = _rows(study, folder, code, every, schedule.errors)
    folder.write_results(rows)
    failures = [f"{run}: {schedule.errors[run.key]}" for run in every if run.key in schedule.errors]
    notes = study.notes + _notes_on_forecasts(rows) + _notes_on_trainings(rows)
    if stale := sum(bool(row["stale"]) for row in rows):
        notes.append(
            f"{stale} of {len(rows)} rows come from other code, weights or libraries than are here "
            "now. The column stale marks them, and --redo-stale runs them again."
        )
    return StudyOutcome(rows, failures, notes)


def _rows(
    study: Study, folder: Folder, code: CurrentCode, every: list[Run], errors: dict[str, str]
) -> list[dict[str, Any]]:
    """Build the rows of results.csv from the stored runs, with a row for each failure too."""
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
            "history_size": run.history_size,
            "train_on": run.train_on,
            "seed": run.seed,
            "cost_spec": study.cases[run.case],
            "test": study.setting(run.case).scored.m,
            "error": errors.get(run.key),
            "made_by": kept and provenance_id(kept.provenance),
            "stale": kept and state == "stale",
            "run": run.key,
            "seen_in_training": run.q in study.seen[run.case.without_price()],
            "trace_notes": " ".join(study.trace(run.case).notes) or None,
            **study.labels.of(run.case.trace, run.name, run.q, run.g, run.rule),
        }
        for run, kept, state in zip(every, found, code.states_of(every, folder), strict=True)
    ]


def _notes_on_forecasts(rows: list[dict[str, Any]]) -> list[str]:
    """Return a note on each predictor that loses to plain counts, naming its worst trace."""
    measured = [row for row in rows if row.get("loss_above_counts") is not None]
    measured = [row for row in measured if name_in(row["q"]) != "oracle"]  # Its errors are meant.
    worst = {row["q"]: row for row in sorted(measured, key=lambda row: row["loss_above_counts"])}
    return [
        note
        for q, row in worst.items()
        for note in notes_on_excess(
            f"The q {q}", row["loss_above_counts"], f" on {row['trace_label']}"
        )
    ]


def _notes_on_trainings(rows: list[dict[str, Any]]) -> list[str]:
    """Return notes on the traces where a predictor's training was in vain or was cut short."""
    notes = []
    for field, note in (("kept_start", note_on_kept_start), ("still_improving", note_on_cap)):
        traces = defaultdict(list)
        for row in rows:
            if row.get(field):
                traces[row["q"]].append(row["trace_label"])
        for q, names in traces.items():
            notes.append(note(f"the q {q}", f" on {', '.join(dict.fromkeys(names))}"))
    return notes


def _failed(run: Run) -> dict[str, Any]:
    """Return the fields that identify a failed run, to stand in for its missing result."""
    parts = {"q": run.q, "g": run.g, "rule": run.rule}
    return {"name": run.name} | (parts if run.rule else {"q_used": run.q, "g_used": run.g})
