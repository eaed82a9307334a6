"""The textbook rules and combiners: against plain versions, and against their proven ratios."""

import math
import random
from collections import Counter

import numpy as np
import plain
import pytest

from adaptbst import InputError, Policy, Tree, create, evaluate, generate
from adaptbst.rules.experts.combiners import BlumBurch, Deterministic

C = 12


def best_schedule(tasks):
    """The least cost of serving the tasks, from the first state on, at C for each move."""
    best = [0] + [C] * (len(tasks[0]) - 1)
    for task in tasks:
        best = [min(own, min(best) + C) + cost for own, cost in zip(best, task, strict=True)]
    return min(best)


def on_a_fixed_pool(spec, k, seed=0):
    """A rule whose pool is full, and never renewed."""
    policy = Policy("counts", rule=f"{spec}:pool={k}", cost=C, seed=seed)
    rule = policy.fit(generate("zipf:n=8,m=20")).rule
    for _ in range(k - 1):
        rule._join(Tree.balanced(8), score=C if spec == "work-function" else 0)
    return rule


def played(rule, next_task, steps):
    """The tasks, and what the rule paid for them and for its moves."""
    tasks = []
    paid = 0
    for _ in range(steps):
        state = rule._in_use
        tasks.append(next_task(state))
        rule.served += 1
        rule._move(np.array(tasks[-1]))
        paid += tasks[-1][state] + C * (rule._in_use != state)
    return tasks, paid


@pytest.mark.parametrize("k", [2, 3, 5])
def test_the_work_function_keeps_its_ratio_against_a_cruel_adversary(k):
    """That adversary charges only the state in use, which forces the ratio of 2k - 1."""
    rule = on_a_fixed_pool("work-function", k)
    tasks, paid = played(rule, lambda state: [int(j == state) for j in range(k)], 3000)
    assert k * best_schedule(tasks) < paid <= (2 * k - 1) * (best_schedule(tasks) + C)


@pytest.mark.parametrize("k", [2, 4, 8])
@pytest.mark.parametrize("spec", ["work-function", "oreo"])
def test_both_keep_their_ratios_where_one_state_after_another_is_charged(spec, k):
    luck = random.Random(k)
    victims = [luck.randrange(k) for _ in range(150)]
    tasks = [[3 * (j == victim) for j in range(k)] for victim in victims for _ in range(4)]
    totals = []
    for seed in range(8):
        coming = iter(tasks)
        totals.append(played(on_a_fixed_pool(spec, k, seed), lambda _, c=coming: next(c), 600)[1])
    ratio = 2 * k - 1 if spec == "work-function" else 2 * sum(1 / j for j in range(1, k + 1))
    assert np.mean(totals) <= ratio * (best_schedule(tasks) + C)


def plain_pool_rule(name, first, new_tree_after, requests, pool, horizon, step):
    """Trees are tuples of depths. Gives the routing and the rebuilds."""
    entries = [{"tree": first, "score": 0}]
    used = entries[0]
    waiting = []
    routing = rebuilds = 0

    def join(tree, score):
        entry = {"tree": tree, "score": score}
        if len(entries) < pool:
            return entries.append(entry)
        others = [i for i, each in enumerate(entries) if each is not used]
        entries[max(others, key=lambda i: entries[i]["score"])] = entry

    for end in range(step, len(requests) + 1, step):
        before = used
        least = min(each["score"] for each in entries)
        for each in entries:
            paid = sum(plain.hops(each["tree"], r) for r in requests[end - step : end])
            routing += paid * (each is used)
            if name == "work-function":
                each["score"] = min(each["score"], least + C)
            each["score"] += paid
        if end == len(requests):
            break
        lowest = min(entries, key=lambda each: each["score"])
        if name == "work-function" and used["score"] >= lowest["score"] + C:
            used = lowest
        elif name == "oreo" and used["score"] >= C:
            if below := [i for i, each in enumerate(entries) if each["score"] < C]:
                used = entries[np.random.default_rng([0, end]).choice(below)]
            else:
                while waiting:
                    join(waiting.pop(0), 0)
                for each in entries:
                    each["score"] = 0
        rebuilds += used["tree"] != before["tree"]
        new = new_tree_after(end) if end % horizon == 0 else None
        if new and new not in [each["tree"] for each in entries] + waiting:
            if name == "oreo":
                waiting = [*waiting, new][1 - pool :]
            else:
                join(new, lowest["score"] + C)
    return routing, rebuilds


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize("name", ["work-function", "oreo"])
def test_each_equals_a_plain_version(name, pairs):
    trace = generate(f"drift:n=14,m=1200,hot=2,period=50,pairs={pairs}")
    history, scored = trace.split()

    def new_tree_after(served):
        q = create("q", "window:size=20").fit(trace[: history.m + served])
        return tuple(create("g", "optimal").build(q.forecast(20)).depths.tolist())

    rule = f"{name}:pool=3,horizon=20,step_length=2"
    policy = Policy("window:size=20", "optimal", rule, cost=C).fit(history)
    first = tuple(policy.tree.depths.tolist())
    policy.serve_many(scored)
    expected = plain_pool_rule(name, first, new_tree_after, scored.requests.tolist(), 3, 20, 2)
    assert (policy.totals.routing, policy.totals.rebuilds) == expected
    assert policy.totals.rebuilds > 5


