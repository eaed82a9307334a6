"""Users' own parts: what they are given, and what is accepted from them."""

import copy
import pickle
from dataclasses import dataclass

import numba
import numpy as np
import plain
import pytest
from sklearn.base import clone

from adaptbst import (
    Builder,
    InputError,
    Policy,
    Predictor,
    Rule,
    Trace,
    Tree,
    check_builder,
    check_predictor,
    check_rule,
    create,
    evaluate,
    generate,
)
from adaptbst.builders.treap import Treap
from adaptbst.components.registry import names
from adaptbst.demand import KeyDemand
from adaptbst.demand.space import AllToAll, SingleSource
from adaptbst.kernels.validity import is_skeleton
from adaptbst.utils.jit import inlined
from experiments.report.tree_files import schedule_writer
from predictors.ensemble import Ensemble
from predictors.oracle import Oracle

TRACE = generate("drift:n=20,m=400,hot=2,period=20")


@dataclass
class Scripted(Rule):
    count: object = lambda rule, requests, costs: min(len(requests), rule.left)
    tree: object = lambda rule: rule.planner.plan(4)

    def start(self, planner):
        super().start(planner)
        self.left = 5

    def admit(self, requests, costs):
        count = self.count(self, requests, costs)
        self.left = max(0, self.left - len(requests))
        return count

    def review(self, tree):
        self.left = 5
        return self.tree(self)


@dataclass
class Saying(Predictor):
    say: object = lambda q: np.ones(q.space.n)

    def start(self, space):
        self.space = space
        self.batches = []
        self.asked = 0

    def observe(self, requests):
        self.batches.append(requests)

    def forecast(self, horizon):
        self.asked += 1
        return self.say(self)


@dataclass
class Giving(Builder):
    give: object

    def for_keys(self, demand):
        return self.give(demand)


def run(q="decay:half_life=4", g="greedy", rule="budget", **options):
    return evaluate(TRACE, q, g, rule, **{"cost": 8, "baselines": "none"} | options).results[0]


def test_a_numpy_count_is_as_good_as_a_plain_one(tmp_path):
    rule = Scripted(lambda rule, requests, costs: np.minimum(len(requests), rule.left))
    with schedule_writer(tmp_path / "s", TRACE) as write:
        result = run(rule=rule, on_change=write)
    assert result.total == run(rule=Scripted()).total
    assert len((tmp_path / "s").read_text().splitlines()) == result.rebuilds + 2 > 10


def test_a_rule_cannot_edit_the_accounts_or_the_trace():
    def erase(rule, requests, costs):
        costs[:] = requests[:] = 0
        return min(len(requests), rule.left)

    before = TRACE.checksum()
    assert run(rule=Scripted(erase)).total == run(rule=Scripted()).total
    assert TRACE.checksum() == before


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (
            Scripted(lambda _, requests, costs: len(requests) + 1),
            "rule Scripted: admit was offered",
        ),
        (Scripted(lambda *_: -1), "rule Scripted: admit"),
        (Scripted(lambda *_: 1.0), "rule Scripted: admit"),
        (Scripted(lambda *_: 0), "at least 1 just after a review"),
        (Scripted(tree=lambda _: None), "rule Scripted: It must give a search tree"),
        (Scripted(tree=lambda _: Tree.balanced(3)), "gave a tree on 3 keys"),
        (Saying(lambda q: q.space.tally(np.array([20] * 30))), "q Saying: Requests must be ranks"),
        (Saying(lambda q: q.space.tally(np.array([-1]), 1)), "from -1 to -1"),
        (Saying(lambda q: q.space.tally(np.array([[0, 1]]))), r"in shape \(1, 2\)"),
        (Saying(lambda q: q.space.tally(np.array([1]), np.nan)), "q Saying: A forecast must"),
        (Saying(lambda q: q.space.tally([])), "positive sum"),
        (Saying(lambda q: AllToAll(20).uniform()), "single-source requests on 20 keys"),
        (Saying(lambda q: SingleSource(21).uniform()), "on 20 keys"),
        (Saying(lambda q: KeyDemand(20, np.array([5, 2]), np.ones(2))), "A forecast must"),
        (Saying(lambda q: "soon"), "q Saying: A forecast must"),
        (Ensemble([Saying(lambda q: None)]), "^In the q Saying"),
        (Giving(lambda demand: [0] * 20), "^In the g Giving: .* gave list"),
        (Giving(lambda demand: Tree.complete(np.zeros(20, np.int32))), "g Giving: It must give"),
        (Giving(lambda demand: Tree(20, np.array([25]), np.array([0]))), "g Giving: It must give"),
        (Giving(lambda demand: Tree.balanced(20).costs(np.array([[0, 99]]))), "must be ranks"),
    ],
)
def test_what_is_invalid_is_refused_and_its_maker_is_named(part, words):
    kind = "q" if isinstance(part, Predictor) else "g" if isinstance(part, Builder) else "rule"
    with pytest.raises(InputError, match=words):
        run(**{kind: part})


def test_a_trace_with_a_rank_out_of_range_is_refused():
    with pytest.raises(InputError, match="from 0 to 2"):
        Trace(np.arange(3), np.array([0, 3]))


