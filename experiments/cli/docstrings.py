"""Read what a component's docstrings say of it and of its parameters, for `adaptbst list`."""

import ast
import inspect
import re
import textwrap
from itertools import pairwise

_SECTION = re.compile(r"^(?:Args|Attributes|Examples):$", re.MULTILINE)
_ARGS = re.compile(r"^Args:\n((?:    .*\n?)+)", re.MULTILINE)
_ARGUMENT = re.compile(r"^    (\w+): (.*(?:\n        .*)*)", re.MULTILINE)


def description_of(component: type) -> list[str]:
    """Return the paragraphs of a class's docstring that come before its sections, unwrapped."""
    prose = _SECTION.split(_docstring_of(component))[0]
    return [_unwrapped(paragraph) for paragraph in prose.strip().split("\n\n")]


def meanings_of(component: type) -> dict[str, str]:
    """Return what each parameter means, as the class or the nearest of its bases documents it."""
    meanings: dict[str, str] = {}
    for base in reversed(component.__mro__):
        meanings |= _under_args(base) | _under_fields(base)
    return {name: _unwrapped(text) for name, text in meanings.items()}


def _under_args(component: type) -> dict[str, str]:
    """Return the entries of the section "Args" in a class's docstring."""
    section = _ARGS.search(_docstring_of(component))
    return dict(_ARGUMENT.findall(section[1])) if section else {}


def _under_fields(component: type) -> dict[str, str]:
    """Return the docstrings that stand under a dataclass's fields. Only its source has them."""
    try:
        source = textwrap.dedent(inspect.getsource(component))
        (definition,) = ast.parse(source).body
    except (OSError, TypeError, SyntaxError):  # It has no source, or none that stands by itself.
        return {}
    found = {}
    for statements in pairwise(getattr(definition, "body", [])):
        match statements:
            case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = text
    return found


def _docstring_of(component: type) -> str:
    return inspect.cleandoc(component.__doc__ or "")


def _unwrapped(text: str) -> str:
    return " ".join(text.split())
