"""What q, g and rules have in common: a run hands them its seed and cost."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from adaptbst.components.parameters import check_parameters, parameters_of
from adaptbst.components.registry import Named, Part, create, describe
from adaptbst.components.specs import settings_in
from adaptbst.errors import InputError


class Component(Named):
    """Remembers what its constructor was given, so that even a seed of 0 is known to be chosen."""

    def __new__(cls, *values: Any, **named: Any) -> Self:
        component = super().__new__(cls)
        kind: type = cls
        vars(component)["_given"] = dict(zip(parameters_of(kind), values, strict=False)) | named
        return component


def for_run(part: Part, component: Any, **context: Any) -> Any:
    """A part of one's own, from a spec or an object, with the `context` that its user left open."""
    if not isinstance(component, str):
        check_parameters(component)
        return fill(derived(part, copy.deepcopy(component)), **context)
    made = derived(part, create(part, component, **context))
    chosen = settings_in(component)
    vars(made)["_filled"] = {name: value for name, value in context.items() if name not in chosen}
    return made


def derived(part: Part, component: Any) -> Any:
    """An object that only has the methods of a part is given the defaults of its base class."""
    if not isinstance(component, Component):
        base = next(kind for kind in Component.__subclasses__() if kind._part == part)
        kind = type(component)
        names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
        try:
            component.__class__ = type(kind.__name__, (kind, base), names)
        except TypeError:
            raise InputError(
                f"A {part} is a spec, or an instance of a {base.__name__}, not {component!r}."
            ) from None
    return component


def fill(component: Any, **context: Any) -> Any:
    """Set the parameters in `context` that the user did not, by running the constructor again."""
    kind: type = type(component)
    parameters = parameters_of(kind)
    state = vars(component)
    given = state.get("_given", {})
    filled = state.get("_filled", {})
    values = given | {
        name: getattr(component, name) for name in parameters if hasattr(component, name)
    }
    changes = {}
    for name in context.keys() & parameters.keys():
        default = parameters[name].default
        value = values.get(name, filled.get(name, default))
        is_open = (
            value == filled[name] if name in filled else name not in given and value == default
        )
        if is_open and value != context[name]:
            changes[name] = context[name]
    if changes:
        component.__init__(**values | changes)
        state["_filled"] = filled | changes
    return component


@contextmanager
def blaming(part: Part, component: object) -> Iterator[None]:
    """Name the component in any complaint about what it does."""
    try:
        yield
    except _BlamedError:
        raise
    except InputError as error:
        raise _BlamedError(f"In the {part} {describe(part, component)}: {error}") from error


class _BlamedError(InputError):
    """The innermost component is named already."""
