"""The q's, g's and rules that an evaluation crosses, each with a name of its own."""

from collections import Counter
from typing import Any, NamedTuple

from adaptbst.components.registry import Part, changed_settings, describe, name_of
from adaptbst.components.specs import swept
from adaptbst.predictor import Predictor
from adaptbst.price import Price


class Named(NamedTuple):
    """A spec or an object, and what results call it."""

    name: str
    component: Any


def default_rules(price: Price) -> list[str]:
    """The paper's rule and ours, as far as they have a meaning at this price."""
    return ["budget", "auto"] if price.cost else ["auto"]


def listed(parts: Any) -> list[Any]:
    """One part or a list of them, with each sweep spelled out."""
    given = parts if isinstance(parts, list | tuple) else [parts]
    return [each for part in given for each in (swept(part) if isinstance(part, str) else [part])]


def named(part: Part, components: Any) -> list[Named]:
    """Two that would have one name are told apart by their parameters, or else by a number."""
    components = listed(components)
    names = [c.result_name() if isinstance(c, Predictor) else describe(part, c) for c in components]
    names = [
        name + changed_settings(each)
        if names.count(name) > 1 and name == type(each).__name__ and not name_of(part, each)
        else name
        for name, each in zip(names, components, strict=True)
    ]
    found = []
    met = Counter[str]()
    for name, each in zip(names, components, strict=True):
        met[name] += 1
        found.append(Named(name if met[name] == 1 else f"{name} ({met[name]})", each))
    return found
