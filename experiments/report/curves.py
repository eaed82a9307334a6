"""Write the folder of `train --log`, which shows the loss after each epoch."""

from pathlib import Path

import polars as pl

from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.utils.files import check_output, write_file

_COLUMNS = ["model", "epoch", "training_loss", "validation_loss", "counts_loss", "starting_loss"]
_PLOT_FORMS = ("svg", "png")


def prepare_log(folder: Path) -> None:
    """Make the folder for a training log, and refuse it if unrelated files would be replaced."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    check_output(folder / "curves.csv", "training log")
    if not (folder / "curves.csv").exists():  # Then these are not the plots of an earlier log.
        for form in _PLOT_FORMS:
            check_output(folder / f"curves.{form}", None)


def write_log(q: Predictor, folder: Path) -> str:
    """Write a predictor's training losses as a CSV file and plots. Return a line for the user."""
    from experiments.report.figures.curves import Training, curves_plot

    name = q.result_name()
    references = q.curve_references()
    trainings = {
        f"{name} {key.removesuffix('curve')}".strip(" ."): Training(curve, references.get(key))
        for key, curve in q.curves().items()
    }
    if not trainings:
        return f"Note: {name} records no loss for each epoch, so there is no curve to log."
    rows = [
        (model, epoch, *losses, *(training.references or (None, None)))
        for model, training in trainings.items()
        for epoch, losses in enumerate(training.curve.tolist(), 1)
    ]
    write_file(folder / "curves.csv", pl.DataFrame(rows, _COLUMNS, orient="row").write_csv())
    for form in _PLOT_FORMS:
        write_file(folder / f"curves.{form}", curves_plot(trainings).rendered(form))
    return f"Wrote {folder / 'curves.csv'}, curves.svg and curves.png"
