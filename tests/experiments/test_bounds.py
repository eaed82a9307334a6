import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptbst import Policy, deepest_key, evaluate, far_matching
from adaptbst.analysis.adversaries import matching_tree
from experiments import bounds


@given(st.lists(st.sampled_from("(.)"), min_size=1, max_size=40))
def test_a_matching_tree_makes_every_pair_adjacent(brackets):
    opened = []
    matching = []
    for key, bracket in enumerate(brackets):
        if bracket == "(":
            opened.append(key)
        elif bracket == ")" and opened:
            matching.append((opened.pop(), key))
    depths = matching_tree(len(brackets), matching).depths.tolist()
    assert [plain.hops(depths, pair) for pair in matching] == [1] * len(matching)


def test_adversaries_make_a_policy_pay_for_requests_that_are_cheap_offline():
    policy = Policy("counts", "optimal", "lazy", cost=8)
    trace = deepest_key(policy, 64, 300)
    assert policy.totals.routing >= 6 * 300
    replayed = evaluate(trace, "counts", "optimal", "lazy", cost=8, train=0, baselines="none")
    assert replayed.results[0].total == policy.totals.total
    _, answer = far_matching(policy, 64, 300)
    assert answer.totals.routing == 300
    assert policy.totals.routing > 3 * 290


def test_bounds_report_what_fails():
    failing = next(iter(bounds.entropy_bounds())).to_dict()
    assert failing["claimed"] == pytest.approx(1 / np.log2(3))
    assert failing["root_at_0"] == {"low": 0.5, "high": 0.5, "holds": False}
    assert failing["root_at_1"]["holds"] is True
    assert bounds.Check("", "", False, 2, (1, 3), (2, 4)).holds((1, 3)) is None
