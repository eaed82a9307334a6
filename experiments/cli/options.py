"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from adaptbst.errors import InputError
from adaptbst.files import check_writable
from experiments.cli.console import note

if TYPE_CHECKING:
    from adaptbst.trace import Trace

Cost = Annotated[str, Option(metavar="C", help="The cost of a rebuild: 64, n, n/16, sqrt(n), ...")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Seeds all that is random.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Processes. [default: all cores]")]
Horizon = Annotated[
    int | None,
    Option(min=1, max=10**9, metavar="H", help="Requests to forecast. [default: follows from C]"),
]

_READING: dict[str, tuple[Any, Any, str]] = {
    "columns": (str | None, None, "The key: a name or a number from 1; a,b for pairs; a+b joined."),
    "format": (str, "auto", "csv, tsv, lines, json, jsonl, parquet, oracleGeneral, int32be, ..."),
    "encoding": (str | None, None, "The text encoding, where the guess is wrong."),
    "limit": (int | None, None, "Take only the first so many requests."),
    "sort_by": (str | None, None, "Sort the rows by this column first."),
    "page_size": (int | None, None, "Group addresses into pages of this size."),
    "key_order": (str, "sorted", "sorted, first-seen, or shuffle (by --seed)."),
    "n": (int | None, None, "The key count, where keys 1..n or 0..n-1 are not all requested."),
    "skip_bad_rows": (bool, False, "Skip and count rows with an empty key or the wrong length."),
}


class TraceFile:
    def __init__(self, path: str, options: dict[str, Any]) -> None:
        self._path, self._options = path, options

    def read(self, seed: int, *outputs: Path | None) -> "Trace":
        """Check that the command's `outputs` can be written, then read and say what was read."""
        from adaptbst.reading.read import read_trace

        taken = {Path(self._path).resolve()}
        for output in filter(None, outputs):
            if output.resolve() in taken:
                raise InputError(f"Writing {output} would replace the trace or another output.")
            taken.add(output.resolve())
            check_writable(output)
        trace = read_trace(self._path, seed=seed, **self._options)
        note(f"Read {trace}")
        for remark in trace.notes:
            note(f"Note: {remark}")
        return trace


def reads_trace(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's first parameter, a TraceFile, into TRACE and the options for reading it."""

    @functools.wraps(command)
    def with_options(trace: str, **given: Any) -> None:
        reading = {name: given.pop(name) for name in _READING}
        command(TraceFile(trace, reading), **given)

    def parameter(name: str, annotation: Any, **default: Any) -> inspect.Parameter:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Parameter(name, kind, annotation=annotation, **default)

    parameters = [
        parameter("trace", Annotated[str, Argument(help="A trace file, or - for standard input.")]),
        *list(inspect.signature(command).parameters.values())[1:],
    ]
    for name, (kind, default, text) in _READING.items():
        option = Option("--" + name.replace("_", "-"), help=text)
        parameters.append(parameter(name, Annotated[kind, option], default=default))
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_options
