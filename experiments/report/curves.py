"""The folder of `train --log`."""

from pathlib import Path

import polars as pl

from adaptbst.errors import InputError
from adaptbst.predictor import Predictor
from adaptbst.utils.files import check_writable, write_file


def prepare_log(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    check_writable(folder / "curves.csv")


def write_log(q: Predictor, folder: Path) -> str:
    """Returns what to tell the user."""
    from experiments.report.figures.forecasts import curves_plot

    name = q.result_name()
    curves = {f"{name} {k.removesuffix('curve')}".strip(" ."): c for k, c in q.curves().items()}
    if not curves:
        return f"Note: {name} does not train in epochs, so there is no curve to log."
    rows = [(model, i, *row) for model in curves for i, row in enumerate(curves[model].tolist(), 1)]
    columns = ["model", "epoch", "training_loss", "validation_loss"]
    write_file(folder / "curves.csv", pl.DataFrame(rows, columns, orient="row").write_csv())
    for form in ("svg", "png"):
        write_file(folder / f"curves.{form}", curves_plot(curves).rendered(form))
    return f"Wrote {folder / 'curves.csv'}, curves.svg and curves.png"
