"""Self-adjusting trees of one's own."""

import random
from dataclasses import dataclass
from pathlib import Path

import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import traces

from adaptbst import (
    InputError,
    RotatingTree,
    SelfAdjusting,
    Tree,
    ablate,
    check_self_adjusting,
    evaluate,
    generate,
)

PLUGIN = """
from dataclasses import dataclass
import adaptbst

@dataclass
class Climb(adaptbst.SelfAdjusting):
    steps: int = 1
    seed: int = 0

    def adjust(self, tree, u, v):
        for _ in range(self.steps + self.seed):
            if u != tree.root:
                tree.rotate_up(u)
"""


class PlainSplay(SelfAdjusting):
    def adjust(self, tree, u, v):
        if v is None:
            self.splay(tree, u, None)
        elif u != v:
            self.splay(tree, u, tree.parent(tree.meeting_point(u, v)))
            self.splay(tree, v, u)

    def splay(self, tree, node, goal):
        while (parent := tree.parent(node)) != goal:
            if (grandparent := tree.parent(parent)) != goal:
                is_zig_zig = (tree.left(parent) == node) == (tree.left(grandparent) == parent)
                tree.rotate_up(parent if is_zig_zig else node)
            tree.rotate_up(node)


@dataclass
class Calls(SelfAdjusting):
    method: str = "rotate_up"
    node: object = "root"

    def adjust(self, tree, u, v):
        node = tree.root if self.node == "root" else self.node
        getattr(tree, self.method)(*[node] * (1 + (self.method == "meeting_point")))


@given(traces(most_keys=20, most_requests=80), st.sampled_from([0, 2]))
def test_splay_in_python_equals_the_built_in_one(trace, link_cost):
    baselines = ["splay", PlainSplay()]
    outcome = evaluate(trace, [], cost=3, link_cost=link_cost, baselines=baselines)
    built_in, own = ({**each.to_dict(), "name": "", "seconds": 0} for each in outcome.results)
    assert own == built_in
    assert outcome["PlainSplay"].story == outcome["splay"].story


def test_it_equals_it_across_batches_too():
    outcome = evaluate(
        generate("locality:m=9000,pairs=true"), [], baselines=["splay", PlainSplay()]
    )
    assert len({(each.routing, each.rotations, each.links) for each in outcome.results}) == 1


@given(st.integers(1, 12), st.lists(st.integers(0, 11), max_size=30))
def test_a_rotating_tree_equals_one_on_parent_pointers(n, nodes):
    tree = RotatingTree(Tree.balanced(n))
    slow = plain.Splay(n)
    for node in nodes:
        if node < n and node != tree.root:
            tree.rotate_up(node)
            slow.rotate_up(node)
    assert {node: tree.parent(node) for node in range(n)} == slow.parents
    for node in range(n):
        children = [child for child in range(n) if slow.parents[child] == node]
        assert tree.left(node) == next((child for child in children if child < node), None)
        assert tree.right(node) == next((child for child in children if child > node), None)
        above_last = plain.ancestors(slow.parents, n - 1)
        common = [each for each in plain.ancestors(slow.parents, node) if each in above_last]
        assert tree.meeting_point(node, n - 1) == common[0]


@pytest.mark.parametrize(
    ("method", "node", "words"),
    [
        ("rotate_up", "root", "which is the root"),
        ("rotate_up", None, "a look-up no v"),
        ("rotate_up", 1.0, "a node is a rank from 0 to 7"),
        ("parent", -1, "parent was given -1"),
        ("left", 8, "left was given 8"),
        ("right", [], r"right was given \[\]"),
        ("meeting_point", None, "meeting_point was given None"),
    ],
)
def test_a_wrong_call_names_the_class(method, node, words):
    with pytest.raises(InputError, match=f"In the baseline Calls: .*{words}"):
        evaluate(list(range(8)), [], baselines=Calls(method, node))


def test_the_check_passes_splay_and_finds_faults():
    class Unseeded(SelfAdjusting):
        def adjust(self, tree, u, v):
            if random.random() < 0.5 and u != tree.root:
                tree.rotate_up(u)

    class ForgetsEqualEnds(PlainSplay):
        def adjust(self, tree, u, v):
            self.splay(tree, u, None)
            if v is not None:
                self.splay(tree, v, u)

    check_self_adjusting(PlainSplay())
    with pytest.raises(AssertionError, match=r"Unseeded.*not repeatable"):
        check_self_adjusting(Unseeded())
    with pytest.raises(AssertionError, match=r"ForgetsEqualEnds fails on all-to-all"):
        check_self_adjusting(ForgetsEqualEnds())


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        ("Splya", "--plugin"),
        ("counting:k=1", "no parameters"),
        ("splay:k=1", "chance, every"),
        (3, "not of int"),
        (PlainSplay, "instance"),
    ],
)
def test_what_is_no_baseline_is_refused(baseline, words):
    with pytest.raises(InputError, match=words):
        evaluate([1, 2], "counts", baselines=baseline)


def test_a_swept_parameter_is_plotted_even_under_a_label(cli, small, in_threads):
    Path("mine.py").write_text(PLUGIN)
    study = "traces = 'small.csv'\nplugins = 'mine.py'\nq = []\n"
    study += "baselines = ['static-trained', 'Climb:steps=1|3']\n"
    Path("s.toml").write_text(study + "labels.baselines = { 'Climb:steps=1' = 'One step' }")
    results = ablate("s.toml", "out")
    line = results.plot("sweep-steps").axes[0].lines[0]
    assert list(line.get_xdata()) == [1, 3]
    assert list(line.get_ydata()) == pytest.approx(results["ratio"].to_list()[1:])


def test_it_has_one_row_in_a_study_and_a_column_in_a_panel(cli, small, in_threads):
    Path("mine.py").write_text(PLUGIN)
    flags = "--plugin mine.py --baselines Climb:steps=1|2,seed=0,splay"
    alone = cli(f"evaluate small.csv --q counts --cost 8 --json {flags}").json["results"]
    totals = {row["name"]: row["total"] for row in alone if not row["q"]}
    assert list(totals) == ["Climb:steps=1,seed=0", "Climb:steps=2,seed=0", "splay"]

    study = "traces = 'small.csv'\nplugins = 'mine.py'\nq = ['counts', 'decay']\ncost = 8\n"
    Path("s.toml").write_text(
        study + "seeds = [1, 0]\nbaselines = ['Climb:steps=1,seed=0', 'Climb']"
    )
    rows = [row for row in ablate("s.toml", "out").to_dicts() if not row["q"]]
    assert [row["total"] for row in rows] == list(totals.values())[:2]

    Path("mine.py").write_text(PLUGIN.replace("range(", "range(1 + "))
    with pytest.warns(UserWarning, match="2 of 10 rows come from other code"):
        ablate("s.toml", "out", redo_stale=False)

    Path("traces").mkdir()
    Path("small.csv").rename("traces/small.csv")
    table = cli("panel traces -o panel --no-links --plugin mine.py --baselines Climb").out
    assert table.count("| `Climb` |") == 1
