"""q: one file for each predictor."""

from typing import TYPE_CHECKING

from adaptbst.utils.lazy_imports import load_on_use
from adaptbst.utils.packages import SharedPath

if TYPE_CHECKING:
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
    from predictors.lstm import LSTM
    from predictors.mlp import MLP
    from predictors.ngram import NGram
    from predictors.oracle import Oracle
    from predictors.pointer import Pointer
    from predictors.pretrained import Pretrained
    from predictors.transformer import Transformer
    from predictors.window import Window

__all__ = [
    "ARIMA",
    "GRU",
    "HDP",
    "HMM",
    "LSTM",
    "MLP",
    "Auto",
    "Boosted",
    "Counts",
    "Decay",
    "Ensemble",
    "FromModule",
    "Given",
    "NGram",
    "Oracle",
    "Pointer",
    "Pretrained",
    "Transformer",
    "Window",
]
__getattr__, __dir__ = load_on_use(__name__, __file__)
__path__ = SharedPath(__name__)  # type: ignore[assignment]
