"""Options that several commands share."""

import copy
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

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
    Option("--q", metavar="Q", help="A predictor, or a model file. [default: auto]"),
]
Builder = Annotated[str, Option("--g", metavar="G", help="A tree builder.")]
Train = Annotated[float, Option(metavar="SHARE", help="The share of the trace that is history.")]
Cost = Annotated[str, Option(metavar="C", help="The cost of a rebuild: 64, n, n/16, sqrt(n), ...")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="Seeds all that is random.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Processes. [default: all cores]")]
Horizon = Annotated[
    int | None,
    Option(min=1, max=10**9, metavar="H", help="Requests to forecast. [default: follows from C]"),
]


class _ReadingOption(NamedTuple):
    kind: Any
    metavar: str | None
    help: str
    default: Any = None


_READING_GROUP = "Options for reading the trace (most files need none)"
_READING = {
    "columns": _ReadingOption(
        str | None, "COLUMNS", "A name or number. a,b is a pair, a+b one key, and all every cell."
    ),
    "limit": _ReadingOption(int | None, "N", "Take only the first N requests."),
    "key_order": _ReadingOption(str | None, "ORDER", "sorted, shuffle (by --seed), or first-seen."),
    "side": _ReadingOption(str | None, "COLUMNS", "Further columns for q to see, as in a,b."),
    "sort_by": _ReadingOption(str | None, "COLUMN", "Sort by it, or none. [default: the time]"),
    "time_format": _ReadingOption(str | None, "FORM", "How to read times, such as day-first."),
    "format": _ReadingOption(str, "NAME", "See adaptbst list format.", "auto"),
    "encoding": _ReadingOption(str | None, "NAME", "The text encoding, if the guess is wrong."),
    "separator": _ReadingOption(
        str | None, "MARK", "comma, semicolon, tab, bar, space, none, or a mark such as ::."
    ),
    "skip": _ReadingOption(int | None, "N", "Skip N lines before the header or first row."),
    "header": _ReadingOption(str | None, "yes|no|comment", "Whether a line names the columns."),
    "comments": _ReadingOption(str | None, "yes|no", "Whether the file has comment lines."),
    "within": _ReadingOption(str | None, "PATH", "A list in JSON, an NPZ's array, or a sheet."),
    "base": _ReadingOption(int | None, "10|16", "The number base of addresses."),
    "page_size": _ReadingOption(int | None, "N", "Group addresses into pages of this size."),
    "repeat_by": _ReadingOption(str | None, "COLUMN", "How many requests each row is, or none."),
    "n": _ReadingOption(int | None, "N", "The keys are 1..N or 0..N-1, requested or not."),
    "mixed_keys": _ReadingOption(bool, None, "Read a few words among numbers as keys.", False),
    "skip_bad_rows": _ReadingOption(bool, None, "Skip and count damaged rows.", False),
}


class StrictCommand(TyperCommand):
    """A command with grouped help, that refuses two values for an option that takes one."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the help in groups. Typer's plain help would put all options into one."""
        groups: dict[str, list[tuple[str, str]]] = {
            "Arguments": [],
            "Options": [],
            _READING_GROUP: [],
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_option = isinstance(parameter, TyperOption)
                group = getattr(parameter, "rich_help_panel", None)
                groups[group or ("Options" if is_option else "Arguments")].append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse two values for an option that takes one. Typer would keep the last."""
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
        from adaptbst.reading.sources import expand_pattern

        self._named = paths
        self.paths = [file for path in paths for file in expand_pattern(path)]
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
        """Read each file or pattern as its own trace. Refuse if an output would overwrite one."""
        self._check(outputs)
        return [TraceFiles([path], self.options).read(seed) for path in self._named]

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

    argument = Argument(help="One or more files, dataset:NAME, or - for standard input.")
    parameters = [_parameter("trace", Annotated[list[str], argument]), *_parameters(command)[1:]]
    for name, (kind, metavar, text, default) in _READING.items():
        flag = "--" + name.replace("_", "-")
        option = Option(flag, metavar=metavar, help=text, rich_help_panel=_READING_GROUP)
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