@pytest.mark.parametrize(
    "rule", ["work-function", "oreo", "auto:combiner=deterministic", "auto:combiner=blum-burch"]
)
def test_they_need_a_flat_cost_and_pay_for_links_on_top(rule):
    trace = generate("drift:n=30,m=1500,hot=2")
    with pytest.raises(InputError, match="no meaning at C = 0"):
        evaluate(trace, "decay", rule=rule, cost=0, link_cost=1)
    (row,) = evaluate(trace, "decay", rule=rule, cost=2, link_cost=0.5, baselines="none").results
    assert row.adjustment == 2 * row.rebuilds + 0.5 * row.links > 0


def phases_of_experts(k, luck):
    """Each step's costs. The cheap expert changes now and then, and each is dear for a while."""
    cheap = [luck.randrange(k) for _ in range(6)]
    return [
        [luck.randint(0, 1) if j == c else 2 for j in range(k)] for c in cheap for _ in range(200)
    ]


def followed_by(combiner, steps):
    path = [0]
    for costs in steps:
        path.append(combiner.choose(path[-1], np.zeros(len(costs)), np.array(costs)))
    served = sum(costs[expert] for costs, expert in zip(steps, path, strict=False))
    return path, served + C * np.count_nonzero(np.diff(path))


@pytest.mark.parametrize("k", [2, 4])
def test_the_deterministic_combiner_equals_a_plain_version_and_keeps_its_bound(k):
    steps = phases_of_experts(k, random.Random(k))
    path, paid = followed_by(Deterministic(np.zeros(k), bound=C), steps)
    expert = turns = 0
    for followed, totals in zip(path[1:], np.cumsum(steps, axis=0), strict=True):
        while totals[expert] > C * (1 + 0.01 / (k - 1)) ** turns:
            turns += 1
            expert = turns % k
        assert followed == expert

    # Each turn costs at most its bound and a move, and the bounds are a geometric series.
    growth = 1 + 0.01 / (k - 1)
    best = min(np.sum(steps, axis=0))
    assert paid <= (1 + 2 * growth**k / (growth - 1)) * best


@pytest.mark.parametrize("k", [2, 4])
def test_blum_and_burch_follow_their_shares_and_keep_their_ratio(k):
    steps = phases_of_experts(k, random.Random(k))
    runs = [followed_by(BlumBurch(np.zeros(k), C, seed), steps) for seed in range(12)]
    best = min(np.sum(steps, axis=0))

    # With e = 1 - beta = 1/4, their bound is (1 + 2 e) best + (7/6 + 1/e) (1 + e) C ln k.
    bound = 1.5 * best + (7 / 6 + 4) * 1.25 * C * math.log(k)
    assert np.mean([paid for _, paid in runs]) <= bound


def test_blum_and_burch_leave_an_expert_as_often_as_its_share_falls():
    """From a third each, costs of C, 0 and C / 2 leave weights of 0.75, 1 and 0.866."""
    costs = np.array([C, 0, C / 2])
    chosen = Counter(
        BlumBurch(np.zeros(3), C, seed).choose(0, np.zeros(3), costs) for seed in range(3000)
    )
    assert chosen[1] / 3000 == pytest.approx(1 - 3 * 0.75 / 2.616, abs=0.02)
    assert chosen[2] == 0  # Its share fell too.
