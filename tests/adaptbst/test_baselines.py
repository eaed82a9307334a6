import csv

import numpy as np
import plain
import pytest
from hypothesis import given
from strategies import traces

from adaptbst import Tree, create, read_trace
from adaptbst.baselines.blocks import block_starts
from adaptbst.kernels.online.self_adjusting import AT_ONCE, serve
from adaptbst.kernels.tree.mutable import from_depths
from experiments import evaluate, generate


@pytest.mark.parametrize(("name", "kind"), [("splay", plain.Splay), ("counting", plain.Counting)])
@given(traces(most_keys=20, most_requests=80))
def test_self_adjusting_trees_equal_single_rotations(name, kind, trace):
    tree = kind(trace.n)
    requests = trace.requests.tolist()
    for request in requests[: trace.m // 2]:
        tree.serve(request)
    tree.rotations = routing = links = changes = 0
    for request in requests[trace.m // 2 :]:
        before = dict(tree.parents)
        routing += tree.serve(request)
        links += plain.new_links(before, tree.parents, trace.requests.ndim == 1)
        changes += before != tree.parents
    own, priced = (evaluate(trace, [], cost=3, link_cost=p, baselines=name)[name] for p in (0, 2))
    assert (own.routing, own.adjustment, own.links) == (routing, tree.rotations, links)
    assert priced.total == routing + 3 * changes + 2 * links


def test_splay_links_and_lazy_splay_match_an_independent_implementation(shared):
    for row in csv.DictReader((shared / "traces/links.csv").read_text().splitlines()):
        trace = read_trace(shared / f"traces/{row['trace']}.csv.gz")
        found = evaluate(trace, [], cost=int(row["cost"]), baselines="splay,lazy-splay")
        expected = int(row["splay_links"]), int(row["lazy_splay"])
        assert (found["splay"].links, found["lazy-splay"].total) == expected, row["trace"]


def complete_tree(n):
    """The depths of the tree whose last level is filled from the left."""

    def below(node):
        return [*below(2 * node), node.bit_length() - 1, *below(2 * node + 1)] if node <= n else []

    return Tree.from_depths(below(1))


@pytest.mark.parametrize(
    ("name", "last", "published"),
    [
        ("microsoft", 97_000, (3.08503, 8.11573, 2.20701)),
        ("pfabric", 48_000, (2.36431, 7.72915, 7.31902)),
        ("facebook-100", 5_000, (9.06, 7.7066, 6.9948)),
    ],
)
def test_figures_that_others_published(shared, name, last, published):
    trace = read_trace(shared / f"traces/{name}.csv.gz", n=100)
    complete = complete_tree(100)
    requests = trace.requests[1 : last + 1]
    optimal = create("g", "optimal").build(trace.space.tally(trace.requests))
    splayed = serve(from_depths(complete.depths), np.empty(0, np.int64), requests, AT_ONCE, 0)[
        0
    ].hops
    ours = [splayed / last, complete.costs(requests).mean(), optimal.costs(requests).mean()]
    print(name, ours)
    slack = 4e-5 if name == "microsoft" else 5e-6  # Optimal trees tie, and differ on a prefix.
    assert ours[:2] == pytest.approx(published[:2], abs=5e-6)
    assert ours[2] == pytest.approx(published[2], abs=slack)


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(
    ("workload", "hedges"), [("drift:hot=3,period=20", True), ("zipf:exponent=2", False)]
)
def test_static_hedged_takes_the_share_that_the_history_bears_out(workload, hedges, pairs):
    def hops(past, share, future):
        """On the optimal tree for dense weights, which are mixed here by hand."""
        counts = np.zeros((past.n,) * past.requests.ndim)
        np.add.at(counts, tuple(past.requests.reshape(past.m, -1).T), 1)
        counts += 1e-4 / past.n if pairs else 0.5
        weights = (1 - share) * counts / counts.sum() + share / counts.size
        tree = create("g", "optimal").build(past.space.as_demand(weights))
        return tree.costs(future.requests).sum()

    trace = generate(f"{workload},n=60,m=800,pairs={pairs}")
    history, scored = trace.split()
    earlier, later = history.split()
    best = min((0, 0.1, 0.25, 0.5, 0.75, 0.95), key=lambda share: hops(earlier, share, later))
    assert best >= 0.25 if hedges else best <= 0.1
    assert evaluate(trace, [])["static-hedged"].total == hops(history, best, scored)


def test_blocks_follow_algorithm_1():
    assert block_starts(10, 4) == [0, 3, 6, 8]
    assert block_starts(3, 1) == [0, 1, 2]
    repeating = evaluate([1, 2, 3] * 8, [], cost=4.5, baselines="blocks")["blocks"]
    assert (repeating.routing, repeating.rebuilds) == (8, 0)


def test_the_panel_matches_an_independent_implementation(shared):
    for row in csv.DictReader((shared / "traces/reference.csv").read_text().splitlines()):
        trace = read_trace(shared / f"traces/{row['trace']}.csv.gz")
        cost = int(row["cost"])
        found = evaluate(trace, [], cost=cost, baselines="balanced,static-hindsight,blocks,splay")
        exact = {
            "balanced": found["balanced"].total,
            "static_hindsight": found["static-hindsight"].total,
            "splay_routing": found["splay"].routing,
            "splay_rotations": found["splay"].adjustment,
            "blocks": len(block_starts(found.test, cost)),
        }
        if row["model"] == "single-source":
            exact["blocks_routing"] = found["blocks"].routing
        assert exact == {column: int(row[column]) for column in exact}, row["trace"]
