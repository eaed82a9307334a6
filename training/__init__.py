"""What fitting any predictor needs: features, examples, networks, tuning and model files."""

from typing import TYPE_CHECKING

from adaptbst.plumbing.lazy import load_on_use

if TYPE_CHECKING:
    from training.examples.corpus import make_examples
    from training.examples.targets import Examples
    from training.features.group import FeatureGroup
    from training.model_files.format import load_model, save_model
    from training.model_files.train import train_model
    from training.networks.data import ExamplesDataModule
    from training.networks.sequence import SequencePredictor
    from training.policy_files import load_policy, save_policy
    from training.scoring.regressor import RegressorPredictor
    from training.tuning import tune

__all__ = [
    "Examples",
    "ExamplesDataModule",
    "FeatureGroup",
    "RegressorPredictor",
    "SequencePredictor",
    "load_model",
    "load_policy",
    "make_examples",
    "save_model",
    "save_policy",
    "train_model",
    "tune",
]
__getattr__, __dir__ = load_on_use(__name__, __file__)
