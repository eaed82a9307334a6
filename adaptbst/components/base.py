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
    """The base class of predictors, builders, rules and all else that is chosen by name.

    A subclass that a user defines is known by its class name.

    An instance records where its parameters came from. `_given` has the arguments of its
    constructor, so that even a seed of 0 is known to be the user's choice. `_filled` has the values
    that a run has supplied.

    A class may declare `side_effects=False` beside its bases. It then promises to draw from no
    global random generator, and, while a rule reviews the tree, to change only the objects that
    `_changed_by_review` lists. So a review can be undone, and torch need not be seeded for it. A
    subclass could do anything, so the promise is not inherited.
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
    """Return the component with the run's `context`, such as the seed, in its unset parameters.

    A parameter that the user has set keeps its value. If any value changes, a new component is
    constructed, since a constructor may work something out from its seed or cost.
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
    """Return `thing` if it is the kind of component that `part` names, such as a rule.

    Otherwise raise an InputError that names the class to extend.
    """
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
    """Return the base class of a kind of component, such as `Predictor` for "q"."""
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
