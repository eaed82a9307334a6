"""The folder that holds a study's results. Nothing that it has stored is ever deleted."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from adaptbst.errors import InputError
from adaptbst.model_files.renamed_networks import hybrid_spec
from adaptbst.trace import Trace
from adaptbst.utils.files import check_output, write_file
from adaptbst.utils.processes import require_polars_threads
from experiments.evaluating.result import Result
from experiments.report.views import StudyResults
from experiments.study.outputs import OUTPUTS, check_outputs
from experiments.study.plan import Run
from experiments.study.provenance import Provenance, provenance_id, versions
from experiments.study.spec import Study

FORMAT = 3
"""The version of the folder. Earlier ones open too. Up to 2, `lstm` named what is now `hybrid`."""

_LABELS = ("run", "label", "trace_label", "q_label", "g_label", "rule_label")
_TEXT = (
    "trace", "cost_spec", "name", "q", "g", "rule", "q_used", "g_used", "error", "made_by",
    "key_order", "train_on", "trace_notes", *_LABELS,
)  # fmt: skip
_NESTED = ("story", "gap")
_COLUMNS = [
    "trace", "cost", "seed", *(each.name for each in fields(Result) if each.name not in _NESTED),
    "cost_spec", "test", "error", "made_by", "stale", "link_cost", "train", "horizon", "key_order",
    *_LABELS, "train_on", "trace_notes",
]  # fmt: skip

# Each column is read as one type, whatever it holds, so that the results of studies can be stacked.
_POLARS_TYPES = {int: pl.Int64, float: pl.Float64, bool: pl.Boolean}
_TYPES = {
    **{
        each.name: dtype
        for each in fields(Result)
        for kind, dtype in _POLARS_TYPES.items()
        if each.type in (kind, kind | None)
    },
    **dict.fromkeys(("seed", "test", "horizon"), pl.Int64),
    **dict.fromkeys(("cost", "link_cost", "train"), pl.Float64),
    "stale": pl.Boolean,
    **dict.fromkeys(_TEXT, pl.String),
}

# The results of earlier releases lack these, and get them as nulls.
_LATER_COLUMNS = ("parameters", "history_size")

_FORMULA_START = r"^([=+\-@\t\r'])"


class Kept(NamedTuple):
    """The stored result of a run, with the versions and hashes of the code that produced it."""

    result: Result
    provenance: Provenance


class Folder:
    """A study's folder: study.json, a file in runs/ for each run, models/, and the outputs."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._manifest: dict[str, Any] = {}
        try:
            self._manifest = _read_manifest(self.path)
        except _DamagedError:
            if (self.path / "study.json").exists() and not _holds_runs(self.path):
                raise

    @property
    def has_run(self) -> bool:
        """Whether a study has run in this folder, judging by study.json or by stored runs."""
        return bool(self._manifest) or _holds_runs(self.path)

    def check(self, study: Study) -> None:
        """Refuse this folder if the study would replace its inputs, or someone else's files."""
        check_outputs(self.path, study.input_files(), are_ours=self.has_run)

    def open(self, study: Study, runs: list[Run], will_change: bool, reuses_stale: bool) -> None:
        """Write study.json for `study`, first moving outputs that will change to earlier/."""
        (self.path / "runs").mkdir(exist_ok=True)
        check_output(self.path / "runs" / "probe", None)
        names = [name for name, _ in study.traces]
        manifest = {
            "format": FORMAT,
            "versions": (reuses_stale and self._manifest.get("versions")) or versions(),
            "settings": study.settings,
            "traces": {
                f"{name}, {order}" if names.count(name) > 1 else name: _facts(trace)
                for (name, order), trace in study.traces.items()
            },
            "runs": _digest_of_runs(run.key for run in runs),
        }
        text = json.dumps(manifest, indent=2, default=str) + "\n"
        if self._manifest.get("format") == 1:
            self._record_provenance()
        if will_change or json.loads(text) != self._manifest:
            self._set_outputs_aside()
        write_file(self.path / "study.json", text)
        self._manifest = json.loads(text)

    def find(self, run: Run) -> Kept | None:
        """The stored result of this run, if it has finished."""
        return self._read(self._file_of(run))

    def keep(self, run: Run, kept: Kept) -> None:
        """Store a finished run's result. An older result of the run is kept in earlier/runs."""
        path = self._file_of(run)
        text = _as_json(kept)
        if path.exists():
            (replaced := self.path / "earlier" / "runs").mkdir(parents=True, exist_ok=True)
            write_file(replaced / f"{run.key}-{_digest(path.read_bytes())}.json", path.read_bytes())
        write_file(path, text)

    def model_file(self, run: Run, provenance: Provenance) -> Path:
        """Return the path for a run's predictor, as trained on other traces by the given code."""
        return (
            self.path / "models" / f"{run.model_key}-{provenance_id(provenance)}.model"
        ).absolute()

    def write_results(self, rows: list[dict[str, Any]]) -> None:
        """Write results.csv. Text that a spreadsheet would run as a formula gets an apostrophe."""
        frame = pl.DataFrame(
            {name: [row.get(name) for row in rows] for name in _COLUMNS}, strict=False
        )
        guarded = pl.col(_TEXT).cast(pl.String).str.replace(_FORMULA_START, "'$1")
        stories = {row["run"]: row["story"] for row in rows if row.get("story")}
        write_file(self.path / "stories.json", json.dumps(stories))
        write_file(self.path / "results.csv", frame.with_columns(guarded).write_csv())

    def _file_of(self, run: Run) -> Path:
        return self.path / "runs" / f"{run.key}.json"

    def _read(self, path: Path) -> Kept | None:
        """Read a stored run, or return None if its file is missing or truncated, to run again."""
        try:
            stored = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        if not isinstance(stored, dict):
            return None

        # In format 1, only study.json said what had produced a run.
        provenance = stored.pop("made_by", {"versions": self._manifest.get("versions")})
        try:
            return Kept(Result(**stored), provenance)
        except TypeError as error:
            raise InputError(
                f"{path} holds a run that this release cannot read: {error}. Upgrade adaptbst, or "
                "delete that file to run it again."
            ) from error

    def _record_provenance(self) -> None:
        """Copy the library versions from an old (format 1) study.json into each run's file."""
        for path in (self.path / "runs").glob("*.json"):
            if kept := self._read(path):
                write_file(path, _as_json(kept))

    def _set_outputs_aside(self) -> None:
        """Move the results and reports to a new folder in earlier/, which `load_results` opens."""
        outputs = [path for name in OUTPUTS if (path := self.path / name).exists()]
        if not outputs:
            return
        numbers = (int(path.name) for path in self.path.glob("earlier/*") if path.name.isdecimal())
        (target := self.path / "earlier" / str(max(numbers, default=0) + 1)).mkdir(parents=True)
        if (manifest := self.path / "study.json").exists():
            write_file(target / "study.json", manifest.read_bytes())
        for path in outputs:
            path.replace(target / path.name)


