"""The baselines by name, and which of them have a meaning at a price."""

from collections.abc import Callable
from typing import Any

from adaptbst.baselines import self_adjusting, static
from adaptbst.baselines.blocks import blocks
from adaptbst.baselines.optimum import optimum
from adaptbst.baselines.outcome import Outcome
from adaptbst.components.base import for_run
from adaptbst.components.registry import is_known, names
from adaptbst.components.specs import name_in, specs_in, swept
from adaptbst.errors import InputError, unknown
from adaptbst.price import Price
from adaptbst.trace import Trace

REFERENCE = "static-trained"
HEDGED = "static-hedged"
TIMING = "best-timing"
BASELINES: dict[str, Callable[[Trace, Trace, Price], Outcome]] = {
    "balanced": static.balanced,
    REFERENCE: static.static_trained,
    HEDGED: static.static_hedged,
    "static-hindsight": static.static_hindsight,
    "blocks": blocks,
    "splay": self_adjusting.splay,
    "lazy-splay": self_adjusting.lazy_splay,
    "counting": self_adjusting.counting,
    "optimum": lambda _, scored, price: optimum(scored, price.cost, link_cost=price.link_cost),
}
SEERS = ("static-hindsight", "blocks", "optimum", TIMING)
"""These read the future."""
FLAT_ONLY = ("blocks", "optimum", TIMING)
BUILT_IN = (*BASELINES, TIMING)
_GROUPS = {
    "none": (),
    "default": tuple(name for name in BASELINES if name != "optimum"),
    "all": BUILT_IN,
}


def pays_by_rotation(baseline: str) -> bool:
    """Without a price for links, such a baseline pays 1 a rotation and never C."""
    return baseline in ("splay", "counting") or baseline not in BUILT_IN


def baselines_in(baselines: Any, price: Price) -> list[Any]:
    """The names of built-in baselines, and the specs or objects of users' own trees.

    A group leaves out what has no meaning at C = 0. To ask for that by name is an error.
    """
    found: list[Any] = []
    for given in baselines if isinstance(baselines, list | tuple) else [baselines]:
        if not isinstance(given, str):
            found.append(_checked(given, price))
            continue
        for spec in specs_in(given):
            found += [each for each in _meant_by(spec, price) if each not in found]
    return found


def outcome_of(baseline: Any, history: Trace, scored: Trace, price: Price, seed: int) -> Outcome:
    """Run one of those that `baselines_in` gives, but for best-timing."""
    if isinstance(baseline, str) and baseline in BASELINES:
        return BASELINES[baseline](history, scored, price)
    scheme = for_run("baseline", baseline, seed=seed, cost=price.cost)
    return self_adjusting.own_tree(scheme, history, scored, price)


def _meant_by(spec: str, price: Price) -> list[str]:
    if spec in _GROUPS:
        return [name for name in _GROUPS[spec] if price.cost or name not in FLAT_ONLY]
    if spec in FLAT_ONLY:
        price.require_flat(f"The baseline {spec}")
    if spec in BUILT_IN:
        return [spec]
    name = name_in(spec)
    if name in BUILT_IN:
        raise InputError(f"The baseline {name} has no parameters. Give its name alone.")
    if not is_known("baseline", name):
        error = unknown("baseline", name, [*BUILT_IN, *_GROUPS, *names("baseline")])
        raise InputError(f"{error} For a tree of your own, give its file with --plugin FILE.py.")
    return [_checked(each, price) for each in swept(spec)]


def _checked(baseline: Any, price: Price) -> Any:
    """Find a mistake in a tree of one's own before anything runs."""
    if not callable(getattr(for_run("baseline", baseline, cost=price.cost), "adjust", None)):
        raise InputError(f"A baseline is a name, or a SelfAdjusting object, not {baseline!r}.")
    return baseline
