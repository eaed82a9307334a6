"""What fitting any predictor needs: features, targets, the training loop, tuning, model files."""

from typing import TYPE_CHECKING

from adaptbst.lazy import load_on_use

if TYPE_CHECKING:
    from training.model_file import load_model, save_model
    from training.tuning import tune

__all__ = ["load_model", "save_model", "tune"]
__getattr__ = load_on_use(__name__, load_model="model_file", save_model="model_file", tune="tuning")
