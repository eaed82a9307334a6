"""The names of the built-in baselines, and what results and reports need to know of one."""

from adaptbst.baselines.base import Baseline
from adaptbst.baselines.self_adjusting import SelfAdjusting
from adaptbst.components.registry import lookup
from adaptbst.components.specs import name_in

REFERENCE = "static-trained"
HEDGED = "static-hedged"
TUNED_SPLAY = "splay-tuned"
OPTIMUM = "optimum"
TIMING = "best-timing"

BY_DEFAULT = (
    "balanced",
    REFERENCE,
    HEDGED,
    "static-hindsight",
    "blocks",
    "splay",
    "lazy-splay",
    "counting",
    TUNED_SPLAY,
)
BUILT_IN = (*BY_DEFAULT, "move-to-root", "semi-splay", "cbnet", "greedy-future", OPTIMUM, TIMING)


def facts_of(name: str) -> type[Baseline]:
    """The class of the baseline with this name, or `SelfAdjusting` for a user's own tree."""
    return lookup("baseline", name_in(name)) if name_in(name) in BUILT_IN else SelfAdjusting
