"""The guarantee of the rule `auto`, whatever the requests, q and g do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import trace_of

from adaptbst import Builder, InputError, Policy, Predictor, Rule, Tree, bait_and_switch, generate
from adaptbst.rules.guard import Guard


def random_tree(n, random):
    """A path or a tree of any other shape, by splitting each range anywhere or at one end."""
    depths = np.zeros(n, int)
    is_path = random.random() < 0.5
    ranges = [(0, n, 0)]
    while ranges:
        low, high, depth = ranges.pop()
        if low < high:
            root = random.choice([low, high - 1]) if is_path else random.integers(low, high)
            depths[root] = depth
            ranges += [(low, root, depth + 1), (root + 1, high, depth + 1)]
    return Tree.from_depths(depths)


class Reckless(Rule):
    """Proposes a random tree every few requests."""

    def __init__(self, period=3, seed=0):
        self.period = period
        self.seed = seed

    def start(self, planner):
        super().start(planner)
        self.random = np.random.default_rng(self.seed)
        self.left = self.period

    def admit(self, requests, costs):
        count = min(len(requests), self.left)
        self.left -= count
        return count

    def review(self, tree):
        if self.left:
            return tree
        self.left = self.period
        return random_tree(tree.n, self.random)


class Liar(Predictor):
    """Is certain that the last request will come again."""

    def start(self, space):
        self.space = space
        self.last = None

    def observe(self, requests):
        self.last = requests[-1:] if len(requests) else self.last

    def forecast(self, horizon):
        return self.space.uniform() if self.last is None else self.space.tally(self.last)


class Paths(Builder):
    """The likeliest key on top, and a path on each side of it."""

    def for_keys(self, demand):
        return Tree.from_depths(np.abs(np.arange(demand.n) - demand.shares().argmax()))

    def for_pairs(self, demand):
        """The likeliest pair is adjacent, and all else is paths."""
        u, v = sorted(demand.likeliest(1)[0])
        if u == v:
            return self.for_keys(demand.by_key())
        return Tree.from_depths(
            [*range(u, -1, -1), *range(v - u, 0, -1), *range(2, demand.n - v + 1)]
        )

    def build_to_last(self, demand):
        return Tree.balanced(demand.n)


def attack(policy, history, m, slack, patience):
    """Repeat one request for a while, then ask for the one that has lost most, and so on."""
    n = history.n
    first = policy.fit(history).tree
    every = np.arange(n)
    if history.requests.ndim == 2:
        every = np.stack(np.triu_indices(n), axis=1)
    constant = 10 * policy.cost + (policy.price.link_cost + 1) * n
    requests = []
    static = 0
    excess = -np.inf
    for t in range(m):
        loss = policy.tree.costs(every) - first.costs(every)
        is_bait = not loss.any() or t % (2 * patience) < patience
        chosen = every[np.argmax(first.costs(every) == 2) if is_bait else loss.argmax()]
        requests.append(chosen.tolist())
        policy.serve_many(history.keys[[chosen]].reshape(1, *chosen.shape).tolist())
        static += first.costs(chosen[None]).item()
        excess = max(excess, policy.totals.total - (1 + slack) * static - constant)
    return excess, trace_of(n, requests)


def history_of(n, pairs, m):
    return trace_of(n, np.random.default_rng(0).integers(n, size=(m, 2) if pairs else m))


PRICES = st.sampled_from([(1, 0), (2.5, 0), (16, 0), (0, 1), (0, 0.3), (0, 7), (1, 1), (20, 2)])


@given(
    st.integers(1, 24),
    st.booleans(),
    PRICES,
    st.sampled_from([0, 0.02, 0.5]),
    st.integers(1, 40),
    st.sampled_from([0, 30]),
)
def test_a_reckless_rule_keeps_the_bound_after_every_request(n, pairs, price, slack, period, past):
    def guarded():
        rule = Guard(Reckless(period, seed=n), slack)
        return Policy("counts", rule=rule, cost=price[0], link_cost=price[1])

    history = history_of(n, pairs, past)
    one_by_one = guarded()
    excess, trace = attack(one_by_one, history, 120, slack, patience=1)
    assert excess <= 0

    at_once = guarded().fit(history)
    at_once.serve_many(trace)
    assert at_once.totals == one_by_one.totals


@pytest.mark.parametrize("pairs", [False, True])
@pytest.mark.parametrize(
    ("g", "cost", "link_cost"), [(Paths(), 2, 0), (Paths(), 1, 1), ("auto", 0, 1)]
)
def test_a_hostile_q_and_g_keep_the_bound(g, cost, link_cost, pairs):
    policy = Policy(Liar(), g, "auto", cost=cost, link_cost=link_cost)
    excess, _ = attack(policy, history_of(40, pairs, 200), 700, 0.02, patience=100)
    assert excess <= 0
    assert policy.totals.rebuilds > 1


@pytest.mark.parametrize(("cost", "link_cost"), [(16, 0), (0, 1)])
def test_bait_and_switch_beats_the_experts_and_not_the_guard(cost, link_cost):
    def excess(rule):
        policy = Policy("decay", rule=rule, cost=cost, link_cost=link_cost)
        _, first_tree = bait_and_switch(policy, generate("zipf:n=64,m=2000"), 2000)
        return policy.totals.total - 1.02 * first_tree.totals.total

    assert excess("auto") <= 10 * cost + (link_cost + 1) * 64 < excess("auto:slack=1000")


def test_it_adapts_again_once_the_credit_has_recovered():
    history = generate("zipf:n=64,m=2000")
    policy = Policy("decay", cost=16)
    bait_and_switch(policy, history, 1500)
    deepest = history.keys[policy.tree.depths.argmax()]
    policy.serve_many([deepest] * 3000)
    assert policy.serve_many([deepest] * 100) == 0


@pytest.mark.parametrize("link_cost", [0, 1])
def test_where_adapting_pays_the_guard_changes_nothing(link_cost):
    history, scored = generate("drift:n=200,m=4000,hot=3,period=100").split()
    price = {"cost": 0 if link_cost else 16, "link_cost": link_cost}
    guarded, free = (
        Policy("decay", rule=rule, **price).fit(history).serve_many(scored)
        for rule in ("auto", "auto:slack=1000")
    )
    assert guarded == free


def test_with_no_experts_that_use_q_it_never_asks_for_a_forecast():
    class Mute(Liar):
        def forecast(self, horizon):
            raise AssertionError

    history, scored = generate("zipf:n=60,m=4000").split(0.002)
    policy = Policy(Mute(), rule="auto:forecast_horizons=none,cusum_horizons=none", cost=8)
    policy.fit(history).serve_many(scored)
    assert policy.totals.rebuilds > 0


@pytest.mark.parametrize(
    "setting", ["forecast_horizons=0", "cusum_horizons=8+x", "repair_experts=splay", "slack=-1"]
)
def test_a_faulty_setting_is_refused(setting):
    with pytest.raises(InputError):
        Policy("counts", rule=f"auto:{setting}").fit(generate("zipf:n=8,m=50"))
