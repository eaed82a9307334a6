"""Experts of one's own in the rule `auto`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import adaptbst
from adaptbst import Expert, InputError, Policy, Tree, check_expert, create, evaluate, generate

CYCLE = generate("drift:n=40,m=4000,hot=2,period=200")
ALONE = {"forecast_horizons": "none", "cusum_horizons": "none"}


@dataclass
class Recent(Expert):
    """Builds for the last step's requests, now and then. It asks nothing of q."""

    horizon: int = 64
    uses_q = False

    def propose(self, tree, step):
        if not step.is_due(self.horizon):
            return tree
        return step.planner.build(step.planner.space.tally(step.requests, 1), self.horizon, tree)


class Hostile(Expert):
    """Good for a while, and then a chain in either direction."""

    def propose(self, tree, step):
        if step.number < 60:
            return Recent(16).propose(tree, step)
        return Tree.from_depths(np.arange(tree.n)[:: 1 if step.number % 2 else -1])


def ratio(rule, **price):
    options = {"cost": 32, "baselines": "static-trained"} | price
    return evaluate(CYCLE, "counts", rule=rule, **options).results[0]


@pytest.mark.parametrize("combiner", ["leader", "deterministic", "blum-burch"])
def test_auto_follows_an_expert_that_is_better_than_its_own(combiner):
    without, given = (
        ratio(create("rule", "auto", combiner=combiner, step=16, experts=experts, **ALONE))
        for experts in ("none", [Recent()])
    )
    assert given.ratio < 0.9 * without.ratio
    assert given.followed_q == 0


def test_a_name_an_object_and_a_saved_policy_give_one_result(tmp_path):
    by_object = ratio(create("rule", "auto", experts=Recent(32), step=16))
    assert by_object.name == "counts/auto/auto:experts=Recent(horizon=32),step=16"
    assert ratio(by_object.rule).total == by_object.total

    history, live = CYCLE.split()
    changes = []
    policy = Policy("counts", rule=by_object.rule, cost=32, on_change=changes.append).fit(history)
    policy.serve_many(live[:999])
    adaptbst.save_policy(policy, tmp_path / "p")
    restored = adaptbst.load_policy(tmp_path / "p")
    restored.serve_many(live[999:])
    assert restored.totals.total == by_object.total
    assert any(change.reason.startswith("the expert Recent") for change in changes)


@pytest.mark.parametrize("price", [{"cost": 32}, {"cost": 0, "link_cost": 1}])
def test_the_guarantee_covers_a_hostile_expert(price):
    rule = create("rule", "auto", experts=[Hostile()], step=16, margin=1e6, combiner="leader")
    eager = create("rule", "auto", experts=[Hostile()], step=16, decay=1, **ALONE)
    for each in (rule, eager):
        outcome = evaluate(CYCLE, "counts", rule=each, baselines="static-trained", **price)
        ours, static = (row.total for row in outcome.results)
        assert ours <= 1.02 * static + 10 * price["cost"] + 2 * CYCLE.n


class Lucky(Expert):
    def propose(self, tree, step):
        weights = np.random.default_rng().random(tree.n)
        return step.planner.build(step.planner.space.as_demand(weights))


class Meddling(Expert):
    def propose(self, tree, step):
        step.forecast(8).weights[:] *= 2
        return tree


class Forgetful(Expert):
    def propose(self, tree, step):
        pass


@pytest.mark.parametrize(
    ("expert", "fault"),
    [
        (Lucky(), "not repeatable"),
        (Meddling(), "changes a forecast"),
        (Forgetful(), "gave NoneType"),
    ],
)
def test_the_check_names_a_fault(expert, fault):
    check_expert(Recent(8))
    with pytest.raises(AssertionError, match=fault):
        check_expert(expert)


def test_mistakes_name_the_expert():
    with pytest.raises(InputError, match="In the expert Forgetful: It must give a search tree"):
        ratio("auto:experts=Forgetful")
    with pytest.raises(InputError, match="Unknown expert 'Resent'"):
        ratio("auto:experts=Resent")


def test_a_study_sweeps_the_settings_and_notices_an_edited_expert(cli, in_threads, monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    source = "import adaptbst\nclass Still(adaptbst.Expert):\n    def propose(self, tree, step):\n"
    Path("mine.py").write_text(source + "        return tree")
    rules = ["auto:experts=Still", "auto:step=2|64", "auto:decay=0.5", "auto"]
    rules.append("auto:cusum_horizons=none,decisions=1|4")
    settings = (
        f'traces = ["drift:n=30,m=3000,hot=2"]\nq = ["decay"]\nrule = {rules}\nbaselines = []'
    )
    Path("s.toml").write_text(f'plugins = ["mine.py"]\n{settings}')
    assert len(set(adaptbst.ablate("s.toml", "out")["total"][1:])) == 6
    Path("mine.py").write_text(source + "        return tree.copy()")
    assert cli("ablate s.toml -o out --dry-run").out.count("stale") == 1
