"""The command line, evaluations, studies, workloads, reports and benchmarks."""
