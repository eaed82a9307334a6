"""The folder that holds a study's results."""

import json
import platform
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from adaptbst.errors import InputError
from adaptbst.files import check_writable, write_file
from experiments.result import Result
from experiments.study.plan import Run
from experiments.study.spec import Study

FORMAT = 1
_PACKAGES = ("adaptbst", "numpy", "numba", "scikit-learn", "hmmlearn", "torch", "lightning")
_TEXT = ("trace", "cost_spec", "name", "q", "g", "rule", "q_used", "g_used", "error")
_COLUMNS = [
    "trace", "cost", "seed", *(field.name for field in fields(Result) if field.name != "story"),
    "cost_spec", "test", "error",
]  # fmt: skip
_FORMULA_START = r"^([=+\-@\t\r'])"


class Folder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        manifest = self.path / "study.json"
        if manifest.exists():
            _check_format(manifest)
        elif (self.path / "results.csv").exists() or (self.path / "report.html").exists():
            raise InputError(f"{path} holds results that no study wrote. Choose another folder.")

    def open(self, study: Study) -> None:
        try:
            (self.path / "runs").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {self.path}: {error.strerror}. Choose another."
            ) from error
        for name in ("results.csv", "report.html", "runs/probe"):
            check_writable(self.path / name)
        manifest = {
            "format": FORMAT,
            "versions": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
            "settings": {"train": study.train, "horizon": study.horizon, **study.settings},
            "traces": {
                name: {"model": trace.model, "n": trace.n, "m": trace.m, "sha256": trace.checksum()}
                for name, trace in study.traces.items()
            },
        }
        write_file(self.path / "study.json", json.dumps(manifest, indent=2, default=str) + "\n")

    def result_of(self, run: Run) -> Result | None:
        try:
            return Result(**json.loads(self._file_of(run).read_text()))
        except (OSError, ValueError, TypeError):
            return None

    def keep(self, run: Run, result: Result) -> None:
        write_file(self._file_of(run), json.dumps(asdict(result)))

    def write_results(self, rows: list[dict[str, Any]]) -> None:
        """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        frame = pl.DataFrame(
            {name: [row.get(name) for row in rows] for name in _COLUMNS}, strict=False
        )
        guarded = pl.col(_TEXT).cast(pl.String).str.replace(_FORMULA_START, "'$1")
        write_file(self.path / "results.csv", frame.with_columns(guarded).write_csv())

    def _file_of(self, run: Run) -> Path:
        return self.path / "runs" / f"{run.key}.json"


def load_results(folder: str | Path) -> pl.DataFrame:
    """A study's results.csv, with a row for each run."""
    _check_format(Path(folder) / "study.json")
    if not (path := Path(folder) / "results.csv").exists():
        raise InputError(f"The study in {folder} has not finished. Run it again to resume.")
    text = dict.fromkeys(_TEXT, pl.String)
    frame = pl.read_csv(path.read_bytes(), schema_overrides=text, infer_schema_length=None)
    return frame.with_columns(pl.col(_TEXT).str.strip_prefix("'"))


def _check_format(manifest: Path) -> None:
    try:
        found = int(json.loads(manifest.read_text())["format"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{manifest} is missing or damaged. Choose another folder.") from error
    if found > FORMAT:
        raise InputError(
            f"{manifest.parent} has study format {found}, and this release reads up to {FORMAT}. "
            "Upgrade adaptbst."
        )
