"""The command line, evaluations, studies, workloads, reports and benchmarks."""

from adaptbst.utils.packages import SharedPath

__path__ = SharedPath(__name__)  # type: ignore[assignment]
