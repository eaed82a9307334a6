"""The commands ablate, bounds, panel and benchmark."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from experiments.cli.console import (
    note,
    print_notes,
    print_paragraph,
    print_table,
    showing_progress,
)
from experiments.cli.options import Jobs, Json

Output = Annotated[Path, Option("-o", "--output", help="The folder for the results.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
RedoStale = Annotated[
    bool, Option("--redo-stale/--keep-stale", help="Redo or keep runs that other code produced.")
]


def ablate(
    study: Annotated[
        str, Argument(help="A TOML file, or a ready study: q, g, rule, cost, noise, features.")
    ],
    output: Output,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check and list the work only.")] = False,
    redo_stale: RedoStale = True,
) -> None:
    """Run a study, and write results.csv and report.html. Run it again to resume."""
    from experiments.report.page import write_study_report
    from experiments.study.ablation import complete
    from experiments.study.folder import Folder
    from experiments.study.outputs import locked
    from experiments.study.plan import runs_of
    from experiments.study.spec import load_study
    from experiments.study.staleness import CurrentCode

    with showing_progress():
        loaded = load_study(study)
    for trace in loaded.traces.values():
        note(f"Read {trace}")
    print_notes(loaded.notes)
    if dry_run:
        every = runs_of(loaded)
        states = CurrentCode(loaded).states_of(every, Folder(output))
        print_table([(state, str(run)) for state, run in zip(states, every, strict=True)], 2)
        left = states.count("to do") + (states.count("stale") if redo_stale else 0)
        print(f"{left} of {len(every)} runs are left to do")
        return
    with locked(output), showing_progress():
        outcome = complete(loaded, output, jobs, scheduler, redo_stale)
        answer = write_study_report(outcome.rows, outcome.failures, outcome.notes, output)
    print_paragraph(answer)
    print(f"Wrote {output / 'results.csv'} and {output / 'report.html'}")
    _conclude([each for each in outcome.notes if each not in loaded.notes], outcome.failures)


def panel(
    output: Output,
    traces: Annotated[
        Path | None, Argument(help="A folder of your own traces. [default: the benchmark]")
    ] = None,
    q: Annotated[
        list[str] | None, Option("--q", metavar="Q", help="A q to set beside the default.")
    ] = None,
    g: Annotated[
        list[str] | None, Option("--g", metavar="G", help="A tree builder, likewise.")
    ] = None,
    rule: Annotated[list[str] | None, Option(metavar="NAME", help="A rule, likewise.")] = None,
    baselines: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="A further baseline, such as a SelfAdjusting class."),
    ] = None,
    seeds: Annotated[
        int, Option(min=1, max=10**6, help="How many seeds those policies run with.")
    ] = 1,
    train_on: Annotated[
        list[str] | None,
        Option(
            metavar="TRACES",
            help="What their q trains on: history, others, or traces as in a.csv,dataset:b.",
        ),
    ] = None,
    only: Annotated[
        list[str] | None, Option(metavar="TRACE", help="Run this trace, and no others.")
    ] = None,
    links: Annotated[bool, Option(help="Whether to run with a price for links too.")] = True,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    redo_stale: RedoStale = True,
) -> None:
    """Compare policies on the benchmark's traces, in Markdown. Run it again to resume.

    Repeat --q, --g and --rule to put every combination beside the default policy.
    """
    from experiments.panel import cases
    from experiments.panel.run import (
        LINK_REQUESTS,
        OwnPolicies,
        check_panel_folder,
        own_baselines,
        plan_panel,
        run_studies,
    )
    from experiments.panel.tables import panel_table
    from experiments.study.outputs import locked
    from experiments.study.train_on import HISTORY, OTHERS

    chosen = cases.cases_in(traces) if traces else cases.benchmark_cases()
    if only:
        chosen = cases.only(chosen, only)
    corpora = [each if each in (HISTORY, OTHERS) else each.split(",") for each in train_on or []]
    own = OwnPolicies(q or [], g or [], rule or [], baselines or [], seeds, corpora)
    with showing_progress():
        plan = plan_panel(chosen, own, ["flat", "links"] if links else ["flat"])
    titles = {
        "flat": "At a flat C",
        "links": f"At a price of 1 for each link, on the first {LINK_REQUESTS:,} requests",
    }
    notes = []
    failures = []
    with locked(output):
        check_panel_folder(plan, output)
        for price, studies in plan.items():
            with showing_progress():
                outcome = run_studies(studies, output / price, jobs, scheduler, redo_stale)
            table = panel_table(outcome.rows, price, own_baselines(studies))
            print(f"{titles[price]}, as ratios to static-trained:\n\n{table}\n", flush=True)
            notes += outcome.notes
            failures += outcome.failures
    _conclude(list(dict.fromkeys(notes)), failures)


def _conclude(notes: list[str], failures: list[str]) -> None:
    """Print the notes, and exit with 1 if any run failed."""
    print_notes(notes)
    for failure in failures:
        note(f"Failed: {failure}")
    if failures:
        raise Exit(1)


def bounds(as_json: Json = False) -> None:
    """Check each of the paper's cost bounds by simulation."""
    from experiments.bounds import check_bounds

    with showing_progress():
        checks = check_bounds()
    if as_json:
        print(json.dumps({"format": 1, "checks": [check.to_dict() for check in checks]}))
        return
    for claim in dict.fromkeys(check.claim for check in checks):
        rows: list[tuple[str, ...]] = [
            ("case", "claimed", "root at 0", "holds", "root at 1", "holds")
        ]
        rows += [check.cells() for check in checks if check.claim == claim]
        print(claim)
        print_table([("  " + row[0], *row[1:]) for row in rows])
        print()


def benchmark(
    traces: Annotated[
        Path | None, Argument(help="A folder with web12, collegemsg and vm-w106.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure the speed of adaptbst's main tasks, each against a reference."""
    from experiments.bench.rows import run_benchmarks

    with showing_progress():
        rows = run_benchmarks(traces)
    if as_json:
        print(json.dumps({"format": 1, "benchmarks": [asdict(row) for row in rows]}))
        return
    header = ("work", "beside", "seconds", "seconds beside", "result", "target", "met")
    print_table([header, *(row.cells() for row in rows)], text_columns=2)
