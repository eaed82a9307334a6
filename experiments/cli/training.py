"""The commands train and score."""

import itertools
import json
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from adaptbst.errors import InputError
from adaptbst.utils.files import check_output
from experiments.cli.console import (
    note,
    print_notes,
    print_paragraph,
    print_table,
    showing_progress,
)
from experiments.cli.options import (
    Builder,
    Cost,
    Json,
    Predictors,
    Seed,
    TraceFiles,
    Train,
    reads_trace,
)

if TYPE_CHECKING:
    from training.tuning import Trial

_ON_SEVERAL_TRACES = (
    "Each file is a trace of its own, and --train applies to each. If they are parts of one trace, "
    'give a pattern in quotes instead, such as "logs/*.csv".'
)


@reads_trace
def train(
    source: TraceFiles,
    output: Annotated[Path, Option("-o", "--output", help="The model file to write.")],
    q: Annotated[
        str, Option("--q", metavar="Q", help="A predictor, or a model file to fine-tune.")
    ] = "auto",
    cost: Cost = "n",
    train: Train = 1.0,
    tune: Annotated[
        bool, Option("--tune", help="First try q's grid, or a sweep of yours.")
    ] = False,
    augment: Annotated[
        bool, Option("--augment", help="Add copies with shuffled keys, and generated workloads.")
    ] = False,
    requests: Annotated[
        bool, Option(help="Whether the file also keeps the trace's requests and side values.")
    ] = False,
    log: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write the loss curves here.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on from a stopped training's last epoch.")
    ] = False,
    device: Annotated[str, Option(help="Where to train a network, such as cuda.")] = "cpu",
    seed: Seed = 0,
) -> None:
    """Train a predictor on one trace or several, and write it to a model file.

    Each file is a trace of its own. To join files into one trace, as the other commands do, give a
    pattern in quotes, such as "logs/*.csv".
    """
    from adaptbst.components.specs import swept
    from adaptbst.model_files.loaded import LoadedModel
    from adaptbst.price import Price
    from experiments.corpus import augmented
    from experiments.report.curves import prepare_log, write_log
    from training import diagnostics, tuning
    from training.train import WeakForecastWarning, check_model_output, to_train, train_model

    check_output(output, "model")
    histories = [trace.split(train)[0] for trace in source.read_each(seed, output)]
    if len(histories) > 1:
        print_notes([_ON_SEVERAL_TRACES])
    histories = augmented(histories, seed) if augment else histories
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    run = {"cost": Price.on(histories[0], cost).cost, "seed": seed, "device": device}
    if len(swept(q)) > 1 and not tune:
        raise InputError(f"{q} is a sweep. Add --tune to train its best, or give one value.")
    candidates = [to_train(each, **run) for each in swept(q)]
    predictor = candidates[0]
    check_model_output(output, predictor)
    inner = predictor.q if isinstance(predictor, LoadedModel) else predictor
    is_network = "checkpoint" in inner.get_params(deep=False)
    if not is_network and (resume or device != "cpu"):
        raise InputError(
            f"--resume and --device are for networks, and {q} is none. Leave them out."
        )
    if tune and inner is not predictor:
        raise InputError("--tune tries parameters of a new q. Name one, or leave it out.")
    if log:
        prepare_log(log)
    with showing_progress(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WeakForecastWarning)
        if tune:
            trials = tuning.run_trials(candidates, histories, cost, seed)
            predictor = inner = next(trial.q for trial in trials if trial.is_chosen)
            _print_trials(trials)
        if is_network and output.parent != Path("/dev"):
            inner.set_params(checkpoint=str(_prepared(checkpoint, resume)))
        model = train_model(predictor, histories, output, requests=requests)
    print_notes(str(warning.message) for warning in caught)
    if diagnostics.is_still_improving(model):
        print_notes([diagnostics.note_on_cap(inner.result_name())])
    if is_network:
        checkpoint.unlink(missing_ok=True)
    if log:
        note(write_log(model.q, log))
    choice = f" (it chose {model.chosen()})" if model.chosen() and not model.starting else ""
    size = f"{sum(history.m for history in histories):,} requests"
    size += f" in {len(histories)} traces" if len(histories) > 1 else ""
    print(f"Wrote {output}: {inner.result_name()}{choice}, from {size}")


def _print_trials(trials: "list[Trial]") -> None:
    from experiments.evaluating.setting import named

    rows = [("trial", "cost a request", "")]
    for trial, (name, _) in zip(trials, named("q", [each.q for each in trials]), strict=True):
        rows.append((name, f"{trial.cost:.3f}", "chosen" if trial.is_chosen else ""))
    print_table(rows)


def _prepared(checkpoint: Path, resume: bool) -> Path:
    """Return the checkpoint's path. Without --resume, first move an existing checkpoint aside."""
    if resume and not checkpoint.exists():
        note(f"Note: there is no {checkpoint}, so training starts from the beginning.")
    elif not resume and checkpoint.exists():
        suffixes = (f".earlier-checkpoint{number or ''}" for number in itertools.count())
        kept = next(each for each in map(checkpoint.with_suffix, suffixes) if not each.exists())
        checkpoint.replace(kept)
        note(f"Note: without --resume, training starts anew. The stopped one is kept as {kept}.")
    return checkpoint


@reads_trace
def score(
    source: TraceFiles,
    q: Predictors = None,
    horizon: Annotated[
        list[str] | None, Option(metavar="H", help="Requests in a window. [default: 4, 16 and 256]")
    ] = None,
    g: Builder = "auto",
    cost: Cost = "n",
    train: Train = 0.5,
    seed: Seed = 0,
    as_json: Json = False,
    report: Annotated[
        Path | None, Option(help="Write an HTML report on where the loss comes from.")
    ] = None,
) -> None:
    """Measure how well predictors forecast. Repeat --q and --horizon for every combination."""
    from experiments.cli.tables import score_table
    from experiments.evaluating import scores

    texts = [text.strip() for each in horizon or [] for text in each.split("|")]
    if not all(text.isdecimal() for text in texts):
        raise InputError(f"--horizon is a whole number of requests, not {' or '.join(texts)}.")
    if report:
        check_output(report, "report")
    trace = source.read(seed, report)
    horizons = list(map(int, texts)) or scores.HORIZONS
    with showing_progress():
        run: dict[str, Any] = {"g": g, "cost": cost, "train": train, "seed": seed}
        details = list(scores.score_in_detail(trace, q or "auto", horizons, **run))
    found = [score for score, _ in details]
    notes = list(dict.fromkeys(remark for each in found for remark in each.notes))
    print_notes(each for each in notes if each not in trace.notes)  # Reading has shown those.
    rows, remarks = score_table(found)
    if as_json:
        print(json.dumps({"format": 1, "results": [asdict(each) for each in found]}))
    else:
        print_table(rows)
        for remark in remarks:
            print()
            print_paragraph(remark)
    if report:
        from experiments.report.figures.losses import plots
        from experiments.report.page import write_page

        page = {"title": f"Forecasts on {trace.name}", "notes": notes}
        figures = plots([losses for _, losses in details])
        write_page("scores", figures, report, rows=rows, remarks=remarks, **page)
        note(f"Wrote {report}")
