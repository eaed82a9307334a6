"""What fitting any predictor needs: features, examples, networks, tuning and model files."""

from typing import TYPE_CHECKING

from adaptbst.utils.lazy_imports import load_on_use
from adaptbst.utils.packages import SharedPath

if TYPE_CHECKING:
    from training.base.regressor import RegressorPredictor
    from training.base.sequence import SequencePredictor
    from training.examples.corpus import make_examples
    from training.examples.targets import Examples
    from training.features.group import FeatureGroup
    from training.networks.data import ExamplesDataModule
    from training.networks.modules import Batch, Inputs, Network, Sizes
    from training.storage.model_files import load_model, save_model
    from training.storage.policy_files import load_policy, save_policy
    from training.train import train_model
    from training.tuning import tune

__all__ = [
    "Batch",
    "Examples",
    "ExamplesDataModule",
    "FeatureGroup",
    "Inputs",
    "Network",
    "RegressorPredictor",
    "SequencePredictor",
    "Sizes",
    "load_model",
    "load_policy",
    "make_examples",
    "save_model",
    "save_policy",
    "train_model",
    "tune",
]
__getattr__, __dir__ = load_on_use(__name__, __file__)
__path__ = SharedPath(__name__)  # type: ignore[assignment]
