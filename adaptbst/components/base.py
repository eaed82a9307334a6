"""What q, g and rules have in common: a run gets its own copy of each, with its seed and cost.

The run's values are its **context**. A parameter takes its value from there only if it is open:
its user neither gave it to the constructor, nor set it later.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

from adaptbst.components.parameters import parameters_of, refuse_lacking
from adaptbst.components.registry import Part, define, describe
from adaptbst.errors import InputError
from adaptbst.utils.packages import import_module

# The class that a user's own part must extend.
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
    _lacking: ClassVar[dict[str, str]] = {}
    """For parameters that users may expect and that it lacks: why, and what to use instead."""

    def __init_subclass__(cls, *, side_effects: bool = True, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._has_side_effects = side_effects
        define(cls)

    def __new__(cls, *values: Any, **named: Any) -> Self:
        component = super().__new__(cls)
        kind: type = cls
        refuse_lacking(kind, named, cls.__name__)
        vars(component)["_given"] = dict(zip(parameters_of(kind), values, strict=False)) | named
        return component


def with_context(component: Any, **context: Any) -> Any:
    """Fill the component's open parameters from the run's `context`, such as the seed.

    If that changes one, a new component is constructed, since a constructor may work something out
    from its seed or cost.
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


def require_component(part: Part, thing: Any) -> Any:
    """Give `thing` back if it can be this part. Otherwise refuse it, naming the class to extend."""
    if part not in _BASE_CLASSES or (isinstance(thing, Component) and thing._part == part):
        return thing
    base = base_class_of(part).__name__
    if isinstance(thing, type):
        raise InputError(f"A {part} is a spec or an instance of a {base}, not the class itself.")
    raise InputError(
        f"A {part} is a spec or an instance of a {base}, not of {type(thing).__name__}. If that "
        f"class is your own, let it extend adaptbst.{base}."
    )


def base_class_of(part: Part) -> type:
    """Give the class that a user's own part must extend."""
    module, _, name = _BASE_CLASSES[part].partition(":")
    return getattr(import_module(module), name)


@contextmanager
def error_context(part: Part, component: object) -> Iterator[None]:
    """Put the component's name before the message of any InputError within this block."""
    try:
        yield
    except _NamedError:
        raise
    except InputError as error:
        raise _NamedError(f"In the {part} {describe(part, component)}: {error}") from error


class _NamedError(InputError):
    """An error whose message names its component already, so that no outer one is added."""
