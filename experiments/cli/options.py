"""Options that several commands share."""

import copy
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand, TyperOption

from adaptbst.errors import InputError
from adaptbst.utils.files import check_not_input
from experiments.cli.console import note, print_notes, showing_progress

if TYPE_CHECKING:
    from adaptbst.trace import Trace

Command = Callable[..., None]
Predictors = Annotated[
    list[str] | None,
    Option("--q", help="name, name:param=value,... or a model file. [default: auto]"),
]
Builder = Annotated[str, Option("--g", help="A tree builder.")]
Train = Annotated[float, Option(metavar="SHARE", help="The share of the trace that is history.")]
Cost = Annotated[str, Option(metavar="C", help="The cost of a rebuild: 64, n, n/16, sqrt(n), ...")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Seeds all that is random.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Processes. [default: all cores]")]
Horizon = Annotated[
    int | None,
    Option(min=1, max=10**9, metavar="H", help="Requests to forecast. [default: follows from C]"),
]

_READING: dict[str, tuple[Any, Any, str]] = {
    "columns": (
        str | None,
        None,
        "A name or number; a,b for pairs; a+b joined; all or 2- for cells.",
    ),
    "side": (str | None, None, "Further columns for q to see, such as a client's id: a,b."),
    "format": (str, "auto", "One of those that adaptbst list shows."),
    "encoding": (str | None, None, "The text encoding, where the guess is wrong."),
    "separator": (
        str | None,
        None,
        "comma, semicolon, tab, bar, space, none, or a mark such as ::.",
    ),
    "skip": (int | None, None, "How many lines come before the header or the first row."),
    "header": (str | None, None, "yes, no, or comment if a comment line names the columns."),
    "comments": (str | None, None, "yes or no: whether # and % may start a comment line."),
    "within": (
        str | None,
        None,
        "A list in JSON, such as result.run, an NPZ's array, or a workbook's sheet.",
    ),
    "base": (int | None, None, "10 or 16: the number base of addresses."),
    "repeat_by": (str | None, None, "The column that says how many requests a row is, or none."),
    "time_format": (str | None, None, "How to read the column of --sort-by, such as day-first."),
    "limit": (int | None, None, "Take only the first so many requests."),
    "sort_by": (str | None, None, "The column to sort by, or none. [default: the time column]"),
    "page_size": (int | None, None, "Group addresses into pages of this size."),
    "key_order": (str | None, None, "sorted, first-seen, or shuffle (by --seed)."),
    "n": (int | None, None, "The key count, where keys 1..n or 0..n-1 are not all requested."),
    "mixed_keys": (bool, False, "Read a few words among numbers or addresses as keys."),
    "skip_bad_rows": (bool, False, "Skip and count rows that are cut, damaged or have no key."),
}


class StrictCommand(TyperCommand):
    """A command that refuses two values for an option that takes one. Typer would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        single = [
            each for each in self.params if isinstance(each, TyperOption) and not each.multiple
        ]
        collecting = copy.copy(self)  # The same command, whose options all keep every value.
        collecting.params = [copy.copy(each) for each in self.params]
        for option in collecting.params:
            option.multiple = isinstance(option, TyperOption)
        given, _, _ = collecting.make_parser(ctx).parse_args(list(args))
        for option in single:
            if len(set(given.get(str(option.name)) or ())) > 1:
                flag = "/".join([*option.opts, *option.secondary_opts])
                raise InputError(
                    f"{flag} is given more than once, and takes one value. Give it once, or "
                    "compare several values in a study, with adaptbst ablate."
                )
        return super().parse_args(ctx, args)


class TraceFiles:
    """The traces that a command was given, with its options for reading them."""

    def __init__(self, paths: list[str], options: dict[str, Any]) -> None:
        self.paths = paths
        self.options = options

    def read(self, seed: int, *outputs: Path | None) -> "Trace":
        """Read all the files as one trace. Refuse if one of `outputs` would overwrite one."""
        from adaptbst.reading.read import read_trace

        self._check(outputs)
        files = list(map(Path, self.paths)) if len(self.paths) > 1 else self.paths[0]
        with showing_progress():
            trace = read_trace(files, seed=seed, **self.options)
        note(f"Read {trace}")
        print_notes(trace.notes)
        return trace

    def read_each(self, seed: int, *outputs: Path | None) -> list["Trace"]:
        """Read each file as its own trace. Refuse if one of `outputs` would overwrite one."""
        self._check(outputs)
        return [TraceFiles([path], self.options).read(seed) for path in self.paths]

    def _check(self, outputs: tuple[Path | None, ...]) -> None:
        for output in filter(None, outputs):
            check_not_input(output, self.paths)


def reads_trace(command: Command) -> Command:
    """Decorate a command to take trace paths and reading options on the command line.

    The command receives them together, as the `TraceFiles` in its first parameter.
    """

    def with_options(trace: list[str], **given: Any) -> None:
        reading = {name: given.pop(name) for name in _READING}
        command(TraceFiles(trace, reading), **given)

    argument = Argument(help="A trace file, dataset:NAME, several, or - for standard input.")
    parameters = [_parameter("trace", Annotated[list[str], argument]), *_parameters(command)[1:]]
    for name, (kind, default, text) in _READING.items():
        option = Option("--" + name.replace("_", "-"), help=text)
        parameters.append(_parameter(name, Annotated[kind, option], default=default))
    return _signed(with_options, command, parameters)


def takes_plugins(command: Command) -> Command:
    """Decorate a command with the option --plugin, which loads a user's classes from a file."""

    def with_plugins(plugin: list[Path] | None, **given: Any) -> None:
        if plugin:
            from adaptbst.components.plugins import load_plugins

            load_plugins(plugin)
        command(**given)

    option = Option(metavar="FILE.py", help="Make the classes in this file known by name.")
    added = _parameter("plugin", Annotated[list[Path] | None, option], default=None)
    return _signed(with_plugins, command, [*_parameters(command), added])


def _parameters(command: Command) -> list[inspect.Parameter]:
    return list(inspect.signature(command).parameters.values())


def _parameter(name: str, annotation: Any, **default: Any) -> inspect.Parameter:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(name, kind, annotation=annotation, **default)


def _signed(wrapper: Command, command: Command, parameters: list[inspect.Parameter]) -> Command:
    """Give the wrapper these parameters as its signature, from which typer reads the options."""
    functools.update_wrapper(wrapper, command)
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper
