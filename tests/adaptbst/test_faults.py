"""After any fault a policy goes on to the totals of an unbroken run, or refuses and says why."""

import contextlib
import copy
import random
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from adaptbst import Decay, InputError, Policy, generate, load_policy, save_policy
from adaptbst.builders.auto import AutoBuilder
from adaptbst.rules.auto import AutoRule
from adaptbst.rules.budget import Budget
from adaptbst.rules.lazy import Lazy
from adaptbst.rules.periodic import Periodic
from adaptbst.rules.regret import Regret

HISTORY, LIVE = generate("drift:n=60,m=1200,hot=3,period=60").split()
CASES = {
    "auto": (AutoRule, {"cost": 16}),
    "auto with links": (AutoRule, {"cost": 0, "link_cost": 1}),
    "budget": (Budget, {"cost": 32, "link_cost": 1}),
    "lazy": (Lazy, {"cost": 16}),
    "periodic": (Periodic, {"cost": 32}),
    "regret": (Regret, {"cost": 16}),
}


class Fuse:
    """Raises at one of the calls that pass through it."""

    def __init__(self, at=None, error=ConnectionError, is_late=False):
        self.at = at
        self.error = error
        self.is_late = is_late
        self.calls = 0

    def around(self, function):
        def fused(*arguments):
            self.calls += 1
            is_due = self.calls == self.at
            if is_due and not self.is_late:
                raise self.error
            result = function(*arguments)
            if is_due:
                raise self.error
            return result

        return fused


def new_policy(case, heard):
    rule, price = CASES[case]
    return Policy("decay:half_life=16", rule=rule(), on_change=heard.append, **price).fit(HISTORY)


def served_through(policy):
    """Whether it went on after its one fault."""
    with pytest.raises((ConnectionError, KeyboardInterrupt)):
        policy.serve_many(LIVE)
    try:
        policy.serve_many(LIVE[policy.totals.requests :])
    except InputError as refusal:
        assert "cannot go on" in str(refusal)
        return False
    return True


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "call", ["observe", "forecast", "revise", "admit", "review", "reason", "on_change"]
)
def test_a_seeded_fault_at_every_kind_of_call(case, call):
    def run(fuse, serve):
        heard = []
        policy = new_policy(case, heard)
        owners = {"observe": Decay, "forecast": Decay, "revise": AutoBuilder, "on_change": policy}
        owner = owners.get(call, type(policy.rule))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(owner, call, fuse.around(getattr(owner, call)))
            went_on = serve(policy)
        return went_on, policy.totals, sorted({change.start for change in heard})

    counter = Fuse()
    _, totals, starts = run(counter, lambda policy: policy.serve_many(LIVE))
    assert totals.rebuilds > 2
    luck = random.Random(0)
    for at in luck.sample(range(1, counter.calls + 1), min(counter.calls, 6)):
        error = luck.choice([ConnectionError, ConnectionError, KeyboardInterrupt])
        went_on, *outcome = run(Fuse(at, error, is_late=luck.random() < 0.5), served_through)
        is_survived = call == "on_change" or (
            call in ("forecast", "reason") and error is ConnectionError
        )
        assert went_on == is_survived
        assert not went_on or outcome == [totals, starts]


def test_a_users_rule_is_not_trusted_to_repeat_a_review(monkeypatch):
    class Counting(Lazy):
        def review(self, tree):
            self.reviews.append(tree)
            return super().review(tree)

    rule = Counting()
    rule.reviews = []
    policy = Policy("decay", rule=rule, cost=16).fit(HISTORY)
    monkeypatch.setattr(Decay, "forecast", Fuse(at=2).around(Decay.forecast))
    assert not served_through(policy)


