"""What fitting any predictor needs: features, examples, networks, tuning and model files."""

from typing import TYPE_CHECKING

from adaptbst.utils.lazy_imports import load_on_use
from adaptbst.utils.packages import SharedPath

if TYPE_CHECKING:
    from adaptbst.model_files.files import load_model, save_model
    from training.examples.corpus import make_examples
    from training.examples.targets import Examples
    from training.features.group import FeatureGroup
    from training.neural.data import ExamplesDataModule
    from training.neural.modules import Batch, Inputs, Network, Sizes
    from training.neural.predictor import SequencePredictor
    from training.neural.windows import Windows
    from training.policy_files.files import load_policy, save_policy
    from training.tabular import RegressorPredictor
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
    "Windows",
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
