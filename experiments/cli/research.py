"""The commands ablate, bounds, panel, benchmark and list."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from experiments.cli.console import note, print_paragraph, print_table, showing_progress
from experiments.cli.options import Jobs, Json

Output = Annotated[Path, Option("-o", "--output", help="The folder for the results.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]


def ablate(
    study: Annotated[str, Argument(help="A TOML file, or a ready study: q, g, rule, cost, noise.")],
    output: Output,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Check and list the work only.")] = False,
) -> None:
    """Run a study, and write results.csv and report.html. Run it again to resume."""
    from experiments.study import run
    from experiments.study.folder import Folder
    from experiments.study.plan import runs_of
    from experiments.study.spec import load_study

    loaded = load_study(study)
    for name, trace in loaded.traces.items():
        note(f"Read {trace}")
        for remark in trace.notes:
            note(f"Note on {name}: {remark}")
    if dry_run:
        folder = Folder(output)
        rows = [("done" if folder.result_of(r) else "to do", str(r)) for r in runs_of(loaded)]
        print_table(rows, text_columns=2)
        print(f"{sum(state == 'to do' for state, _ in rows)} of {len(rows)} runs are left to do")
        return
    with showing_progress():
        outcome = run.run_study(loaded, output, jobs, scheduler)
    print_paragraph(outcome.answer)
    print(f"Wrote {output / 'results.csv'} and {output / 'report.html'}")
    _exit_on_failures(outcome.failures)


def panel(
    traces: Annotated[Path, Argument(help="A folder of traces, with or without reference.csv.")],
    output: Output,
    seeds: Annotated[int, Option(min=1, help="Seeds for each learned q.")] = 2,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every q under budget and auto on a folder of traces, and print Markdown tables."""
    from experiments.panel import run_panel

    with showing_progress():
        tables, failures = run_panel(traces, output, seeds, jobs, scheduler)
    print(tables)
    _exit_on_failures(failures)


def _exit_on_failures(failures: list[str]) -> None:
    for failure in failures:
        note(f"Failed: {failure}")
    if failures:
        raise Exit(1)


def bounds(as_json: Json = False) -> None:
    """Check each of the paper's results by running it."""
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
        Path | None, Argument(help="A folder with web12 and collegemsg. [default: look-alikes]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure speed, each piece of work beside its yardstick."""
    from experiments.bench.rows import run_benchmarks

    with showing_progress():
        rows = run_benchmarks(traces)
    if as_json:
        print(json.dumps({"format": 1, "benchmarks": [asdict(row) for row in rows]}))
        return
    header = ("work", "beside", "seconds", "seconds beside", "result", "target", "met")
    print_table([header, *(row.cells() for row in rows)], text_columns=2)


def list_components() -> None:
    """List every q, g, rule and workload, with its parameters."""
    from adaptbst.errors import InputError
    from adaptbst.parameters import parameters_of
    from adaptbst.registry import PARTS, lookup, names

    for part in PARTS:
        print(f"{part}:")
        for name in names(part):
            try:
                component = lookup(part, name)
            except InputError as error:
                note(str(error))
                continue
            summary = (component.__doc__ or "").strip().partition("\n")[0]
            print(f"  {name:<13}{summary}")
            parameters = parameters_of(component).values()
            if defaults := [f"{each.name}={each.default}" for each in parameters]:
                print_paragraph(", ".join(defaults), " " * 17)
        print()
