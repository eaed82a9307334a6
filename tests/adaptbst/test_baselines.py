import csv

import numpy as np
import plain
import pytest
from hypothesis import given
from strategies import trace_of, traces

from adaptbst import InputError, Tree, create, evaluate, generate, read_trace
from adaptbst.baselines.blocks import block_starts
from adaptbst.kernels.online.self_adjusting import AT_ONCE, SPLAY, serve
from adaptbst.kernels.tree.mutable import from_depths


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("splay", plain.Splay),
        ("counting", plain.Counting),
        ("move-to-root", plain.MoveToRoot),
        ("semi-splay", plain.SemiSplay),
        ("cbnet", plain.CBNet),
    ],
)
@given(traces(most_keys=20, most_requests=80))
def test_self_adjusting_trees_equal_single_rotations(name, kind, trace):
    if name == "cbnet" and trace.requests.ndim == 1:
        trace = trace_of(trace.n, np.stack([trace.requests, np.roll(trace.requests, 3)], axis=1))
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
        trace = read_trace(shared / f"traces/{row['trace']}.csv.gz", key_order="sorted")
        found = evaluate(trace, [], cost=int(row["cost"]), baselines="splay,lazy-splay")
        expected = int(row["splay_links"]), int(row["lazy_splay"])
        assert (found["splay"].links, found["lazy-splay"].total) == expected, row["trace"]


@given(traces(most_keys=20, most_requests=80))
def test_greedy_future_routes_as_its_geometric_form(trace):
    trace = trace_of(trace.n, trace.requests.ravel())
    own, priced = (
        evaluate(trace, [], cost=3, link_cost=p, baselines="greedy-future").results[0]
        for p in (0, 2)
    )
    paid = plain.geometric_greedy(trace.n, trace.requests.tolist())
    assert own.routing == priced.routing == sum(paid[trace.m // 2 :])
    assert (own.adjustment, priced.adjustment) == (own.links, 3 * own.rebuilds + 2 * own.links)
    assert own.reads_future


def test_greedy_future_pays_for_the_links_that_it_makes():
    """On the keys a, b, c: a rises above b, which makes the link from the source to a."""
    three = read_trace(list("aaa"), keys=list("bc"))
    row = evaluate(three, [], train=0, baselines="greedy-future").results[0]
    assert (row.routing, row.links, row.total) == (1, 1, 2)


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("spec", ["splay:every=3", "splay:chance=0.25", "splay:chance=0"])
def test_splay_now_and_then_equals_a_plain_version(spec, pairs):
    trace = generate(f"locality:n=25,m=301,pairs={pairs}")
    draws = np.random.default_rng(5).random(trace.m, np.float32)
    splays = np.arange(trace.m) % 3 == 0 if "every" in spec else draws < float(spec[13:])
    tree = plain.Splay(trace.n)
    paid = []
    for request, does in zip(trace.requests.tolist(), splays, strict=True):
        before = tree.rotations
        hops = tree.serve(request) if does else plain.hops(plain.depths_of(tree.parents), request)
        paid.append(hops + tree.rotations - before)
    assert evaluate(trace, [], baselines=spec, seed=5)[spec].total == sum(paid[150:])


@pytest.mark.parametrize("link_cost", [0, 3])
@pytest.mark.parametrize("workload", ["locality:window=2,repeat=0.95", "zipf"])
def test_the_tuned_splay_takes_the_chance_that_the_history_bears_out(workload, link_cost):
    trace = generate(f"{workload},n=200,m=4000".replace("zipf,", "zipf:"))
    specs = [f"splay:chance={1 / k}" for k in (1, 2, 4, 8, 16, 64, 256)]
    options = {"cost": 1, "link_cost": link_cost, "seed": 2}
    tried = evaluate(trace.split()[0], [], baselines=specs, **options).results
    best = min(tried, key=lambda row: row.total).name
    tuned, chosen = evaluate(trace, [], baselines=["splay-tuned", best], **options).results
    assert (tuned.total, f"splay:chance={float(tuned.chance)}") == (chosen.total, best)


@pytest.mark.parametrize(
    ("spec", "pairs", "message"),
    [
        ("cbnet", False, "all-to-all requests alone"),
        ("greedy-future", True, "single-source requests alone"),
        ("splay:chance=2", False, "chance must be a number from 0 to 1"),
        ("counting:every=2", False, "no parameters"),
    ],
)
def test_a_rival_is_refused_where_it_has_no_meaning(spec, pairs, message):
    with pytest.raises(InputError, match=message):
        evaluate(generate(f"zipf:n=8,m=50,pairs={pairs}"), [], baselines=spec)


def test_the_rivals_match_an_independent_implementation(shared):
    for row in csv.DictReader((shared / "rivals/totals.csv").read_text().splitlines()):
        trace = read_trace(shared / f"traces/{row['trace']}.csv.gz", key_order="sorted")
        (found,) = evaluate(trace, [], baselines=row["baseline"]).results
        rotations = int(row["rotations"]) if row["rotations"] else None
        assert (found.routing, found.rotations) == (int(row["routing"]), rotations), row


@pytest.mark.parametrize(
    ("name", "hops"), [("facebook-a", 121_061), ("gcc-pages", 389_047), ("web12", 575_055)]
)
def test_distributional_gives_its_authors_figures(shared, name, hops):
    history, scored = read_trace(shared / f"traces/{name}.csv.gz").split()
    tree = create("g", "distributional").build(history.space.tally(history.requests))
    assert tree.costs(scored.requests).sum() == hops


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
        ("hpc", 542_000, (8.86147, 11.18, 9.58045)),
    ],
)
def test_figures_that_others_published(mirror, name, last, published):
    trace = read_trace(f"dataset:{name}", n=544 if name == "hpc" else 100)
    complete = complete_tree(trace.n)
    requests = trace.requests[1 : last + 1]
    optimal = create("g", "optimal").build(trace.space.tally(trace.requests))
    tree = SPLAY, from_depths(complete.depths), np.empty(0, np.int64)
    (splayed, *_), _ = serve(*tree, requests, np.ones(last, bool), AT_ONCE, 0)
    ours = [splayed / last, complete.costs(requests).mean(), optimal.costs(requests).mean()]
    print(name, ours)
    slack = 4e-5 if name == "microsoft" else 5e-6  # Optimal trees tie, and differ on a prefix.
    assert [float(f"{each:.6g}") for each in ours[:2]] == list(published[:2])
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
        trace = read_trace(shared / f"traces/{row['trace']}.csv.gz", key_order="sorted")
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
