"""The commands inspect and generate."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from adaptbst.files import check_writable
from experiments.cli.console import note, print_paragraph, print_table
from experiments.cli.options import Json, Seed, TraceFile, reads_trace


@reads_trace
def inspect(source: TraceFile, as_json: Json = False, seed: Seed = 0) -> None:
    """Describe a trace, and say whether it is worth adapting to."""
    from adaptbst.statistics import measure

    facts = measure(source.read(seed))
    if as_json:
        print(json.dumps(facts))
        return
    reuse = " / ".join(
        f"{value:,}" for value in facts["reuse_distance"].values() if value is not None
    )
    locality = ", ".join(f"{bits:.1f} in {int(w):,}" for w, bits in facts["locality"].items())
    rows = [
        ("model", facts["model"]),
        (
            "size",
            f"n = {facts['n']:,}, m = {facts['m']:,}, {facts['distinct']:,} distinct requests",
        ),
        ("entropy", f"{facts['entropy']:.2f} bits a request"),
        ("skew", f"the commonest tenth draws {facts['top_tenth_share']:.0%} of the requests"),
        ("reuse distance", f"{reuse} (10th / 50th / 90th percentile)" if reuse else "no repeats"),
        ("new keys", f"{facts['new_share']:.0%} of the second half never occurs in the first"),
        ("drift", f"{facts['drift']:.0%} of demand moves between the halves, beyond chance"),
        ("locality", f"bits saved by order: {locality} requests" if locality else "too short"),
    ]
    print_table(rows, text_columns=2)
    print()
    print_paragraph(_verdict(facts))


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

    check_writable(output)
    trace = workloads.generate(workload, seed)
    workloads.write_trace(trace, output)
    print(f"Wrote {output}: {trace.model}, n = {trace.n:,} keys, m = {trace.m:,} requests")
    if unused := trace.n - np.count_nonzero(np.bincount(trace.requests.ravel())):
        note(f"Note: {unused:,} keys are never requested. Read it with --n {trace.n} to keep them.")
