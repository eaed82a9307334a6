"""Policies that share one pass of q do just what each does alone."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import adaptbst
from adaptbst.price import Price
from adaptbst.rules.periodic import Periodic
from experiments.evaluating import runs, serving
from experiments.evaluating.setting import Named, Setting
from experiments.study.workers import Task, Workers
from predictors.decay import Decay

KEYS = adaptbst.generate("drift:n=40,m=1600")
PAIRS = adaptbst.read_trace(np.random.default_rng(0).zipf(1.5, (800, 2)) % 12)
CLIENTS = replace(KEYS, side={"client": KEYS.requests // 8})
RULES = ["budget", "auto", "regret", "periodic:period=37", "never"]


class NearLastClient(Decay):
    def observe_side(self, side):
        self._client = side["client"][-1] if len(side["client"]) else self._client

    def forecast(self, horizon):
        return super().forecast(horizon).shares() + (np.arange(KEYS.n) // 8 == self._client)


class Tallied(Decay):
    observed = 0

    def observe(self, requests):
        Tallied.observed += len(requests)
        super().observe(requests)


class Scribbling(adaptbst.Builder):
    def for_keys(self, demand):
        tree = adaptbst.create("g", "mehlhorn").build(demand)
        demand.weights[::2] = 0
        return tree


class Dicing(Periodic):
    def start(self, planner):
        super().start(planner)
        random.seed(1)

    def review(self, tree):
        new = super().review(tree)
        return new if random.random() < 0.5 else tree


def alone(trace, q, g, rule, **price):
    history, scored = trace.split()
    changes = []
    q = adaptbst.create("q", q) if isinstance(q, str) else type(q)()
    policy = adaptbst.Policy(q, g, rule, on_change=changes.append, **price)
    policy.q.fit(history).reveal(scored.requests)
    policy.start(history).serve_many(scored)
    return policy.totals, changes


@pytest.mark.parametrize(
    ("trace", "q", "builders", "rules", "price"),
    [
        (KEYS, "ngram", ["optimal", "sticky"], RULES, {"cost": 24}),
        (KEYS, "pretrained:online_rate=0.01", ["mehlhorn"], RULES[:2], {"cost": 64}),
        (KEYS, "oracle", ["optimal"], RULES, {"cost": 24}),
        (PAIRS, "decay", ["greedy", "mehlhorn"], RULES[:3], {"cost": 24}),
        (CLIENTS, NearLastClient(), ["optimal"], RULES, {"cost": 24}),
        (KEYS, "decay", ["repair", "optimal"], RULES[1:], {"cost": 2, "link_cost": 1}),
        (KEYS, "decay", ["Scribbling", "optimal"], ["periodic", "Dicing"], {"cost": 24}),
    ],
)
def test_each_row_is_that_of_a_policy_alone(trace, q, builders, rules, price):
    heard = []
    options = {"baselines": "none", **price}
    rows = adaptbst.evaluate(trace, q, builders, rules, on_change=heard.append, **options).results
    for row, (g, rule) in zip(rows, product(builders, rules), strict=True):
        totals, changes = alone(trace, q, g, rule, **price)
        assert (row.total, row.routing, row.links) == (totals.total, totals.routing, totals.links)
        if row is rows[0]:
            assert [(c.start, c.tree) for c in heard] == [(c.start, c.tree) for c in changes]
    (lone,) = adaptbst.evaluate(trace, q, builders[-1], rules[-2], **options).results
    assert replace(lone, seconds=0, fit_seconds=0) == replace(rows[-2], seconds=0, fit_seconds=0)
    assert lone.story == rows[-2].story


def test_q_observes_each_request_once_for_all_its_policies():
    Tallied.observed = 0
    adaptbst.evaluate(KEYS, Tallied(), ["optimal", "Scribbling"], RULES, baselines="none")
    assert 0.9 * KEYS.m < Tallied.observed <= KEYS.m


def outcomes(q, builders, rules, costs=(24,)):
    settings = [Setting.of(KEYS, Price.on(KEYS, cost, 0), 0.5, None, 0) for cost in costs]
    crossed = product(builders, rules, settings)
    entrants = [serving.Entrant(Named(g, g), Named(r, r), each) for g, r, each in crossed]
    return serving.outcomes_of_pass(runs.fit("q", q, settings[0]), entrants)


class Failing(Periodic, side_effects=False):
    def review(self, tree):
        raise ValueError("no review")


def test_a_failing_rule_leaves_the_others_at_any_price():
    *failed, cheap, dear = outcomes(Decay(), ["optimal"], ["Failing", "budget"], costs=(24, 200))
    assert list(map(str, failed)) == ["no review"] * 2
    for row in (cheap, dear):
        cost = 24 if row is cheap else 200
        (lone,) = adaptbst.evaluate(KEYS, "decay", "optimal", "budget", cost=cost).results[:1]
        assert (row.total, row.log_loss) == (lone.total, lone.log_loss)
    with pytest.raises(ValueError, match="no review"):
        adaptbst.evaluate(KEYS, "decay", rule=["budget", "Failing"])


class Tiring(Decay):
    seen = 0

    def observe(self, requests):
        self.seen += len(requests)
        if self.seen > 1000:
            self.seen = -KEYS.m
            raise ValueError("tired")
        super().observe(requests)


def test_a_q_that_fails_to_observe_fails_all_its_policies():
    assert list(map(str, outcomes(Tiring(), ["optimal"], RULES))) == ["tired"] * len(RULES)


def test_each_row_counts_the_time_of_q_as_if_it_ran_alone(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(type(serving.working_clock), "now", lambda self: clock[0])

    class Slow(Decay):
        def observe(self, requests):
            clock[0] += len(requests) / 100
            super().observe(requests)

        def forecast(self, horizon):
            clock[0] += 1
            return super().forecast(horizon)

    rules = ["budget", "periodic:period=100", "never"]
    for rule, row in zip(rules, outcomes(Slow(), ["optimal"], rules), strict=True):
        (lone,) = outcomes(Slow(), ["optimal"], [rule])
        assert row.seconds == pytest.approx(lone.seconds, rel=0.15)
    assert lone.seconds == pytest.approx(1 + 8, rel=0.05)  # One forecast, and 800 requests.


@pytest.mark.parametrize(("workers", "sizes"), [(1, [8]), (2, [4, 4]), (3, [2, 2, 4])])
def test_a_group_is_divided_only_for_idle_workers(workers, sizes):
    from concurrent.futures import ThreadPoolExecutor

    done = []

    def task(size):
        halves = (lambda: [task(size // 2), task(size // 2)]) if size > 1 else None
        return Task(lambda: int, lambda _: done.append(size) or [], print, halves=halves)

    with ThreadPoolExecutor(workers) as executor:
        Workers(lambda: executor, lambda: workers).complete([task(8)])
    assert sorted(done) == sizes
