"""Train, evaluate and ablate learned policies for adaptive binary search trees.

This package holds the model. It also offers the public names of the other three.
"""

from typing import TYPE_CHECKING

from adaptbst.utils import lazy_imports
from adaptbst.utils.packages import join_plain_folders
from adaptbst.utils.version import __version__ as __version__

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
    from adaptbst.model_files.files import load_model, save_model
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
    from experiments.evaluating.evaluation import Evaluation, evaluate
    from experiments.evaluating.scores import score, score_requests
    from experiments.study.ablation import ablate
    from experiments.study.folder import load_results
    from experiments.workloads import generate
    from predictors.arima import ARIMA
    from predictors.auto import Auto
    from predictors.boosted import Boosted
    from predictors.counts import Counts
    from predictors.decay import Decay
    from predictors.ensemble import Ensemble
    from predictors.from_module import FromModule
    from predictors.given import Given
    from predictors.gru import GRU
    from predictors.hdp import HDP
    from predictors.hmm import HMM
    from predictors.hybrid import Hybrid
    from predictors.lstm import LSTM
    from predictors.mlp import MLP
    from predictors.ngram import NGram
    from predictors.oracle import Oracle
    from predictors.pointer import Pointer
    from predictors.pretrained import Pretrained
    from predictors.torch_predictor import TorchPredictor
    from predictors.transformer import Transformer
    from predictors.window import Window
    from training.examples.corpus import make_examples
    from training.examples.targets import Examples
    from training.features.group import FeatureGroup
    from training.head.data import ExamplesDataModule
    from training.head.modules import Batch, Inputs, Network, Sizes
    from training.head.predictor import SequencePredictor
    from training.language_model.predictor import LanguageModel
    from training.own_module.windows import Windows
    from training.policy_files.files import load_policy, save_policy
    from training.tabular import RegressorPredictor
    from training.train import train_model
    from training.tuning import tune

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
    "Hybrid",
    "InputError",
    "Inputs",
    "LanguageModel",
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
    "TorchPredictor",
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
__getattr__ = lazy_imports.load
__dir__ = lazy_imports.public_names
join_plain_folders()