def load_results(folder: str | Path) -> StudyResults:
    """Read the results of a finished study.

    Args:
        folder: What `ablate` wrote, in this release or an earlier one.

    Returns:
        A polars frame with a row for each run. It also has `timeline`, `plot`, `compare` and
        `table`, as an `Evaluation` does.

    Examples:
        >>> load_results("out/cost").to_pandas()  # doctest: +SKIP
    """
    require_polars_threads()
    manifest = _read_manifest(Path(folder))
    if not (path := Path(folder) / "results.csv").exists():
        raise InputError(f"The study in {folder} has not finished. Run it again to resume.")
    frame = _whole_table(path, manifest)
    guarded = pl.col(set(_TEXT) & set(frame.columns))
    frame = frame.with_columns(guarded.str.strip_prefix("'"))
    if manifest["format"] < 3:
        frame = _with_renamed_networks(frame)
    lacking = [name for name in _LATER_COLUMNS if name not in frame.columns]
    frame = frame.with_columns(pl.lit(None, _TYPES[name]).alias(name) for name in lacking)
    return StudyResults.of(frame, _stories_in(Path(folder)))


def _with_renamed_networks(frame: pl.DataFrame) -> pl.DataFrame:
    """Rename the predictors that old results call `lstm` and the like to today's `hybrid`.

    Otherwise a table would take them for the language models that now have those names.
    """
    specs = {*frame["q"].drop_nulls(), *frame["q_used"].drop_nulls()}
    renamed = sorted((spec for spec in specs if hybrid_spec(spec) != spec), key=len, reverse=True)
    if not renamed:
        return frame

    # A name or a label starts with q's spec. That of best-timing goes on with "of" and the spec.
    old_spec = re.compile(rf"(?:^|(?<= of ))(?:{'|'.join(map(re.escape, renamed))})(?=$|[/, ])")

    def with_new_spec(text: str) -> str:
        return old_spec.sub(lambda found: hybrid_spec(found[0]), text)

    named = pl.col({"name", "q", "q_used", "label", "q_label"} & set(frame.columns))
    return frame.with_columns(named.map_elements(with_new_spec, pl.String))


