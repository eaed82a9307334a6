"""Split a policy's gap to the optimum among its rule, its q and its g.

One part after another is made perfect, and each step's saving is laid at that part's door:

    the policy
        timing      what the best rebuild times would save, with its own q and g
    best-timing of q and g
        forecast    what an oracle would save beyond that, also at the best times
    best-timing of the oracle and g
        builder     the rest
    the optimum

Even an optimal g leaves a rest. Its trees are for the oracle's forecast of a fixed horizon, while
the optimum fits each tree to the very stretch that it serves. So that g is not blamed for this,
what an optimal g would leave is measured too, and kept as `horizon_gap` in the row's story.

A part can be negative. A rule may ask for other horizons than best-timing does, an oracle is no
bound, and the optimum may be only the best schedule found.
"""

from adaptbst.baselines.timing import MOST_CANDIDATES
from adaptbst.errors import InputError
from experiments.evaluating import runs
from experiments.evaluating.result import Result
from experiments.evaluating.setting import Named, Setting, named

# On more scored requests, the optimum and the best times take many minutes.
_MOST_REQUESTS = 100_000


def check_explainable(setting: Setting, train: float) -> None:
    """Refuse --explain unless rebuilds have a flat price and the trace is short enough.

    The search for the best rebuild times must be able to try one in each forecast horizon.
    """
    setting.price.require_flat("--explain")
    most = min(MOST_CANDIDATES * setting.window, _MOST_REQUESTS)
    if setting.scored.m > most:
        limit = int(most / (1 - train))
        raise InputError(
            f"--explain can take {most:,} scored requests here, and this trace has "
            f"{setting.scored.m:,}. Give --limit {limit}, or in Python trace[:{limit}]."
        )


def explain(
    policies: list[Result],
    timings: list[Result],
    optimum: Result,
    builders: list[Named],
    setting: Setting,
) -> None:
    """Split each policy's cost above the optimum among rebuild timing, forecast and builder.

    The split is stored as the policy's `gap`. `timings` has the cost of each predictor with each
    builder at the best rebuild times in hindsight.
    """
    oracle = runs.fit("oracle", setting.part("q", "oracle"), setting)
    # `auto` is `optimal` wherever that is quick enough to build a tree for each request.
    by_name = {g.name: g for g in builders}
    (optimal,) = [by_name["optimal"]] if "optimal" in by_name else named("g", "auto")
    with_oracle = {
        name: runs.run_best_timing(oracle, g, setting).total
        for name, g in ({optimal.name: optimal} | by_name).items()
    }
    at_best_times = {(each.q_used, each.g_used): each.total for each in timings}
    for policy in policies:
        timed = at_best_times[policy.q, policy.g]
        foreseen = with_oracle[str(policy.g)]
        policy.gap = {
            "timing": policy.total - timed,
            "forecast": timed - foreseen,
            "builder": foreseen - optimum.total,
        }
        policy.story["horizon_gap"] = min(foreseen, with_oracle[optimal.name]) - optimum.total
