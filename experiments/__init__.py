"""The command line, evaluations, studies, workloads, reports and benchmarks."""

from pkgutil import extend_path

# A user's project may have a folder of this name too. See `adaptbst.utils.packages`.
__path__ = extend_path(__path__, __name__)
