"""The model: traces, trees, the parts of a policy, and offline baselines."""

from typing import TYPE_CHECKING

from adaptbst.lazy import load_on_use

if TYPE_CHECKING:
    from adaptbst.adversaries import deepest_key, far_matching
    from adaptbst.builders.base import Builder
    from adaptbst.demand import Demand
    from adaptbst.errors import InputError
    from adaptbst.offline.optimum import optimum
    from adaptbst.policy import Policy
    from adaptbst.predictor import Predictor
    from adaptbst.reading.read import read_trace
    from adaptbst.registry import create
    from adaptbst.rules.base import Rule
    from adaptbst.trace import Trace
    from adaptbst.tree import Tree

__version__ = "0.1.0"
__all__ = [
    "Builder",
    "Demand",
    "InputError",
    "Policy",
    "Predictor",
    "Rule",
    "Trace",
    "Tree",
    "create",
    "deepest_key",
    "far_matching",
    "optimum",
    "read_trace",
]
__getattr__ = load_on_use(
    __name__,
    Builder="builders.base",
    Demand="demand",
    InputError="errors",
    Policy="policy",
    Predictor="predictor",
    Rule="rules.base",
    Trace="trace",
    Tree="tree",
    create="registry",
    deepest_key="adversaries",
    far_matching="adversaries",
    optimum="offline.optimum",
    read_trace="reading.read",
)
