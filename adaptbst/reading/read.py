"""Read a trace from whatever the user has: files, a data set's name, or a Python object."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from adaptbst.components.parameters import parameters_of, with_plain_arguments
from adaptbst.errors import InputError, unknown
from adaptbst.reading import datasets
from adaptbst.reading.files import read_files
from adaptbst.reading.later_keys import with_keys, without_requests
from adaptbst.reading.options import ReadOptions
from adaptbst.reading.parts import read_object
from adaptbst.reading.sources import expand_pattern, files_in, is_open_file, settled
from adaptbst.trace import Trace
from adaptbst.utils.interrupts import interruptible
from adaptbst.utils.processes import require_polars_threads


@with_plain_arguments
@interruptible
def read_trace(source: Any, *, keys: Iterable[Any] = (), **options: Any) -> Trace:
    """Read a trace, deciding from its content whatever the options leave open.

    Args:
        source: A path, a pattern such as "logs/*.csv", "dataset:NAME" for a public trace, "-" for
            standard input, an open file, or several of these that make one trace. Or else the
            requests themselves: a list of keys or pairs, an array, a tensor, or a frame of pandas,
            polars or Arrow. For a list of sequences or an array of windows, give `columns="all"`.
        keys: The labels of keys that may be requested later. They take their places in the order
            of the keys, and a policy that is fitted on the trace can serve them. With
            an empty list as the source, they are all the keys, and there is no history.
        **options: Those of the command line, with `_` for `-`, such as `columns`, `format`,
            `side`, `limit`, `sort_by`, `page_size`, `key_order` and `skip_bad_rows`.

    Returns:
        The trace. Its `notes` tell of anything that was skipped, and its `reading` has every
        option that was used.

    Examples:
        >>> read_trace([("a", "b"), ("c", "a")])
        trace: all-to-all, n = 3 keys, m = 2 requests
    """
    require_polars_threads()
    settings = _options_of(options)
    if isinstance(keys, str | bytes) or not isinstance(keys, Iterable):
        raise InputError(f"keys is a list of labels, such as [{keys!r}].")
    later = list(keys)
    source = settled(source)
    settings = _with_own_order(source, settings)
    if (later or settings.n) and (empty := without_requests(source, settings)):
        return with_keys(empty, later or range(settings.n or 0), settings)
    if not later:
        return _read(source, settings)
    return with_keys(_read(source, replace(settings, key_order="sorted")), later, settings)


def _with_own_order(source: Any, settings: ReadOptions) -> ReadOptions:
    """Set the key order in `settings` to a public data set's default, unless the user chose one.

    That default is the benchmark's order whatever the seed, so that every run sees the same trace.
    """
    given = files_in(source)
    named = [each for each in given if isinstance(each, str) and datasets.is_named(each)]
    if settings.key_order or not named:
        return settings
    if any(datasets.dataset_of(name).key_order == "shuffle" for name in named):
        return replace(settings, key_order="shuffle", seed=0)
    return replace(settings, key_order="sorted") if len(named) == len(given) else settings


def _read(source: Any, settings: ReadOptions) -> Trace:
    if not (given := files_in(source)):
        return read_object(source, settings)
    if is_open_file(given[0]):
        files = given
    else:
        given = [path for each in given for path in expand_pattern(each)]
        files = [_located(path, settings) for path in given]
    return read_files(files, list(map(_name_of, given)), settings)


def _located(path: str, settings: ReadOptions) -> str:
    """Return `path` as it is, or for dataset:NAME its cached file's path, fetching if need be."""
    if datasets.is_named(path):
        return str(datasets.fetch(path, with_side=bool(settings.side)))
    return path


def _name_of(file: Any) -> str:
    path = getattr(file, "name", None) if is_open_file(file) else file
    if not isinstance(path, str | os.PathLike):
        return "the open file"
    return "standard input" if path == "-" else Path(path).name


def _options_of(options: dict[str, Any]) -> ReadOptions:
    """Make `ReadOptions` of keyword arguments, which may be lists, numbers or truth values."""
    for option in options.keys() - parameters_of(ReadOptions):
        raise unknown("option for reading a trace", option, parameters_of(ReadOptions))
    for option in ("columns", "side", "sort_by", "repeat_by"):
        if (value := options.get(option)) is not None:
            options[option] = ",".join(
                map(str, value if isinstance(value, list | tuple) else [value])
            )
    for option in ("header", "comments"):
        if isinstance(options.get(option), bool):
            options[option] = "yes" if options[option] else "no"
    return ReadOptions(**options)
