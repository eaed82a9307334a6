"""What is known of each public trace: where it lies, what it must hold, and whose it is."""

import functools
import tomllib
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, Literal

from adaptbst.errors import unknown

PREFIX = "dataset:"


@dataclass(frozen=True)
class RawFile:
    """The name, size in bytes and checksum of one of a data set's original files."""

    name: str
    size: int
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """The description of a public trace: its origin, licence, size, files and conversion."""

    name: str
    about: str
    credit: str
    licence: str
    role: Literal["benchmark", "corpus", "extra"]
    """Benchmark traces are scored. Corpus traces train the shipped model. No source has both."""
    cost: int | None = None
    """Its C in the benchmark."""
    key_order: str = "sorted"
    """Its order in the benchmark: shuffled, if its keys are numbered by first appearance."""
    model: str
    n: int
    m: int
    sha256: str
    """Of the converted trace, as `csv_of` writes it."""
    recipe: dict[str, Any] | str
    """The options that read the raw files, or else the name of a function in recipes.py."""
    side: dict[str, str] = field(default_factory=dict)
    """The side columns that it offers: each one's name, and its column in the raw files."""
    side_sha256: str | None = None
    """Of the converted trace with those columns."""
    folder: str
    """Where the raw files lie: the owner, the repository, the commit and the path within it."""
    files: tuple[RawFile, ...]

    @property
    def download_size(self) -> int:
        """The size of the download, in bytes."""
        return sum(file.size for file in self.files)


@functools.cache
def catalogue() -> dict[str, Dataset]:
    """Return the description of every public trace that can be downloaded, by name."""
    text = files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8")
    datasets = {}
    for name, entry in tomllib.loads(text).items():
        entry["files"] = tuple(RawFile(**file) for file in entry["files"])
        datasets[name] = Dataset(name=name, **entry)
    return datasets


def is_named(source: str) -> bool:
    """Whether `source` has the form dataset:NAME."""
    return source.startswith(PREFIX)


def dataset_of(source: str) -> Dataset:
    """Look up the description of the public trace that `source`, such as "dataset:NAME", names."""
    name = source.removeprefix(PREFIX)
    if name not in catalogue():
        raise unknown("data set", name, catalogue())
    return catalogue()[name]
