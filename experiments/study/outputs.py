"""Guard an output folder: one process writes to it at a time, and replaces only our own files."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from adaptbst.errors import InputError
from adaptbst.utils.files import check_not_input

OUTPUTS = ("report.html", "ranking.tex", "by-trace.tex", "figures", "stories.json", "results.csv")
"""What a study writes into its folder for people to read."""

_LOCK_FILE = ".lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes out of it within this block. Blocks may nest.

    The system holds the lock for this process, so a run that is killed leaves none behind.
    """
    is_new = not folder.exists()
    lock = FileLock(folder.resolve() / _LOCK_FILE, blocking=False, is_singleton=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another study is running in {folder}. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}, or write to it: {error.strerror}. Choose another."
        ) from error
    try:
        yield
    finally:
        if is_new and list(folder.glob("*")) == [folder / _LOCK_FILE]:  # Nothing was written.
            with suppress(OSError):
                (folder / _LOCK_FILE).unlink()
                folder.rmdir()
        lock.release()


def check_outputs(folder: Path, inputs: Iterable[Path], are_ours: bool) -> None:
    """Refuse a folder in which the outputs would replace an input, or someone else's files.

    Args:
        folder: It need not exist yet.
        inputs: The files that the study reads.
        are_ours: Whether a study has run here before, and so wrote the outputs that are there.
    """
    inputs = list(inputs)
    for path in (folder / name for name in OUTPUTS):
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            check_not_input(file, inputs)
            if file.is_file() and not are_ours:
                raise InputError(
                    f"The results would replace {file}, which no study wrote. "
                    "Choose another folder."
                )
