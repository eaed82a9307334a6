"""Find components by name: entry points by theirs, and users' classes by their class names."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import EntryPoint, entry_points
from types import ModuleType
from typing import Any, Literal

from adaptbst.components.parameters import parameters_of, refuse_lacking
from adaptbst.components.specs import name_in, settings_in, swept
from adaptbst.errors import InputError, unknown
from adaptbst.utils.packages import import_module, is_ours

Part = Literal["q", "g", "rule", "expert", "baseline", "features", "workload"]
PARTS: tuple[Part, ...] = ("q", "g", "rule", "expert", "baseline", "features", "workload")
PLUGIN_PREFIX = "adaptbst_plugin_"
RUN_PARAMETERS = ("seed", "cost", "device", "checkpoint", "trainer")
"""These belong to a run, and are no part of a component's name."""
_defined: dict[str, dict[str, type]] = {part: {} for part in PARTS}
_lock = threading.RLock()


def define(component: Any) -> None:
    """Register a user's class under its class name. Built-in ones have entry points instead."""
    if not is_ours(component.__module__):
        _defined[component._part][component.__name__] = component


@contextmanager
def keeping_names() -> Iterator[None]:
    """Keep classes that are defined within this block from displacing registered components.

    Unpickling a class from a script first defines an empty class of the same name, which would
    otherwise replace the real one.
    """
    with _lock:
        before = {part: dict(known) for part, known in _defined.items()}
        try:
            yield
        finally:
            for part, known in before.items():
                _defined[part] |= known


def defined_in(module: ModuleType) -> list[type]:
    """The components that a module defines itself."""
    return [
        each
        for each in vars(module).values()
        if isinstance(each, type)
        and getattr(each, "_part", None) in PARTS
        and each.__module__ == module.__name__
    ]


@functools.cache
def _installed() -> dict[str, dict[str, EntryPoint]]:
    """Return the entry points of all installed components, by kind of component and name."""
    found = entry_points()
    return {
        part: {point.name: point for point in found.select(group=f"adaptbst.{part}")}
        for part in PARTS
    }


def installed_paths() -> dict[tuple[str, str], str]:
    """Map the kind and name of each installed component to its "module:Class"."""
    return {
        (part, name): point.value
        for part, points in _installed().items()
        for name, point in points.items()
    }


def names(part: Part) -> list[str]:
    """List the names of all installed and plug-in components of one kind, such as "rule"."""
    plugged = (n for n, kind in _defined[part].items() if kind.__module__.startswith(PLUGIN_PREFIX))
    return [*_installed()[part], *plugged]


def is_known(part: Part, name: str) -> bool:
    return name in _installed()[part] or name in _defined[part]


def lookup(part: Part, name: str) -> Any:
    """Find the component class of this kind and name. An installed one comes before a user's."""
    if not is_known(part, name):
        message = str(unknown(part, name, names(part)))
        if part != "workload":
            message += " If it is a class of your own, give its file with --plugin FILE.py."
        raise InputError(message)
    if name not in _installed()[part]:
        with _lock:
            return _defined[part][name]
    point = _installed()[part][name]
    try:
        import_module(point.module)
        return point.load()
    except ImportError as error:
        raise InputError(f"The {part} {name!r} does not load. {error}") from error


def parsed(component: type, spec: str) -> dict[str, Any]:
    """Parse the parameter values in a spec such as "ngram:order=3", for the class `component`."""
    if len(swept(spec)) > 1:
        raise InputError(f"{spec!r} is a sweep, and just one component fits here. Give one value.")
    return values_of(component, settings_in(spec), name_in(spec))


def values_of(component: type, settings: dict[str, str], name: str) -> dict[str, Any]:
    """Convert `settings` from text to the types of the class's parameters, refusing unknown ones.

    Error messages call the component by `name`.
    """
    parameters = parameters_of(component)
    refuse_lacking(component, settings, name)
    if settings and not parameters:
        raise InputError(f"{name} has no parameters. Give its name alone.")
    for key in settings.keys() - parameters.keys():
        raise unknown(f"parameter of {name}", key, parameters)
    return {key: parameters[key].parse(text) for key, text in settings.items()}


def name_of(part: Part, component: object) -> str | None:
    """The name that the class of `component` is installed under, if any."""
    target = f"{type(component).__module__}:{type(component).__qualname__}"
    return next((name for name, point in _installed()[part].items() if point.value == target), None)


def describe(part: Part, component: Any) -> str:
    """Return a component's name for messages and results, such as "ngram:order=3".

    An instance of a class that is not installed goes by its class name.
    """
    if isinstance(component, str | os.PathLike):
        return os.fspath(component)
    name = name_of(part, component)
    return name + changed_settings(component) if name else type(component).__name__


def changed_settings(component: object) -> str:
    """Write the parameters that differ from their defaults, as in ":order=3", or return ""."""
    kind: type = type(component)
    changed = [
        f"{key}={_as_setting(getattr(component, key))}"
        for key, parameter in parameters_of(kind).items()
        if key not in RUN_PARAMETERS
        and not _is_default(getattr(component, key, parameter.default), parameter.default)
    ]
    return f":{','.join(changed)}" if changed else ""


def _is_default(value: object, default: object) -> bool:
    """Whether a parameter has its default. An array, which compares by element, never does."""
    return value is default or (not getattr(value, "ndim", 0) and bool(value == default))


def _as_setting(value: object) -> str:
    """Write a parameter's value as one line of text that is the same in every run.

    An object that prints otherwise, such as a torch module, goes by the name of its class.
    """
    text = str(value)
    if "\n" not in text and " at 0x" not in text:
        return text
    if isinstance(value, str):
        return " ".join(text.split())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_setting, value))}]"
    return getattr(value, "__name__", type(value).__name__)
