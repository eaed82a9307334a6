"""A builder that chooses its own forecasts is asked for them on every path."""

import itertools
from dataclasses import dataclass

import pytest

from adaptbst import Builder, Decay, Policy, Tree, check_builder, create, evaluate, generate
from adaptbst.builders.sticky import Sticky
from adaptbst.components.registry import names

TRACE = generate("drift:n=30,m=600,hot=3,period=50")
ODD_HORIZON = 77


class Plain(Builder):
    def for_keys(self, demand):
        return create("g", "greedy").build(demand)


class Chooses(Plain):
    def for_keys(self, demand):
        raise AssertionError("from_forecasts was passed over")

    def from_forecasts(self, forecast, horizon, tree, price):
        return Plain().build(forecast(ODD_HORIZON))


class LooksAhead(Plain):
    def planning_horizon(self, horizon):
        return ODD_HORIZON


@dataclass
class RightOnlyOnce(Decay):
    """At any other horizon it forecasts nonsense."""

    def forecast(self, horizon):
        return super().forecast(horizon) if horizon == ODD_HORIZON else [1] + [1e-6] * 29


def trees_of(g, rule, **price):
    changes = []
    history, live = TRACE.split()
    policy = Policy(RightOnlyOnce(32), g, rule, cost=4, on_change=changes.append, **price)
    policy.fit(history).serve_many(live)
    return [change.tree for change in changes]


@pytest.mark.parametrize("rule", names("rule"))
@pytest.mark.parametrize("wrapped", [lambda g: g, Sticky], ids=["alone", "in sticky"])
def test_every_rule_lets_the_builder_choose_its_forecast(rule, wrapped):
    trees = trees_of(wrapped(Chooses()), rule)
    assert trees == trees_of(wrapped(LooksAhead()), rule)
    assert all(tree.root for tree in trees)  # The nonsense would put key 0 on top.


@pytest.mark.parametrize("rule", ["never", "regret", "budget"])
def test_without_the_hook_the_nonsense_would_show(rule):
    assert trees_of(Plain(), rule) != trees_of(LooksAhead(), rule)


def test_auto_asks_a_builder_that_repairs_and_chooses():
    asked = []

    class Repairs(Chooses):
        def repairs(self, price):
            return True

        def from_forecasts(self, forecast, horizon, tree, price):
            asked.append(tree)
            return super().from_forecasts(forecast, horizon, tree, price)

    trees_of(Repairs(), "auto", link_cost=8)
    assert any(tree is not None for tree in asked)


def test_best_timing_asks_in_the_same_way():
    builders = [Chooses(), LooksAhead(), Sticky(Chooses()), Plain()]
    outcome = evaluate(
        TRACE[:200], RightOnlyOnce(32), builders, "never", cost=4, baselines="best-timing"
    )
    chooses, looks_ahead, in_sticky, plain = (row.total for row in outcome.results[4:])
    assert chooses == looks_ahead == in_sticky < plain


def gives_nothing(self, forecast, horizon, tree, price):
    return None


def depends_on_earlier_calls(self, forecast, horizon, tree, price, seeds=itertools.count()):  # noqa: B008
    return create("g", "treap", seed=next(seeds)).build(forecast(horizon))


def writes_to_its_forecast(self, forecast, horizon, tree, price):
    forecast(horizon).weights[:] += 1
    return Tree.balanced(forecast(horizon).n)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"from_forecasts": gives_nothing}, "must give a search tree"),
        ({"from_forecasts": depends_on_earlier_calls}, "not repeatable"),
        ({"from_forecasts": writes_to_its_forecast}, "changes a forecast"),
        ({"planning_horizon": lambda self, horizon: 0}, "at least 1"),
        ({"build_to_last": lambda self, demand: None}, "must give a search tree"),
    ],
)
def test_check_builder_tries_every_hook(methods, message):
    check_builder(LooksAhead())
    with pytest.raises(AssertionError, match=message):
        check_builder(type("Broken", (Plain,), methods)())
