"""The command line, evaluations, studies, workloads, reports and benchmarks."""

from typing import TYPE_CHECKING

from adaptbst.lazy import load_on_use

if TYPE_CHECKING:
    from experiments.evaluation import evaluate
    from experiments.study.folder import load_results
    from experiments.study.run import ablate
    from experiments.workloads import generate

__all__ = ["ablate", "evaluate", "generate", "load_results"]
__getattr__ = load_on_use(
    __name__,
    ablate="study.run",
    evaluate="evaluation",
    generate="workloads",
    load_results="study.folder",
)
