"""Train, evaluate and ablate learned policies for adaptive binary search trees.

This package holds the model. It also offers the public names of the other three.
"""

from typing import TYPE_CHECKING

from adaptbst._version import __version__ as __version__
from adaptbst.utils.lazy_imports import load_on_use
from adaptbst.utils.packages import join_plain_folders

if TYPE_CHECKING:
    from adaptbst.analysis.adversaries import bait_and_switch, deepest_key, far_matching
    from adaptbst.analysis.checks import (
        check_builder,
        check_expert,
        check_predictor,
        check_rule,
        check_self_adjusting,
    )
    from adaptbst.baselines.optimum import optimum
    from adaptbst.baselines.rotating_tree import RotatingTree
    from adaptbst.baselines.self_adjusting import SelfAdjusting
    from adaptbst.builders.base import Builder
    from adaptbst.change import Change, Reason
    from adaptbst.demand import Demand
    from adaptbst.errors import InputError
    from adaptbst.parts import create
    from adaptbst.planner import Planner
    from adaptbst.policy import Policy
    from adaptbst.predictor import Predictor
    from adaptbst.price import Price
    from adaptbst.reading.read import read_trace
    from adaptbst.rules.base import Rule
    from adaptbst.rules.experts.base import Expert, Step
    from adaptbst.trace import Trace
    from adaptbst.tree import Tree
    from experiments import (
        Evaluation,
        ablate,
        evaluate,
        generate,
        load_results,
        score,
        score_requests,
    )
    from predictors import (
        ARIMA,
        GRU,
        HDP,
        HMM,
        LSTM,
        MLP,
        Auto,
        Boosted,
        Counts,
        Decay,
        Ensemble,
        FromModule,
        Given,
        NGram,
        Oracle,
        Pointer,
        Pretrained,
        Transformer,
        Window,
    )
    from training import (
        Batch,
        Examples,
        ExamplesDataModule,
        FeatureGroup,
        Inputs,
        Network,
        RegressorPredictor,
        SequencePredictor,
        Sizes,
        Windows,
        load_model,
        load_policy,
        make_examples,
        save_model,
        save_policy,
        train_model,
        tune,
    )

__all__ = [
    "ARIMA",
    "GRU",
    "HDP",
    "HMM",
    "LSTM",
    "MLP",
    "Auto",
    "Batch",
    "Boosted",
    "Builder",
    "Change",
    "Counts",
    "Decay",
    "Demand",
    "Ensemble",
    "Evaluation",
    "Examples",
    "ExamplesDataModule",
    "Expert",
    "FeatureGroup",
    "FromModule",
    "Given",
    "InputError",
    "Inputs",
    "NGram",
    "Network",
    "Oracle",
    "Planner",
    "Pointer",
    "Policy",
    "Predictor",
    "Pretrained",
    "Price",
    "Reason",
    "RegressorPredictor",
    "RotatingTree",
    "Rule",
    "SelfAdjusting",
    "SequencePredictor",
    "Sizes",
    "Step",
    "Trace",
    "Transformer",
    "Tree",
    "Window",
    "Windows",
    "ablate",
    "bait_and_switch",
    "check_builder",
    "check_expert",
    "check_predictor",
    "check_rule",
    "check_self_adjusting",
    "create",
    "deepest_key",
    "evaluate",
    "far_matching",
    "generate",
    "load_model",
    "load_policy",
    "load_results",
    "make_examples",
    "optimum",
    "read_trace",
    "save_model",
    "save_policy",
    "score",
    "score_requests",
    "train_model",
    "tune",
]
__getattr__, __dir__ = load_on_use(__name__, __file__)
join_plain_folders()
