"""Refuse a crossing of settings that could never finish, before it is spelled out."""

from adaptbst.errors import InputError
from adaptbst.utils.progress import report

# A large study for a paper, of 20 traces, 50 predictors, 10 pairs of builder and rule, 4 prices and
# 5 seeds, has a fifth as many. Even to list a million takes minutes.
MOST_RUNS = 1_000_000

# From here on, the checks before the first run take long enough to be announced.
_MANY_RUNS = 10_000


def check_run_count(count: int) -> None:
    """Refuse more than `MOST_RUNS` runs, and report progress if checking them will take long."""
    if count > MOST_RUNS:
        raise InputError(
            f"These settings cross to {count:,} runs, and the limit is {MOST_RUNS:,}. Sweep fewer "
            "values, or vary one setting at a time."
        )
    if count >= _MANY_RUNS:
        report(f"Checking {count:,} runs")