def test_skeletons_are_valid_exactly_when_they_are_trees():
    keys = np.arange(4)
    valid = {depths for depths in np.ndindex(5, 5, 5, 5) if is_skeleton(4, keys, np.array(depths))}
    assert valid == set(plain.all_trees(4))


class Priced(Builder):
    def __init__(self, cost=None, seed=0):
        self.cost = cost
        self.seed = seed
        self.luck = np.random.default_rng(seed).random()

    def for_keys(self, demand):
        return Tree.balanced(demand.n)


@dataclass
class PricedRule(Scripted):
    cost: float = 0.0


@pytest.mark.parametrize(("cost", "number"), [("n/2", 10), (7, 7)])
def test_every_part_gets_the_cost_as_a_number_and_the_seed(cost, number):
    policy = Policy("auto", Priced(), PricedRule(), cost=cost, seed=5).fit(TRACE[:0])
    assert (policy.q.cost, policy.g.cost, policy.rule.cost) == (number,) * 3
    assert policy.g.luck == Priced(seed=5).luck
    chosen = Policy("auto:cost=3", Priced(2), PricedRule(cost=4), cost=cost).fit(TRACE[:0])
    assert (chosen.q.cost, chosen.g.cost, chosen.rule.cost) == (3, 2, 4)


def test_the_seed_reaches_objects_unless_their_user_chose_one():
    def totals(**parts):
        return [run(**parts, seed=seed).total for seed in range(3)]

    assert totals(g=Treap()) == totals(g="treap")
    assert len(set(totals(g="treap"))) == 3
    for seed in (0, 2):
        assert totals(g=Treap(seed=seed)) == [totals(g="treap")[seed]] * 3
    noisy = totals(q="oracle:noise=0.5")
    assert totals(q=Oracle(0.5)) == totals(q=clone(Oracle(0.5))) == noisy
    assert totals(q=clone(Oracle(0.5, 0))) == noisy[:1] * 3 != noisy
    assert len(set(totals(q=Ensemble([Oracle(0.5)])))) == 3


@pytest.mark.parametrize("mode", ["no_grad", "inference_mode"])
def test_networks_learn_where_gradients_are_switched_off(mode):
    import torch

    def forecast():
        q = create("q", "gru:epochs=1,samples=64,online_rate=0.01").fit(TRACE[:200])
        q = pickle.loads(pickle.dumps(copy.deepcopy(q)))
        q.observe(TRACE.requests[200:])
        return q.forecast(8)

    with getattr(torch, mode)():
        inside = forecast()
    assert np.array_equal(inside, forecast())


@pytest.mark.parametrize("g", names("g"))
def test_our_builders_keep_the_contract(g):
    check_builder(g)


@pytest.mark.parametrize("rule", names("rule"))
def test_our_rules_keep_the_contract(rule):
    check_rule(rule)


def weights(q, number):
    return 1.0 + np.arange(q.space.n) * number


class Peeking(Saying):
    def fit(self, history):
        self.peeked = history.requests.base.ravel()[-1]
        return super().fit(history)


class Turning(Builder):
    turns = 0

    def for_keys(self, demand):
        self.turns += 1
        return Tree.balanced(demand.n) if self.turns % 2 else Tree.from_depths(range(demand.n))


class Clairvoyant(Scripted):
    def admit(self, requests, costs):
        self.coming = requests[self.left : self.left + 1]
        return super().admit(requests, costs)

    def review(self, tree):
        self.left = 5
        return self.planner.build(self.planner.space.tally(self.coming))


@pytest.mark.parametrize(
    ("check", "part", "words"),
    [
        (check_predictor, Saying(lambda q: np.random.default_rng().random(40)), "not repeatable"),
        (check_predictor, Peeking(lambda q: weights(q, q.peeked)), "not causal"),
        (check_predictor, Saying(lambda q: weights(q, len(q.batches))), "batching"),
        (check_predictor, Saying(lambda q: weights(q, q.asked > 7)), "asked for before"),
        (check_predictor, Saying(lambda q: -np.ones(40)), "finite weights"),
        (check_predictor, Saying(lambda q: q.space.tally(q.batches[0].ravel())), "all-to-all"),
        (check_predictor, Saying(lambda q: weights(q, q.asked * (q.space.n > 768))), "1,124 keys"),
        (check_builder, Turning(), "not repeatable"),
        (check_builder, Giving(lambda demand: Tree.balanced(3)), "all 40 keys"),
        (check_rule, Clairvoyant(), "not causal"),
        (check_rule, Scripted(lambda _, requests, costs: -(-len(requests) // 9)), "batching"),
        (check_rule, Scripted(lambda *_: 10**6), "was offered"),
    ],
)
def test_the_checks_find_planted_faults(check, part, words):
    with pytest.raises(AssertionError, match=words):
        check(part)


def test_numba_still_has_the_private_option_that_inlined_uses():
    def allocating():
        return np.zeros(3).sum()

    with pytest.raises(numba.errors.NumbaError, match="Only accept returning of array"):
        inlined(allocating)()
