"""Benchmarks: each piece of work beside a yardstick that is measured in the same run."""
