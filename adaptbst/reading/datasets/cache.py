"""The folder of converted traces.

A file enters it by a rename, and only once its checksum is right. So two processes may fetch one
trace at the same time with no lock: both write the same bytes, and neither sees half a file.
"""

import hashlib
import os
from pathlib import Path

import platformdirs

from adaptbst.errors import InputError
from adaptbst.reading.datasets.catalogue import PREFIX, Dataset, catalogue, dataset_of
from adaptbst.reading.datasets.recipes import convert
from adaptbst.reading.writing import csv_of
from adaptbst.utils.files import drafted


def cache_folder() -> Path:
    """The folder in which data sets are kept: ADAPTBST_DATA, or else the user's cache folder."""
    chosen = os.environ.get("ADAPTBST_DATA")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("adaptbst")


def fetch(source: str, *, with_side: bool = False) -> Path:
    """Give the path of a data set's CSV file, and make it if it is missing or has changed."""
    dataset = dataset_of(source)
    if with_side and not dataset.side:
        offered = (f"{name} ({', '.join(d.side)})" for name, d in catalogue().items() if d.side)
        raise InputError(f"{source} has no side columns. These have: {', '.join(offered)}.")
    path = cache_folder() / f"{dataset.name}{'-with-side' if with_side else ''}.csv"
    checksum = dataset.side_sha256 if with_side else dataset.sha256
    try:
        if not _is_intact(path, checksum):
            _make(path, dataset, with_side, checksum)
    except OSError as error:
        raise InputError(
            f"Cannot keep {source} in the cache {path.parent}: {error.strerror or error}. "
            "Set ADAPTBST_DATA to a folder that is writable and has room."
        ) from error
    return path


def _is_intact(path: Path, checksum: str | None) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum


def _make(path: Path, dataset: Dataset, with_side: bool, checksum: str | None) -> None:
    # A cached trace should not wait for the network libraries to load.
    from adaptbst.reading.datasets.download import download

    raw_folder = path.parent / "raw" / dataset.name
    raw_folder.mkdir(parents=True, exist_ok=True)
    text = csv_of(convert(dataset, download(dataset, raw_folder), with_side))
    if hashlib.sha256(text).hexdigest() != checksum:
        raise InputError(
            f"The files of {PREFIX}{dataset.name} are right, but the trace made from them has the "
            "wrong checksum, so it was not kept. Install the versions in constraints.txt, and "
            "report it if that does not help."
        )
    with drafted(path) as draft:
        draft.write_bytes(text)