def _whole_table(path: Path, manifest: dict[str, Any]) -> pl.DataFrame:
    """Read results.csv, and refuse it unless it has just the runs that study.json lists.

    The earliest releases wrote no column `run`. In their files a cut is found only within a line.
    """
    content = path.read_bytes()
    with suppress(pl.exceptions.PolarsError):
        frame = pl.read_csv(content, schema_overrides=_TYPES, infer_schema_length=None)
        has_all_runs = "run" not in frame.columns or (
            _digest_of_runs(frame["run"].drop_nulls()) == manifest.get("runs")
        )
        if has_all_runs and len(frame) and content.endswith(b"\n"):
            return frame
    raise InputError(
        f"{path} is cut short, or its rows were changed. Copy it again, or run the study again "
        "with --keep-stale, which writes it anew from the stored runs."
    )


def _stories_in(folder: Path) -> dict[str, Any]:
    """Read the plot data of each run from stories.json, or return {} if it is missing or bad."""
    with suppress(OSError, ValueError):
        stories = json.loads((folder / "stories.json").read_bytes())
        return stories if isinstance(stories, dict) else {}
    return {}


def _facts(trace: Trace) -> dict[str, Any]:
    return {"model": trace.model, "n": trace.n, "m": trace.m, "sha256": trace.checksum()}


def _as_json(kept: Kept) -> str:
    return json.dumps(asdict(kept.result) | {"made_by": kept.provenance})


def _digest_of_runs(keys: Iterable[str]) -> str:
    return _digest("".join(keys).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _holds_runs(folder: Path) -> bool:
    """Whether the folder's runs/ has a file named like a stored run: 24 hex digits and .json."""
    return any(re.fullmatch(r"[0-9a-f]{24}", path.stem) for path in folder.glob("runs/*.json"))


class _DamagedError(InputError):
    """Raised when a study folder's study.json is missing, or cannot be read."""


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / "study.json"
    try:
        manifest = json.loads(path.read_bytes())
        found = manifest["format"] = int(manifest["format"])
    except (OSError, ValueError, KeyError, TypeError, OverflowError) as error:
        mend = "Run the study again with --keep-stale, which writes it anew and reuses runs/."
        cure = mend if _holds_runs(folder) else "Choose another folder."
        raise _DamagedError(f"{path} is missing or damaged. {cure}") from error
    if found > FORMAT:
        raise InputError(
            f"{folder} has study format {found}, and this release reads up to {FORMAT}. "
            "Upgrade adaptbst."
        )
    return manifest
