"""Write files so that no crash and no mistaken path loses anything, and read a worker's inputs."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from adaptbst.errors import InputError
from adaptbst.utils.file_kinds import Kind, is_of_kind

_ATTACHED: ContextVar[dict[str, bytes]] = ContextVar("attached")


@contextmanager
def attached(contents: dict[str, bytes]) -> Iterator[None]:
    """Make `read_input` return these `contents` for their paths, within a `with` block.

    A remote worker can then run without having the files on its disk.
    """
    token = _ATTACHED.set(contents)
    try:
        yield
    finally:
        _ATTACHED.reset(token)


def read_input(path: str | Path) -> bytes:
    """Return the bytes of an input file: those given to `attached`, or else those on disk."""
    contents = _ATTACHED.get({})
    return contents[str(path)] if str(path) in contents else Path(path).read_bytes()


@contextmanager
def atomic_write(path: str | Path) -> Iterator[BinaryIO]:
    """Open a file for writing that takes the place of `path` only once it is complete."""
    try:
        if _is_stream(Path(path)):
            with Path(path).open("wb") as file:
                yield file
        else:
            with drafted(Path(path).resolve()) as draft, draft.open("xb") as file:
                yield file
    except OSError as error:
        raise _unwritable(path, error) from error


def write_file(path: str | Path, content: str | bytes) -> None:
    """Write the whole file, or leave the earlier one as it was."""
    with atomic_write(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def check_output(path: str | Path, kind: Kind | None, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse an output that would destroy something, or that cannot be written.

    Call it before any work. Only an empty file or an earlier output of the same kind may be
    replaced, and not even that if it is an input.

    Args:
        path: Where the output is to go.
        kind: What the output is. With None, no earlier file may be replaced.
        inputs: The files that the work reads, and its other outputs. A link counts as its target.
    """
    path = Path(path)
    if _is_stream(path):
        return
    check_not_input(path, inputs)
    _check_writable(path)
    try:
        is_taken = path.exists() and path.stat().st_size > 0
        is_foreign = is_taken and not (kind and is_of_kind(path, kind))
    except OSError as error:
        raise _unwritable(path, error) from error
    if is_foreign:
        what = f"is no {kind} that adaptbst wrote" if kind else "adaptbst did not write"
        raise InputError(
            f"Writing {path} would replace a file that {what}. "
            "Choose another path, or delete that file first."
        )


def check_not_input(path: Path, inputs: Iterable[str | Path]) -> None:
    """Refuse to write to `path` if it is one of the `inputs`, even by a link or another name."""
    for other in map(Path, inputs):
        both_exist = os.path.exists(other) and os.path.exists(path)  # noqa: PTH110
        if path.samefile(other) if both_exist else path.resolve() == other.resolve():
            raise InputError(
                f"Writing {path} would replace {other}, which is an input or another output. "
                "Choose another path."
            )


def _check_writable(path: Path) -> None:
    """Fail now, not after hours of work, if `path` cannot be written."""
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    probe = _draft_of(path.resolve())
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from error


@contextmanager
def drafted(target: Path) -> Iterator[Path]:
    """Give a temporary path to write to. When the block ends, that file replaces `target`."""
    draft = _draft_of(target)
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Whether `path` is a pipe or a device, which must be written to and never replaced."""
    return path.is_fifo() or path.is_char_device()


def _draft_of(target: Path) -> Path:
    """Return a unique hidden path beside `target`, for a temporary file that will replace it.

    The target's name is shortened in it, since file names have a maximum length.
    """
    return target.with_name(f".{target.name[:64]}.{uuid.uuid4().hex[:8]}.part")


def _unwritable(path: str | Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Choose a path in a folder that exists, is writable and has room."
    )
