"""The commands evaluate, train and tree."""

import json
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from experiments.cli.console import note, showing_progress
from experiments.cli.options import Cost, Horizon, Json, Seed, TraceFile, reads_trace

_Q = "A predictor, as name or name:param=value,..., or a model file."
Train = Annotated[float, Option(metavar="SHARE", help="The share of the trace that is history.")]


@reads_trace
def evaluate(
    source: TraceFile,
    q: Annotated[list[str] | None, Option("--q", help=f"{_Q} [default: auto]")] = None,
    g: Annotated[list[str] | None, Option("--g", help="A tree builder. [default: auto]")] = None,
    rule: Annotated[list[str] | None, Option(help="A rule. [default: budget and auto]")] = None,
    cost: Cost = "n",
    train: Train = 0.5,
    horizon: Horizon = None,
    baselines: Annotated[
        str, Option(help="Names with commas, none, or all, which adds optimum and best-timing.")
    ] = "default",
    seed: Seed = 0,
    as_json: Json = False,
    schedule: Annotated[Path | None, Option(help="Write the first policy's trees here.")] = None,
    report: Annotated[Path | None, Option(help="Write an HTML report here.")] = None,
) -> None:
    """Train policies on a trace's first part, and score them on the rest.

    Repeat --q, --g and --rule to run every combination. `adaptbst list` names them.
    """
    from adaptbst.cost import resolve_cost
    from experiments import evaluation
    from experiments.cli.tables import print_evaluation
    from experiments.schedule import schedule_writer

    trace = source.read(seed, schedule, report)
    if resolve_cost(cost, trace.n) > trace.n:
        note(f"Note: C exceeds n = {trace.n:,}, so the paper's bounds do not apply.")
    with ExitStack() as stack:
        stack.enter_context(showing_progress())
        outcome = evaluation.evaluate(
            trace,
            q or "auto",
            g or "auto",
            rule or evaluation.DEFAULT_RULES,
            cost=cost,
            train=train,
            horizon=horizon,
            baselines=baselines,
            seed=seed,
            on_change=stack.enter_context(schedule_writer(schedule, trace)) if schedule else None,
        )
    if as_json:
        print(json.dumps(outcome.to_dict()))
    else:
        print_evaluation(outcome)
    if report:
        from experiments.report.page import write_evaluation_report

        write_evaluation_report(outcome, report)
        note(f"Wrote {report}")


@reads_trace
def train(
    source: TraceFile,
    output: Annotated[Path, Option("-o", "--output", help="The model file to write.")],
    q: Annotated[str, Option("--q", help="A predictor, as name or name:param=value,...")] = "auto",
    cost: Cost = "n",
    train: Train = 1.0,
    tune: Annotated[bool, Option("--tune", help="First tune q's parameters by cost.")] = False,
    seed: Seed = 0,
) -> None:
    """Train a predictor, and write it to a model file."""
    from adaptbst.cost import resolve_cost
    from adaptbst.registry import create, describe
    from training import model_file, tuning

    history, _ = source.read(seed, output).split(train)
    predictor = create("q", q, cost=resolve_cost(cost, history.n), seed=seed)
    model_file.check_storable(predictor)
    with showing_progress():
        predictor = tuning.tune(predictor, history, cost) if tune else predictor
        predictor.fit(history)
    model_file.save_model(predictor, history, output)
    choice = f" (it chose {predictor.choice})" if hasattr(predictor, "choice") else ""
    print(f"Wrote {output}: {describe('q', predictor)}{choice}, from {history.m:,} requests")


@reads_trace
def tree(
    source: TraceFile,
    q: Annotated[str, Option("--q", help=_Q)] = "auto",
    g: Annotated[str, Option("--g", help="A tree builder.")] = "auto",
    output: Annotated[
        Path | None, Option("-o", "--output", help="A .json, .dot or .svg file. [default: print]")
    ] = None,
    cost: Cost = "n",
    horizon: Horizon = None,
    seed: Seed = 0,
) -> None:
    """Build the tree to deploy after the trace's last request."""
    from adaptbst.cost import resolve_cost
    from adaptbst.planner import Planner
    from adaptbst.registry import create
    from adaptbst.tree import Tree
    from experiments.runs import predictor_of
    from experiments.trees import Deployment, tree_format

    if output:
        tree_format(output)
    trace = source.read(seed, output)
    rebuild = resolve_cost(cost, trace.n)
    horizon = horizon or math.ceil(2 * rebuild)  # About how long a tree serves under `auto`.
    predictor, builder = predictor_of(q, rebuild, seed), create("g", g, seed=seed)
    with showing_progress():
        predictor.fit(trace)
    planner = Planner(predictor, builder, trace, rebuild, horizon)
    forecast = planner.forecast(horizon)
    best = planner.build_to_last(forecast)
    expected, balanced = (forecast.expected_cost(each) for each in (best, Tree.balanced(trace.n)))
    facts = {"model": trace.model, "q": q, "q_used": getattr(predictor, "choice", None), "g": g}
    facts |= {"horizon": horizon, "expected_cost": expected, "balanced_cost": balanced}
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
