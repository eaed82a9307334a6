"""Parameters of components, declared once by their type annotations."""

import functools
import inspect
import math
import numbers
import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, ParamSpec, TypeVar

import numpy as np

from adaptbst.errors import InputError


@dataclass(frozen=True)
class Range:
    """The least and the greatest value of a number, as in `Annotated[int, Range(1, 16)]`."""

    low: float
    high: float = 1e12

    def __str__(self) -> str:
        return f"from {self.low:,.15g} to {self.high:,.15g}"


Count = Annotated[int, Range(1, 1e9)]
Positive = Annotated[float, Range(1e-6)]
Share = Annotated[float, Range(0, 1)]
Seed = Annotated[int, Range(0, 2**32 - 1)]

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """One argument of a component's constructor."""

    name: str
    default: Any
    kind: Any
    limits: Range | None

    def parse(self, text: str) -> Any:
        """Convert text that a user wrote to this parameter's type.

        Text that cannot be converted is returned unchanged, for `check` to refuse.
        """
        if self.kind is bool:
            return _TRUTH.get(text.lower(), text)
        if self.kind is str or typing.get_origin(self.kind) is Literal:
            return text
        try:
            number = float(text)
        except ValueError:
            return text
        return int(number) if number.is_integer() and self.kind is not float else number

    def check(self, value: Any, owner: str) -> None:
        """Raise an InputError if `value` has the wrong type or range for this parameter.

        Only numbers, booleans and fixed choices are checked. The message names the component
        `owner`.
        """
        if value is None and self.default is None:
            return
        if typing.get_origin(self.kind) is Literal:
            choices = typing.get_args(self.kind)
            valid = value in choices
            wanted = "one of " + ", ".join(choices)
        elif self.kind is bool:
            valid = isinstance(value, bool)
            wanted = "true or false"
        elif self.kind in (int, float):
            limits = self.limits or Range(-math.inf, math.inf)
            family = numbers.Integral if self.kind is int else numbers.Real
            valid = isinstance(value, family) and limits.low <= float(value) <= limits.high
            wanted = f"{'a whole' if self.kind is int else 'a'} number {self.limits or ''}".strip()
        else:
            return
        if not valid:
            raise InputError(f"{owner}: {self.name} must be {wanted}, not {value!r}.")


@functools.cache
def parameters_of(component: type) -> dict[str, Parameter]:
    """The parameters of a class's constructor, by name and in order."""
    found = {}
    _, *listed = inspect.signature(component.__init__, eval_str=True).parameters.items()  # type: ignore[misc]
    for name, declared in listed:
        if declared.kind in (declared.VAR_POSITIONAL, declared.VAR_KEYWORD):
            continue
        kind = declared.annotation
        limits = None
        if kind is declared.empty:
            kind = bool if isinstance(declared.default, bool) else Any

        # Unwrap `Annotated[int, Range(...)] | None`, from the outside in.
        if type(None) in typing.get_args(kind):
            kind = typing.get_args(kind)[0]
        if typing.get_origin(kind) is Annotated:
            kind, *marks = typing.get_args(kind)
            limits = next((mark for mark in marks if isinstance(mark, Range)), None)
        found[name] = Parameter(name, declared.default, kind, limits)
    return found


def refuse_lacking(component: type, given: Iterable[str], name: str) -> None:
    """Refuse a `given` parameter that users may expect of this class, but that it lacks.

    The class lists such parameters in `_lacking`, each with advice for the message, which calls the
    class by `name`.
    """
    advice = getattr(component, "_lacking", {})
    for key in given:
        if key in advice and key not in parameters_of(component):
            raise InputError(f"{name} has no parameter {key}: {advice[key]}")


def accept_parameters(component: object) -> None:
    """Check a component's parameters against their annotations, and unwrap NumPy's scalars."""
    kind: type = type(component)
    for name, parameter in parameters_of(kind).items():
        if hasattr(component, name):
            value = getattr(component, name)
            if isinstance(value, np.generic):
                object.__setattr__(component, name, plain(value))  # It may be frozen.
            parameter.check(plain(value), kind.__name__)


def plain(value: Any) -> Any:
    """Turn a NumPy scalar, such as a grid search gives, into Python's own number or text."""
    return value.item() if isinstance(value, np.generic) else value


def with_plain_arguments(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorate a public function, so that NumPy's scalars reach it as Python's own."""

    @functools.wraps(function)
    def converting(*values: Arguments.args, **named: Arguments.kwargs) -> Returned:
        call: Any = function
        return call(*map(plain, values), **{name: plain(each) for name, each in named.items()})

    return converting
