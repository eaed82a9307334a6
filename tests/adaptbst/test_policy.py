import copy
from itertools import pairwise

import numpy as np
import plain
import pytest

from adaptbst import InputError, Policy, Trace, evaluate, generate, read_trace
from adaptbst.components.registry import names


@pytest.mark.parametrize("rule", names("rule"))
@pytest.mark.parametrize("pairs", [False, True])
def test_batching_changes_nothing(rule, pairs):
    trace = generate(f"drift:n=30,m=1200,hot=3,period=60,pairs={pairs}")
    history, scored = trace.split()
    expected = evaluate(trace, "decay:half_life=20", rule=rule, cost=12, baselines="none").results[
        0
    ]
    cuts = sorted(np.random.default_rng(0).integers(0, scored.m, 40))
    for bounds in (range(scored.m + 1), [0, *cuts, scored.m]):
        policy = Policy("decay:half_life=20", rule=rule, cost=12).fit(history)
        paid = sum(policy.serve_many(scored[a:b].labels()) for a, b in pairwise(bounds))
        assert (paid, policy.totals.rebuilds) == (expected.total, expected.rebuilds)


def test_a_policy_serves_labels_and_refuses_others_before_serving_any():
    policy = Policy("counts", rule="never").fit(read_trace(["b", "b", "b", "a", "c"]))
    assert [policy.serve(key) for key in "abc"] == [1, 0, 1]
    with pytest.raises(InputError, match="'z' is not a key"):
        policy.serve_many(["a", "z"])
    assert policy.totals.requests == 3


@pytest.mark.parametrize("rule", names("rule"))
def test_without_history_the_first_tree_is_balanced(rule):
    policy = Policy("counts", "treap", rule).fit(generate("zipf:n=20")[:0])
    assert policy.tree.depths.tolist() == plain.balanced(20)


@pytest.mark.parametrize("requests", [[5] * 40, [(5, 5)] * 40])
def test_one_key_costs_nothing(requests):
    outcome = evaluate(requests, ["auto", "ngram"], rule=names("rule"), cost=1, baselines="all")
    assert {result.total for result in outcome.results} == {0}


@pytest.mark.parametrize("q", ["decay:half_life=8", "ensemble"])
def test_the_caller_may_refill_its_array(q):
    history, live = generate("regimes:m=1600,dwell=40").split()
    whole, fed = (Policy(q, "greedy", "lazy", cost=32).fit(history) for _ in range(2))
    directly = copy.deepcopy(fed.q)
    whole.serve_many(live)
    buffer = np.empty(10, np.int32)
    for start in range(0, live.m, 10):
        buffer[:] = live.requests[start : start + 10]
        fed.serve_many(Trace(history.keys, buffer))
        directly.observe(buffer)
    assert fed.totals == whole.totals
    assert np.array_equal(directly.forecast(8), whole.planner.forecast(8))
