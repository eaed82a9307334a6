"""Find components by name. Ours and other people's are all entry points."""

import functools
import re
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from adaptbst.errors import InputError, unknown
from adaptbst.parameters import parameters_of

Part = Literal["q", "g", "rule", "workload"]
PARTS: tuple[Part, ...] = ("q", "g", "rule", "workload")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


@functools.cache
def _installed() -> dict[str, dict[str, EntryPoint]]:
    found = entry_points()
    return {
        part: {point.name: point for point in found.select(group=f"adaptbst.{part}")}
        for part in PARTS
    }


def names(part: Part) -> list[str]:
    return list(_installed()[part])


def lookup(part: Part, name: str) -> type:
    if name not in _installed()[part]:
        raise unknown(part, name, names(part))
    try:
        return _installed()[part][name].load()
    except ImportError as error:
        raise InputError(f"The {part} {name!r} does not load: {error}. Reinstall it.") from error


def create(part: Part, spec: str, **context: Any) -> Any:
    """Build the component that `spec` names: `name` or `name:param=value,param=value`.

    `context`, such as the seed, goes to the components that take it, unless `spec` sets it.
    """
    name, _, settings = (piece.strip() for piece in spec.partition(":"))
    component = lookup(part, name)
    parameters = parameters_of(component)
    values = {key: value for key, value in context.items() if key in parameters}
    for setting in filter(None, _COMMA_OUTSIDE_BRACKETS.split(settings)):
        key, equals, text = (piece.strip() for piece in setting.partition("="))
        if not equals:
            raise InputError(f"Cannot read {setting!r} in {spec!r}. Write {name}:param=value.")
        if key not in parameters:
            raise unknown(f"parameter of {name}", key, parameters)
        values[key] = parameters[key].parse(text)
    for key, value in values.items():
        parameters[key].check(value, name)
    return component(**values)


def name_of(part: Part, component: object) -> str | None:
    """The name that the class of `component` is installed under, if any."""
    target = f"{type(component).__module__}:{type(component).__qualname__}"
    return next((name for name, point in _installed()[part].items() if point.value == target), None)


def describe(part: Part, component: Any) -> str:
    """A spec for `component`, with the parameters that differ from their defaults."""
    if isinstance(component, str):
        return component
    name = name_of(part, component)
    if name is None:
        return type(component).__name__
    kind: type = type(component)
    changed = [
        f"{key}={getattr(component, key)}"
        for key, parameter in parameters_of(kind).items()
        if key not in ("seed", "cost")
        and getattr(component, key, parameter.default) != parameter.default
    ]
    return f"{name}:{','.join(changed)}" if changed else name
