"""What q, g and rules have in common: a run gets its own copy of each, with its seed and cost.

The run's values are its **context**. A parameter takes its value from there only if it is open:
its user neither gave it to the constructor, nor set it later.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

from adaptbst.components.parameters import parameters_of
from adaptbst.components.registry import Part, define, describe
from adaptbst.errors import InputError
from adaptbst.utils.packages import import_module

# What an object that extends no class of ours is taken for, by its part.
_BASE_CLASSES = {
    "q": "adaptbst.predictor:Predictor",
    "g": "adaptbst.builders.base:Builder",
    "rule": "adaptbst.rules.base:Rule",
    "expert": "adaptbst.rules.experts.base:Expert",
    "baseline": "adaptbst.baselines.self_adjusting:SelfAdjusting",
}


class Component:
    """The base of every part. A subclass that a user defines is known by its class name.

    An instance has two records among its attributes. `_given` has what its constructor was given,
    so that even a seed of 0 is known to be chosen. `_filled` has what a run has put in.

    A class may declare `side_effects=False` beside its bases. It then promises to draw from no
    global generator, and to change no object in a review but those that `_changed_by_review` lists.
    So a review can be undone, and torch need not be seeded for it. A subclass could do anything, so
    the promise is not inherited.
    """

    _part: Part
    _has_side_effects: ClassVar[bool] = True

    def __init_subclass__(cls, *, side_effects: bool = True, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._has_side_effects = side_effects
        define(cls)

    def __new__(cls, *values: Any, **named: Any) -> Self:
        component = super().__new__(cls)
        kind: type = cls
        vars(component)["_given"] = dict(zip(parameters_of(kind), values, strict=False)) | named
        return component


def with_context(component: Any, **context: Any) -> Any:
    """`component`, or if the `context` changes an open parameter, a new one with that value.

    It is constructed anew, since a constructor may work something out from its seed or cost.
    """
    kind: type = type(component)
    given = vars(component).get("_given", {})
    filled = vars(component).get("_filled", {})
    parameters = parameters_of(kind)

    # A class need not keep a parameter under its own name. The records then have its value.
    values = given | {name: filled[name] for name in filled.keys() & parameters.keys()}
    values |= {name: getattr(component, name) for name in parameters if hasattr(component, name)}

    changes = {}
    for name in context.keys() & parameters.keys():
        default = parameters[name].default
        value = values.get(name, default)
        is_open = (
            value == filled[name] if name in filled else name not in given and value == default
        )
        if is_open and value != context[name]:
            changes[name] = context[name]
    if not changes:
        return component

    # What the constructor does not set, such as a fitted state, carries over.
    rebuilt = kind(**values | changes)
    for name, value in vars(component).items():
        vars(rebuilt).setdefault(name, value)
    vars(rebuilt).update(_given=given, _filled=filled | changes)
    return rebuilt


def as_component(part: Part, thing: Any) -> Any:
    """An object need not extend the base class of its part. It then gets a stand-in that does.

    The stand-in has the object's own methods and attributes, and the defaults of the base class.
    """
    if isinstance(thing, Component) or part not in _BASE_CLASSES:
        return thing
    try:
        stand_in: Any = object.__new__(completed(type(thing), part))
        stand_in.__dict__ = vars(thing)
    except TypeError:
        name = _base_class(part).__name__
        raise InputError(
            f"A {part} is a spec, or an instance of a {name}, not {thing!r}."
        ) from None
    return stand_in


def completed(kind: type, part: Part) -> type:
    """The class that `class Mine(Mine, Builder)` would define, for the base class of this part."""
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    subclass: Any = type(kind.__name__, (kind, _base_class(part)), names | {"_completes": kind})
    subclass.__abstractmethods__ = frozenset()  # It may have no use for some of them.
    return subclass


def _base_class(part: Part) -> type:
    module, _, name = _BASE_CLASSES[part].partition(":")
    return getattr(import_module(module), name)


@contextmanager
def error_context(part: Part, component: object) -> Iterator[None]:
    """Name the component in any complaint about what it does."""
    try:
        yield
    except _NamedError:
        raise
    except InputError as error:
        raise _NamedError(f"In the {part} {describe(part, component)}: {error}") from error


class _NamedError(InputError):
    """The innermost component is named already."""
