"""The baselines by name, and which of them have a meaning on a trace and at a price."""

from collections.abc import Callable
from typing import Any, NamedTuple

from adaptbst.baselines import self_adjusting, static
from adaptbst.baselines.blocks import blocks
from adaptbst.baselines.optimum import optimum
from adaptbst.baselines.outcome import Outcome
from adaptbst.components.base import make_part
from adaptbst.components.parameters import parameters_of
from adaptbst.components.registry import constructed, is_known, lookup, names
from adaptbst.components.specs import name_in, settings_in, specs_in, swept
from adaptbst.errors import InputError, unknown
from adaptbst.price import Price
from adaptbst.trace import Trace

REFERENCE = "static-trained"
HEDGED = "static-hedged"
TUNED_SPLAY = "splay-tuned"
OPTIMUM = "optimum"
TIMING = "best-timing"

Run = Callable[[Trace, Trace, Price], Outcome]
"""From the history, the scored requests and the price, to what they cost."""


class Baseline(NamedTuple):
    run: Run | type | None
    """A class takes parameters, and its objects run. best-timing needs a q, and runs apart."""
    is_default: bool = True
    reads_future: bool = False
    needs_flat_cost: bool = False
    pays_for_each: str | None = None
    """What it pays 1 for in place of C, where links have no price."""
    only_for: str | None = None
    """The one request model that it is defined for."""


def _optimum(history: Trace, scored: Trace, price: Price) -> Outcome:
    return optimum(scored, price.cost, link_cost=price.link_cost)


_NAMED_TREE: dict[str, Any] = {"is_default": False, "pays_for_each": "rotation"}
_SLOW_SEER: dict[str, Any] = {"is_default": False, "reads_future": True, "needs_flat_cost": True}
BUILT_IN = {
    "balanced": Baseline(static.balanced),
    REFERENCE: Baseline(static.static_trained),
    HEDGED: Baseline(static.static_hedged),
    "static-hindsight": Baseline(static.static_hindsight, reads_future=True),
    "blocks": Baseline(blocks, reads_future=True, needs_flat_cost=True),
    "splay": Baseline(self_adjusting.Splay, pays_for_each="rotation"),
    "lazy-splay": Baseline(self_adjusting.lazy_splay),
    "counting": Baseline(self_adjusting.counting, pays_for_each="rotation"),
    TUNED_SPLAY: Baseline(self_adjusting.TunedSplay, pays_for_each="rotation"),
    "move-to-root": Baseline(self_adjusting.move_to_root, **_NAMED_TREE),
    "semi-splay": Baseline(self_adjusting.semi_splay, **_NAMED_TREE),
    "cbnet": Baseline(self_adjusting.cbnet, **_NAMED_TREE, only_for="all-to-all"),
    "greedy-future": Baseline(
        self_adjusting.greedy_future,
        is_default=False,
        reads_future=True,
        pays_for_each="link",
        only_for="single-source",
    ),
    OPTIMUM: Baseline(_optimum, **_SLOW_SEER),
    TIMING: Baseline(None, **_SLOW_SEER),
}
_OWN_TREE = Baseline(None, **_NAMED_TREE)
_GROUPS = {
    "none": [],
    "default": [name for name, baseline in BUILT_IN.items() if baseline.is_default],
    "all": list(BUILT_IN),
}


def facts_of(spec: str) -> Baseline:
    """Any that is not built in is a user's self-adjusting tree."""
    return BUILT_IN.get(name_in(spec), _OWN_TREE)


def why_not_run(spec: str, price: Price) -> str | None:
    """Why this baseline has no meaning here, if it has none."""
    facts = facts_of(spec)
    model = "single-source" if price.with_source else "all-to-all"
    if facts.only_for not in (None, model):
        return f"The baseline {spec} is for {facts.only_for} requests alone, and these are {model}."
    return price.obstacle_to_flat(f"The baseline {spec}") if facts.needs_flat_cost else None


def baselines_in(baselines: Any, price: Price) -> list[Any]:
    """The specs of built-in baselines, and the specs or objects of users' own trees.

    A group leaves out what has no meaning here. To ask for that by name is an error.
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
    if isinstance(baseline, str) and name_in(baseline) in BUILT_IN:
        return _built_in(baseline, seed)(history, scored, price)
    scheme = make_part("baseline", baseline, seed=seed, cost=price.cost)
    return self_adjusting.own_tree(scheme, history, scored, price)


def seeds_of(spec: str, seeds: list[int]) -> list[int | None]:
    """Those of a study's seeds that a baseline runs with, or None if it takes none.

    A built-in one that draws lots runs with each, and a tree of one's own with the first.
    """
    if name_in(spec) not in BUILT_IN:
        return [seeds[0] if "seed" in parameters_of(lookup("baseline", name_in(spec))) else None]
    is_random = getattr(_built_in(spec, seed=0), "is_random", False)
    return list(seeds) if is_random and "seed" not in settings_in(spec) else [None]


def _built_in(spec: str, seed: int) -> Any:
    run = facts_of(spec).run
    if isinstance(run, type):
        return constructed(run, spec, seed=seed)
    if spec not in BUILT_IN:
        raise InputError(f"The baseline {name_in(spec)} has no parameters. Give its name alone.")
    return run


def _meant_by(spec: str, price: Price) -> list[str]:
    if spec in _GROUPS:
        return [name for name in _GROUPS[spec] if not why_not_run(name, price)]
    if obstacle := why_not_run(spec, price):
        raise InputError(obstacle)
    name = name_in(spec)
    if name not in BUILT_IN and not is_known("baseline", name):
        error = unknown("baseline", name, [*BUILT_IN, *_GROUPS, *names("baseline")])
        raise InputError(f"{error} For a tree of your own, give its file with --plugin FILE.py.")
    return [_checked(each, price) for each in swept(spec)]


def _checked(baseline: Any, price: Price) -> Any:
    """Find a mistake in it before anything runs."""
    if isinstance(baseline, str) and name_in(baseline) in BUILT_IN:
        _built_in(baseline, seed=0)
    elif not callable(getattr(make_part("baseline", baseline, cost=price.cost), "adjust", None)):
        raise InputError(f"A baseline is a name, or a SelfAdjusting object, not {baseline!r}.")
    return baseline
