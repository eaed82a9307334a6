"""The command line, evaluations, studies, workloads, reports and benchmarks."""

from typing import TYPE_CHECKING

from adaptbst.utils.lazy_imports import load_on_use
from adaptbst.utils.packages import SharedPath

if TYPE_CHECKING:
    from experiments.evaluating.evaluation import Evaluation, evaluate
    from experiments.evaluating.scores import score, score_requests
    from experiments.study.ablation import ablate
    from experiments.study.folder import load_results
    from experiments.workloads import generate

__all__ = [
    "Evaluation",
    "ablate",
    "evaluate",
    "generate",
    "load_results",
    "score",
    "score_requests",
]
__getattr__, __dir__ = load_on_use(__name__, __file__)
__path__ = SharedPath(__name__)  # type: ignore[assignment]