def test_a_broken_policy_is_not_saved_and_can_be_fitted_again(tmp_path, monkeypatch):
    policy = new_policy("auto", [])
    total = copy.deepcopy(policy).serve_many(LIVE)
    save_policy(policy, tmp_path / "p")
    monkeypatch.setattr(Decay, "observe", Fuse(at=3).around(Decay.observe))
    assert not served_through(policy)
    with pytest.raises(InputError, match="ConnectionError"):
        save_policy(policy, tmp_path / "p")
    assert load_policy(tmp_path / "p").serve_many(LIVE) == total
    assert policy.fit(HISTORY).serve_many(LIVE) == total


@pytest.mark.parametrize("case", CASES)
def test_a_policy_that_is_saved_from_on_change_goes_on_alike(case, tmp_path):
    policy = new_policy(case, [])
    policy.on_change = lambda _: policy.totals.rebuilds == 2 and save_policy(policy, tmp_path / "p")
    policy.serve_many(LIVE)
    restored = load_policy(tmp_path / "p")
    restored.serve_many(LIVE[restored.totals.requests :])
    assert restored.totals == policy.totals


def test_a_listener_that_always_fails_hears_each_change_twice_and_blocks_nothing():
    unbroken = new_policy("budget", heard := [])
    unbroken.serve_many(LIVE)
    policy = new_policy("budget", [])
    offered = []

    def refuse(change):
        offered.append(change.start)
        raise ConnectionError

    policy.on_change = refuse
    while policy.totals.requests < LIVE.m:
        with contextlib.suppress(ConnectionError):
            policy.serve_many(LIVE[policy.totals.requests :])
    assert policy.totals == unbroken.totals
    assert offered == [change.start for change in heard[1:] for _ in range(2)]


def test_under_budget_q_sees_a_request_that_takes_the_place_of_a_failed_one():
    policy = Policy("counts:prior=1", rule="budget", cost=1).fit(HISTORY[:0])
    policy.on_change = Fuse(at=1).around(lambda _: None)
    first, second = HISTORY.keys[:2]
    with pytest.raises(ConnectionError):
        policy.serve(first)
    policy.serve(second)
    shares = policy.planner.forecast(1).shares()
    assert shares[:3] / shares[2] == pytest.approx([2, 2, 1])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer")
def test_ctrl_c_at_random_moments_arrives_as_itself_and_never_skews_the_totals():
    fitted = Policy("decay:half_life=16", cost=16).fit(HISTORY)
    total = copy.deepcopy(fitted).serve_many(LIVE)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    luck = random.Random(0)
    interrupted = 0
    for _ in range(100):
        policy = copy.deepcopy(fitted)
        try:
            signal.setitimer(signal.ITIMER_REAL, luck.uniform(0.0001, 0.005))
            policy.serve_many(LIVE)
            signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            interrupted += 1
        with contextlib.suppress(InputError):
            policy.serve_many(LIVE[policy.totals.requests :])
            assert policy.totals.total == total
    signal.signal(signal.SIGALRM, before)
    assert interrupted


def test_ctrl_c_within_a_compiled_loop_is_unwrapped(monkeypatch):
    def as_python_wraps_it(*_):
        message = "CPUDispatcher(...) returned a result with an exception set"
        raise SystemError(message) from KeyboardInterrupt()

    policy = new_policy("auto", [])
    monkeypatch.setattr(Decay, "forecast", as_python_wraps_it)
    assert not served_through(policy)


def test_threads_serve_and_save_one_policy(tmp_path):
    policy = Policy("window:size=5000", cost=16).fit(HISTORY)
    start = threading.Barrier(4)

    def serve():
        start.wait()
        return sum(map(policy.serve, LIVE.labels()))

    def save():
        start.wait()
        for number in range(5):
            save_policy(policy, tmp_path / str(number))
        return 0

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as threads:
        paid = list(threads.map(lambda work: work(), [serve, serve, serve, save]))
    sys.setswitchinterval(interval)
    assert (sum(paid), policy.totals.requests) == (policy.totals.total, 3 * LIVE.m)
    for path in tmp_path.iterdir():
        restored = load_policy(path)
        assert restored.rule._rule._paid.total == restored.totals.total
