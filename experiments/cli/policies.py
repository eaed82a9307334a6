"""The commands evaluate and tree."""

import json
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from adaptbst.utils.files import check_output
from experiments.cli.console import note, print_notes, showing_progress
from experiments.cli.options import (
    Builder,
    Cost,
    Horizon,
    Json,
    Predictors,
    Seed,
    TraceFiles,
    Train,
    reads_trace,
)


@reads_trace
def evaluate(
    source: TraceFiles,
    q: Predictors = None,
    g: Annotated[
        list[str] | None, Option("--g", metavar="G", help="A tree builder. [default: auto]")
    ] = None,
    rule: Annotated[
        list[str] | None, Option(metavar="NAME", help="A rule. [default: budget and auto]")
    ] = None,
    cost: Cost = "n",
    link_cost: Annotated[
        float, Option(metavar="P", help="The further price of each new link.")
    ] = 0,
    train: Train = 0.5,
    history_size: Annotated[
        str, Option(metavar="N", help="Give each policy only the last N requests of the history.")
    ] = "all",
    horizon: Horizon = None,
    baselines: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES", help="Names with commas, default, none, all, or a SelfAdjusting class."
        ),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    schedule: Annotated[Path | None, Option(help="Write the first policy's trees here.")] = None,
    report: Annotated[Path | None, Option(help="Write an HTML report here.")] = None,
    explain: Annotated[
        bool, Option("--explain", help="Split each gap to the optimum among rule, q and g.")
    ] = False,
) -> None:
    """Train policies on a trace's first part, and score them on the rest.

    Repeat --q, --g and --rule, or write param=16|32, to run every combination.
    `adaptbst list` names them, and `adaptbst list NAME` gives the parameters of one.
    """
    from experiments.evaluating import evaluation
    from experiments.report.tree_files import schedule_writer

    if schedule:
        check_output(schedule, "schedule", source.paths)
    if report:
        check_output(report, "report", [*source.paths, schedule] if schedule else source.paths)
    trace = source.read(seed)
    with ExitStack() as stack:
        stack.enter_context(showing_progress())
        outcome = evaluation.evaluate(
            trace,
            q or "auto",
            g or "auto",
            rule or None,
            cost=cost,
            link_cost=link_cost,
            train=train,
            history_size=history_size,
            horizon=horizon,
            baselines=baselines or "default",
            seed=seed,
            explain=explain,
            on_change=stack.enter_context(schedule_writer(schedule, trace)) if schedule else None,
        )
    print_notes(remark for remark in outcome.notes if remark not in trace.notes)
    if as_json:
        print(json.dumps(outcome.to_dict()))
    else:
        print(outcome)
    if report:
        from experiments.report.page import write_report

        write_report(outcome.report_rows(), outcome.notes, report)
        note(f"Wrote {report}")


@reads_trace
def tree(
    source: TraceFiles,
    q: Annotated[str, Option("--q", metavar="Q", help="A predictor, or a model file.")] = "auto",
    g: Builder = "auto",
    output: Annotated[
        Path | None, Option("-o", "--output", help="A .json, .dot or .svg file. [default: print]")
    ] = None,
    cost: Cost = "n",
    horizon: Horizon = None,
    seed: Seed = 0,
) -> None:
    """Build the tree to deploy after the trace's last request."""
    from adaptbst.parts import make_part
    from adaptbst.planner import Planner
    from adaptbst.price import Price
    from adaptbst.tree import Tree
    from experiments.evaluating.fairness import vet
    from experiments.report.tree_files import Deployment, tree_format

    if output:
        tree_format(output)
        check_output(output, "tree", source.paths)
    trace = source.read(seed)
    price = Price.on(trace, cost)
    horizon = horizon or math.ceil(2 * price.cost)  # About how long a tree serves under `auto`.
    context = {"seed": seed, "cost": price.cost}
    predictor = make_part("q", q, **context)
    builder = make_part("g", g, **context)
    print_notes(vet(trace, trace.m, [predictor]))
    with showing_progress():
        predictor.fit(trace)
    planner = Planner(predictor, builder, trace, price, horizon)
    forecast = planner.forecast(horizon)
    best = planner.build_to_last(planner.forecast)
    expected, balanced = (forecast.expected_cost(each) for each in (best, Tree.balanced(trace.n)))
    facts: dict[str, object] = {"model": trace.model, "q": q, "q_used": predictor.chosen(), "g": g}
    facts |= {"horizon": horizon, "expected_cost": expected, "balanced_cost": balanced}
    facts["notes"] = list(trace.notes)
    caption = (
        f"Expected cost {expected:.3f} a request over the next {horizon:,} "
        f"(a balanced tree: {balanced:.3f})"
    )
    deployment = Deployment(best, trace.keys, facts, caption)
    if output:
        deployment.write(output)
        print(f"Wrote {output}. {caption}")
    else:
        note(caption)
        print(deployment.as_json(), end="")
