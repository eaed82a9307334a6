"""Weights that never saw a trace, nor another from its source, to stand in for those that ship."""

import hashlib
from functools import partial
from pathlib import Path

from adaptbst.reading.read import read_trace
from adaptbst.utils.progress import report
from experiments.panel.corpus import WORKLOADS, augmented
from experiments.study.workers import Task, open_workers
from training.train import train_model

RECIPE = "mlp:samples=65536,epochs=12,head_width=48"
TRAIN = 0.5
"""How the shipped weights are trained, with --augment. docs/pretrained.md has the command."""

FOLDS = (
    ("multi2", "sprite", "llm-kv", "syscalls-adfa", "citibike", "hospital", "projector-128",
     "microsoft", "mpi-fd4"),
    ("web12", "orm-night", "vm-w106", "war-and-peace", "facebook-a", "facebook-100",
     "noc-blackscholes"),
    ("arc-oltp", "gcc-pages", "nasa-http", "email", "collegemsg", "pfabric"),
)  # fmt: skip
"""The traces that the shipped weights were trained on. Those from one source share a fold."""


def held_out_weights(
    paths: dict[str, Path], folder: Path, jobs: int | None, scheduler: str | None
) -> dict[str, Path | None]:
    """For each trace, a model trained on the other folds; or None, if the shipped one will do."""
    weights: dict[str, Path | None] = dict.fromkeys(paths)
    tasks = []
    for fold in FOLDS:
        others = [path for name, path in paths.items() if name not in fold]
        digest = hashlib.sha256(f"{RECIPE} {WORKLOADS}".encode())
        for path in others:
            digest.update(path.read_bytes())
        model = folder.absolute() / f"without-{fold[0]}-{digest.hexdigest()[:8]}.model"
        weights |= dict.fromkeys(paths.keys() & fold, model)
        if paths.keys() & fold and not model.exists():
            tasks.append(Task(partial(partial, _train, others, model), lambda _: [], _stop))
    if tasks:
        report(f"Training {len(tasks)} models, each without some of the traces")
        folder.mkdir(parents=True, exist_ok=True)
        with open_workers(jobs, scheduler) as workers:
            workers.complete(tasks)
    return weights


def _train(paths: list[Path], model: Path) -> None:
    histories = [read_trace(path).split(TRAIN)[0] for path in paths]
    train_model(RECIPE, augmented(histories, 0), model)


def _stop(error: BaseException) -> None:
    raise error
