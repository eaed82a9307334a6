from xml.etree import ElementTree

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import traces

from adaptbst import Builder, InputError, Policy, Tree, create, generate

BUILDERS = ["optimal", "greedy", "mehlhorn", "treap", "auto"]


def test_balanced_roots_are_midpoints():
    for n in range(1, 70):
        assert Tree.balanced(n).depths.tolist() == plain.balanced(n)


@pytest.mark.parametrize("depths", [[], [0, 0], [1], [0, 2], [1, 1, 0], [0, 1.5]])
def test_impossible_depths_are_refused(depths):
    with pytest.raises(InputError):
        Tree.from_depths(depths)


@given(traces(most_keys=120, most_requests=12), st.sampled_from(BUILDERS), st.sampled_from([0, 1]))
def test_sparse_trees_cost_what_walking_costs(trace, g, rest):
    tree = create("g", g).build(trace.space.tally(trace.requests, rest))
    one_by_one = [tree.costs(trace.requests[i : i + 1]).item() for i in range(trace.m)]
    depths = tree.copy().depths.tolist()
    walked = [plain.hops(depths, request) for request in trace.requests.tolist()]
    assert one_by_one == walked == Tree.from_depths(depths).costs(trace.requests).tolist()
    assert tree == Tree.from_depths(depths)
    assert (tree == Tree.balanced(trace.n)) == (depths == plain.balanced(trace.n))


def test_a_tree_draws_itself():
    drawn = ElementTree.fromstring(Tree.balanced(3)._repr_svg_())
    assert "".join(drawn.itertext()).split() == ["0", "1", "2"]


def test_a_builder_cannot_change_the_serving_tree_without_paying():
    class InPlace(Builder):
        def for_keys(self, demand):
            return Tree.balanced(demand.n)

        def revise(self, tree, demand, horizon, price):
            tree.depths[:] = np.arange(tree.n)
            return Tree.from_depths(tree.depths)

    history, future = generate("zipf:n=8,m=100").split()
    policy = Policy("counts", InPlace(), "periodic").fit(history)
    with pytest.raises(ValueError, match="read-only"):
        policy.serve_many(future)
    assert policy.tree.depths.tolist() == plain.balanced(8)


def test_writing_to_the_shares_of_a_forecast_leaves_it_as_it_was():
    demand = generate("zipf:n=3,m=100").space.tally([0, 0, 0, 1])
    demand.shares()[:] = 0
    np.array(demand)[:] = 0
    assert demand.shares().tolist() == [0.75, 0.25, 0]
    assert demand.expected_cost(Tree.balanced(3)) == 0.75
