"""The classes that a saved policy may hold, and the names that they are saved under.

Ours are saved under names that never change: that of their entry point, or their key in the table
below. So to move or rename one, change its path here, and old files open as before.

Other classes are saved by module and name. They must be torch modules, or be defined in a file that
defines a component. No module of a user's is ever imported on a file's word.
"""

import functools
import importlib
import sys
from typing import Any, NamedTuple

from adaptbst.components.base import Component
from adaptbst.components.registry import Part, defined_in, installed_paths
from adaptbst.errors import InputError
from adaptbst.utils.packages import import_module, is_ours
from training.policy_files.stand_ins import could_stand_in, stand_in_for

_OURS = {
    "Account": "adaptbst.rules.experts.selector:Account",
    "Activity": "training.features.activity:Activity",
    "AllToAll": "adaptbst.demand.space:AllToAll",
    "Alphabet": "training.counts.alphabet:Alphabet",
    "Arrivals": "training.features.activity:Arrivals",
    "Background": "adaptbst.demand.background:Background",
    "Base": "adaptbst.tree:Base",
    "BlumBurch": "adaptbst.rules.experts.combiners:BlumBurch",
    "Cache": "training.counts.cache:Cache",
    "Change": "adaptbst.change:Change",
    "Commonest": "training.symbols:Commonest",
    "Context": "training.features.tracker:Context",
    "Cusum": "adaptbst.rules.cusum:Cusum",
    "CountsOnlyExpert": "adaptbst.rules.experts.built_in:CountsOnlyExpert",
    "CusumExpert": "adaptbst.rules.experts.built_in:CusumExpert",
    "Deterministic": "adaptbst.rules.experts.combiners:Deterministic",
    "Examples": "training.examples.targets:Examples",
    "Excerpts": "adaptbst.overlap.excerpts:Excerpts",
    "Expectations": "adaptbst.kernels.online.repair_experts:Expectations",
    "FeatureTracker": "training.features.tracker:FeatureTracker",
    "Fingerprints": "adaptbst.overlap.fingerprints:Fingerprints",
    "FollowTheLeader": "adaptbst.rules.experts.selector:ExpertSelector",
    "ForecastExpert": "adaptbst.rules.experts.built_in:ForecastExpert",
    "Forest": "predictors.boosted:Forest",
    "FromModule": "predictors.from_module:FromModule",
    "FullScoring": "training.full_scoring:FullScoring",
    "Guard": "adaptbst.rules.guard:Guard",
    "Histories": "adaptbst.overlap.histories:Histories",
    "Interpolation": "predictors.interpolation:Interpolation",
    "Intervals": "adaptbst.demand.background:Intervals",
    "KeyDemand": "adaptbst.demand.keys:KeyDemand",
    "KeyVocabulary": "adaptbst.demand.vocabulary:KeyVocabulary",
    "Kinds": "training.counts.kinds:Kinds",
    "LeaderCombiner": "adaptbst.rules.experts.combiners:FollowTheLeader",
    "Learner": "training.loop.online:Learner",
    "Links": "training.features.streams:Links",
    "LongRunCounts": "adaptbst.rules.long_run_counts:LongRunCounts",
    "Marginal": "adaptbst.kernels.online.traffic:Marginal",
    "Mixture": "predictors.mixture:Mixture",
    "NetworkScorer": "training.head.serving:NetworkScorer",
    "OnlineTrainer": "training.head.serving:OnlineTrainer",
    "PairBackground": "adaptbst.demand.pair_background:PairBackground",
    "PairDemand": "adaptbst.demand.pairs:PairDemand",
    "PairVocabulary": "adaptbst.demand.vocabulary:PairVocabulary",
    "PerRequestRepair": "adaptbst.rules.experts.per_request_repair:PerRequestRepair",
    "Planner": "adaptbst.planner:Planner",
    "Policy": "adaptbst.policy:Policy",
    "Pool": "adaptbst.kernels.online.repair_experts:Pool",
    "Price": "adaptbst.price:Price",
    "Reason": "adaptbst.change:Reason",
    "ReadOptions": "adaptbst.reading.options:ReadOptions",
    "RecentItems": "training.head.replay:RecentItems",
    "Recorder": "training.examples.targets:Recorder",
    "ReplayBuffer": "training.head.replay:ReplayBuffer",
    "RequestLog": "training.language_model.requests:RequestLog",
    "Rounds": "predictors.mixture:Rounds",
    "RunningCounts": "training.counts.running_counts:RunningCounts",
    "ServingNetwork": "training.loop.online:ServingNetwork",
    "SingleSource": "adaptbst.demand.space:SingleSource",
    "SparseForecaster": "training.forecaster:SparseForecaster",
    "Stored": "adaptbst.model_files.loaded:LoadedModel",
    "Tally": "training.counts.tally:Tally",
    "Totals": "adaptbst.price:Totals",
    "Touches": "training.features.activity:Touches",
    "Trace": "adaptbst.trace:Trace",
    "Tree": "adaptbst.tree:Tree",
    "UpdateSchedule": "training.head.replay:UpdateSchedule",
    "WindowForecaster": "training.own_module.foreign:WindowForecaster",
}

