"""The commands inspect and generate."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from adaptbst.errors import InputError
from adaptbst.utils.files import check_output
from experiments.cli.console import note, print_notes, print_paragraph
from experiments.cli.models import inspect_model, model_among
from experiments.cli.options import Json, Seed, TraceFiles, reads_trace

# Enough to see at a glance whether the right column was read.
_SHOWN_REQUESTS = 5


@reads_trace
def inspect(
    source: TraceFiles,
    as_json: Json = False,
    report: Annotated[Path | None, Option(help="Write an HTML page with pictures here.")] = None,
    seed: Seed = 0,
) -> None:
    """Describe a trace and say whether it is worth adapting to, or describe a model file."""
    from adaptbst.analysis.key_order import notes_on_key_order
    from adaptbst.analysis.statistics import measure

    if path := model_among(source.paths):
        if report:
            raise InputError(f"{path} is a model file, and --report is for traces. Leave it out.")
        inspect_model(path, as_json)
        return
    if report:
        check_output(report, "report", source.paths)
    facts = measure(trace := source.read(seed))
    print_notes(notes := notes_on_key_order(trace))
    reading = trace.reading
    assert reading
    facts |= {"reading": asdict(reading), "flags": reading.flags()}
    facts |= {"first": trace[:_SHOWN_REQUESTS].labels(), "notes": [*trace.notes, *notes]}
    rows = _rows(facts)
    verdict = _verdict(facts)
    if trace.side:
        verdict += " This leaves out the side columns, from which a q may foresee much more."
    if as_json:
        print(json.dumps(facts))
    else:
        for name, text in rows:
            print_paragraph(f"{name:<15} {text}", hanging=" " * 16)
        print(
            f"\nIt was read with these flags, which you can copy and change:\n  {facts['flags']}\n"
        )
        print_paragraph(verdict)
    if report:
        from experiments.report.figures.traces import plots
        from experiments.report.page import write_page

        texts = {"title": trace.name, "verdict": verdict, "notes": facts["notes"]}
        write_page("trace", plots(trace, facts), report, rows=rows, **texts)
        note(f"Wrote {report}")


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    reuse = " / ".join(
        f"{value:,}" for value in facts["reuse_distance"].values() if value is not None
    )
    locality = ", ".join(f"{bits:.1f} in {int(w):,}" for w, bits in facts["locality"].items())
    temporal, non_temporal = facts["complexity"].values()
    rows = [
        ("model", facts["model"]),
        ("size", "n = {n:,}, m = {m:,}, {distinct:,} distinct requests".format(**facts)),
        ("first requests", ", ".join(map(repr, facts["first"]))),
        ("entropy", f"{facts['entropy']:.2f} bits a request"),
        ("skew", f"the commonest tenth draws {facts['top_tenth_share']:.0%} of the requests"),
        ("reuse distance", f"{reuse} (10th / 50th / 90th percentile)" if reuse else "no repeats"),
        ("new keys", f"{facts['new_share']:.0%} of the second half never occurs in the first"),
        ("drift", f"{facts['drift']:.0%} of demand moves between the halves, beyond chance"),
        ("locality", f"bits saved by order: {locality} requests" if locality else "too short"),
        ("complexity", f"temporal {temporal:.2f}, non-temporal {non_temporal:.2f}"),
    ]
    if facts["numbered_by_arrival"]:
        rows.append(("key order", "by first appearance; --key-order shuffle hides it"))
    return rows


def _verdict(facts: dict[str, Any]) -> str:
    if not facts["locality"]:
        return "The trace is too short to tell whether adapting pays."
    if not facts["pays_below"]:
        return (
            "Not worth adapting to: the order of requests tells little, so a static tree will do."
        )
    return (
        f"Worth adapting to if a rebuild costs well below {facts['pays_below']:,}. That is a rough "
        "estimate for a perfect forecast; adaptbst evaluate measures what a real one gains."
    )


def generate(
    workload: Annotated[str, Argument(help="Such as zipf:n=100,m=5000 or drift:pairs=true.")],
    output: Annotated[Path, Option("-o", "--output", help="A .csv or .csv.gz file.")],
    seed: Seed = 0,
) -> None:
    """Write a synthetic trace, or the real sample."""
    import numpy as np

    from experiments import workloads

    check_output(output, "generated trace")
    trace = workloads.generate(workload, seed)
    workloads.write_trace(trace, output)
    print(f"Wrote {output}: {trace.model}, n = {trace.n:,} keys, m = {trace.m:,} requests")
    if unused := trace.n - np.count_nonzero(np.bincount(trace.requests.ravel())):
        note(f"Note: {unused:,} keys are never requested. Read it with --n {trace.n} to keep them.")
