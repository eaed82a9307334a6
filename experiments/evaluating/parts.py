"""The q's, g's and rules that an evaluation crosses, each with a name of its own."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

from adaptbst.analysis.statistics import notes_on_key_order
from adaptbst.components.base import blaming
from adaptbst.components.registry import Part, changed_settings, describe, name_of
from adaptbst.components.specs import swept
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.trace import Trace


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


def notes_on(trace: Trace, first_scored: int, predictors: Sequence[Predictor]) -> list[str]:
    """Refuses a q that cannot run, or that was trained on the scored requests."""
    vetted = []
    for q in predictors:
        with blaming("q", q.result_name()):
            vetted.append(q.vet(trace, first_scored))
    return list(dict.fromkeys(chain(notes_on_key_order(trace), *vetted)))


def notes_on_price(price: Price) -> list[str]:
    """What a reader must know of a price that the paper does not cover."""
    if not price.cost:
        return ["C = 0 leaves out budget, blocks, optimum and best-timing, since C defines them."]
    if price.link_cost:
        return ["The paper's bounds are for a flat C, so they do not apply with a price for links."]
    if price.cost > price.n:
        return [f"C exceeds n = {price.n:,}, so the paper's bounds do not apply."]
    return []
