"""The baselines by name, and which of them have a meaning at a price."""

from collections.abc import Callable, Sequence

from adaptbst.baselines import self_adjusting, static
from adaptbst.baselines.blocks import blocks
from adaptbst.baselines.optimum import optimum
from adaptbst.errors import unknown
from adaptbst.price import Price
from adaptbst.trace import Trace

REFERENCE = "static-trained"
HEDGED = "static-hedged"
TIMING = "best-timing"
BASELINES: dict[str, Callable[[Trace, Trace, Price], static.Outcome]] = {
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
BY_ROTATION = ("splay", "counting")
"""Without a price for links, these pay 1 a rotation and never C."""
FLAT_ONLY = ("blocks", "optimum", TIMING)
_ALL = [*BASELINES, TIMING]
_GROUPS = {"none": [], "default": [name for name in BASELINES if name != "optimum"], "all": _ALL}


def baseline_names(baselines: str | Sequence[str], price: Price) -> list[str]:
    """A group leaves out what has no meaning at C = 0. To ask for that by name is an error."""
    names: list[str] = []
    for name in baselines.split(",") if isinstance(baselines, str) else baselines:
        if (name := name.strip()) not in [*_ALL, *_GROUPS]:
            raise unknown("baseline", name, [*_ALL, *_GROUPS])
        if name in FLAT_ONLY:
            price.require_flat(f"The baseline {name}")
        names += [each for each in _GROUPS.get(name, [name]) if price.cost or each not in FLAT_ONLY]
    return list(dict.fromkeys(names))