# No object has these as its own class. They have names so that one migration serves all their
# subclasses, a user's included.
_BASES = {
    "Builder": "adaptbst.builders.base:Builder",
    "Component": "adaptbst.components.base:Component",
    "EvenedBuilder": "adaptbst.builders.base:EvenedBuilder",
    "Expert": "adaptbst.rules.experts.base:PlanningExpert",
    "FeatureGroup": "training.features.group:FeatureGroup",
    "FeaturePredictor": "training.forecaster:FeaturePredictor",
    "LanguageModel": "training.language_model.predictor:LanguageModel",
    "NetworkPredictor": "training.head.predictor:ServingPredictor",
    "NeuralPredictor": "training.head.predictor:TrainablePredictor",
    "Predictor": "adaptbst.predictor:Predictor",
    "Rule": "adaptbst.rules.base:Rule",
    "SequencePredictor": "training.head.predictor:SequencePredictor",
    "Space": "adaptbst.demand.space:Space",
    "Stepped": "adaptbst.rules.stepped:Stepped",
    "SymbolModel": "training.symbols:SymbolModel",
    "TabularPredictor": "training.tabular:TabularPredictor",
    "TorchPredictor": "predictors.torch_predictor:TorchPredictor",
    "TrainedNetwork": "training.loop.predictor:TrainedNetwork",
    "TreePool": "adaptbst.rules.tree_pool:TreePool",
    "Vocabulary": "adaptbst.demand.vocabulary:Vocabulary",
}


class ClassName(NamedTuple):
    """The name under which a saved policy refers to a class."""

    module: str | None
    """None for a class of ours."""
    name: str
    part: Part | None = None
    """The part that it stands in for, if it does not extend that part's base class."""


@functools.cache
def our_paths() -> dict[str, str]:
    """Map the saved name of each built-in class, such as "q:lstm", to its "module:Class"."""
    components = {
        f"{part}:{name}": path
        for (part, name), path in installed_paths().items()
        if part not in ("baseline", "workload") and is_ours(path)
    }
    return _OURS | _BASES | components


def our_name(module: str, name: str) -> str | None:
    """Return the name that a built-in class is saved under, or None for any other class."""
    return _our_names().get(f"{module}:{name}")


@functools.cache
def _our_names() -> dict[str, str]:
    return {path: name for name, path in our_paths().items()}


def our_names_in(kind: type) -> list[str]:
    """List the saved names of the built-in classes that `kind` is or extends, nearest first."""
    return list(
        filter(None, (our_name(each.__module__, each.__qualname__) for each in kind.__mro__))
    )


def name_of_class(kind: type) -> ClassName:
    """Give the name to save a class under. Refuse one that loading could not find or make."""
    if name := our_name(kind.__module__, kind.__qualname__):
        return ClassName(None, name)
    own: Any = vars(kind).get("_completes", kind)
    needs_pickle = (own.__reduce_ex__, own.__reduce__) != (object.__reduce_ex__, object.__reduce__)
    part = getattr(kind, "_part", None) if own is not kind else None
    saved = ClassName(own.__module__, own.__qualname__, part)
    if needs_pickle or _others_class(own.__module__, own.__qualname__, part) is not own:
        raise ValueError(f"a {kind.__qualname__} cannot be saved without pickle")
    return saved


def class_named(saved: ClassName) -> type:
    """Find the class that was saved under this name."""
    if saved.module is None:
        module, _, name = our_paths()[saved.name].partition(":")
        return getattr(import_module(module), name)
    kind = _others_class(saved.module, saved.name, saved.part)
    if kind is None:
        raise InputError(f"The policy needs the class {saved.name}. Define or import it first.")
    if saved.part and not issubclass(kind, Component):
        return stand_in_for(kind, saved.part)
    return kind


def _others_class(module: str, name: str, part: Part | None) -> type | None:
    """Find a torch or user-defined class by name, or return None if no policy may hold it."""
    if module.startswith("torch.nn.modules."):
        importlib.import_module("torch.nn")
    if is_ours(module) or module not in sys.modules:
        return None
    kind = vars(sys.modules[module]).get(name)
    if not isinstance(kind, type) or kind.__module__ != module:
        return None
    torch = sys.modules.get("torch")
    is_network = torch is not None and issubclass(kind, torch.nn.Module)
    is_stand_in = part is not None and could_stand_in(kind, part)
    return kind if is_network or is_stand_in or defined_in(sys.modules[module]) else None
