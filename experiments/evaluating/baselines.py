"""Choose the baselines to run: those asked for that have a meaning on this trace and price."""

from typing import Any

from adaptbst.baselines.base import Baseline
from adaptbst.baselines.self_adjusting import SelfAdjusting
from adaptbst.components.parameters import parameters_of
from adaptbst.components.registry import is_known, lookup, names
from adaptbst.components.specs import name_in, settings_in, specs_in, swept
from adaptbst.errors import InputError, unknown
from adaptbst.parts import make_part
from adaptbst.price import Price
from experiments.report.baselines import BUILT_IN, BY_DEFAULT, facts_of

_GROUPS = {"none": (), "default": BY_DEFAULT, "all": BUILT_IN}


def why_not_run(spec: str, price: Price) -> str | None:
    """Say why a baseline cannot run with this kind of request or price, or return None."""
    facts = facts_of(spec)
    model = "single-source" if price.with_source else "all-to-all"
    if facts.only_for not in (None, model):
        return f"The baseline {spec} is for {facts.only_for} requests alone, and these are {model}."
    return price.obstacle_to_flat(f"The baseline {spec}") if facts.needs_flat_cost else None


def baselines_in(baselines: Any, price: Price) -> list[Any]:
    """Expand names and groups, such as "default", into the list of baselines to run.

    A group skips the baselines that do not apply to this price or kind of request. To ask for such
    a baseline by name is an error.
    """
    found: list[Any] = []
    for given in baselines if isinstance(baselines, list | tuple) else [baselines]:
        if not isinstance(given, str):
            found.append(_checked(given, price))
            continue
        for spec in specs_in(given):
            found += [each for each in _meant_by(spec, price) if each not in found]
    return found


def seeds_of(spec: str, seeds: list[int]) -> list[int | None]:
    """Return which of a study's `seeds` a baseline runs with, or [None] if it takes no seed.

    A randomized built-in baseline runs with every seed, and a user's own with the first.
    """
    if name_in(spec) not in BUILT_IN:
        return [seeds[0] if "seed" in parameters_of(lookup("baseline", name_in(spec))) else None]
    is_random = getattr(make_part("baseline", spec), "is_random", False)
    return list(seeds) if is_random and "seed" not in settings_in(spec) else [None]


def _meant_by(spec: str, price: Price) -> list[str]:
    if spec in _GROUPS:
        return [name for name in _GROUPS[spec] if not why_not_run(name, price)]
    if obstacle := why_not_run(spec, price):
        raise InputError(obstacle)
    name = name_in(spec)
    if not is_known("baseline", name):
        error = unknown("baseline", name, [*names("baseline"), *_GROUPS])
        raise InputError(f"{error} For a tree of your own, give its file with --plugin FILE.py.")
    return [_checked(each, price) for each in swept(spec)]


def _checked(baseline: Any, price: Price) -> Any:
    """Return this baseline, after making it once so that a mistake shows before anything runs."""
    made = make_part("baseline", baseline, cost=price.cost)
    lacks_adjust = isinstance(made, SelfAdjusting) and type(made).adjust is SelfAdjusting.adjust
    if lacks_adjust or not isinstance(made, Baseline):
        raise InputError(f"A baseline is a name, or a SelfAdjusting object, not {baseline!r}.")
    return baseline
