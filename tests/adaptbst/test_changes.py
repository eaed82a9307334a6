"""The links of a change, against those that are read off whole trees."""

import json
from itertools import pairwise
from pathlib import Path

import pytest

from adaptbst import Policy, generate


def links_in(depths, labels, with_source):
    """A plain recursion: the root of a range is its shallowest key."""
    links = set()
    ranges = [(0, len(depths), None)]
    while ranges:
        lo, hi, parent = ranges.pop()
        if lo < hi:
            root = lo + int(depths[lo:hi].argmin())
            if parent is not None or with_source:
                links.add(frozenset([parent, labels[root]]))
            ranges += [(lo, root, labels[root]), (root + 1, hi, labels[root])]
    return links


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(
    ("n", "q", "price"),
    [
        (30, "decay:half_life=16", {"cost": 8}),
        (3000, "oracle", {"cost": 8}),
        (6000, "pretrained", {"cost": 32}),
        (6000, "decay", {"cost": 0, "link_cost": 1}),
    ],
)
def test_the_links_lead_from_each_tree_to_the_next(n, q, price, pairs):
    history, live = generate(f"drift:n={n},m=600,hot=3,period=40,pairs={pairs}").split()
    changes = []
    rule = "lazy" if price["cost"] else "auto"
    policy = Policy(q, "auto", rule, on_change=changes.append, **price)
    policy.q.fit(history).reveal(live.requests)
    policy.start(history).serve_many(live)

    labels = history.keys.tolist()
    trees = [links_in(change.tree.depths, labels, not pairs) for change in changes[:6]]
    assert len(trees) > 3
    for change, (old, new) in zip(changes, pairwise([set(), *trees]), strict=False):
        assert sorted(map(sorted_text, change.links_made)) == sorted(map(sorted_text, new - old))
        assert set(map(frozenset, change.links_removed)) == old - new
    assert sum(len(change.links_made) for change in changes[1:]) == policy.totals.links


def sorted_text(link):
    return sorted(map(str, link))


def test_a_small_change_among_many_keys_takes_no_pass_over_them(monkeypatch):
    history, live = generate("drift:n=100000,m=400,hot=3,period=40").split()
    changes = []
    policy = Policy("decay", cost=0, link_cost=1, on_change=changes.append).fit(history)
    policy.serve_many(live)
    monkeypatch.setattr("adaptbst.kernels.tree.shared_edges.parents_of", None)
    monkeypatch.setattr("adaptbst.kernels.tree.paths.all_depths", None)
    assert 0 < len(changes[-1].links_made) == len(changes[-1].links_removed) < 100


def test_the_tree_command_gives_each_keys_parent(cli):
    Path("t.csv").write_text("key\n" + "b\n" * 9 + "d\n" * 4 + "a\nc\n")
    assert cli("tree t.csv --q counts -o tree.json").code == 0
    tree = json.loads(Path("tree.json").read_text())
    assert (tree["keys"], tree["parents"]) == (list("abcd"), ["b", None, "d", "b"])
