"""Test a q, a g, a rule, an expert or a self-adjusting tree of your own, in both request models."""

import copy
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from adaptbst.baselines.self_adjusting import SelfAdjusting
from adaptbst.builders.base import Builder
from adaptbst.change import Change
from adaptbst.components.registry import Part, describe
from adaptbst.demand import Demand
from adaptbst.demand.space import Space
from adaptbst.errors import InputError
from adaptbst.parts import make_part
from adaptbst.planner import Planner
from adaptbst.policy import Policy
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.rules.base import Rule
from adaptbst.rules.experts.base import Expert, Step
from adaptbst.rules.long_run_counts import LongRunCounts
from adaptbst.rules.stepped import hops
from adaptbst.side import MissingSideError, feed
from adaptbst.trace import Trace
from adaptbst.tree import FEW_KEYS, Tree
from adaptbst.utils.arrays import Floats, Requests

# Small enough that a check takes seconds, with a history long enough to train on.
_KEYS = 40
_HISTORY = 450
_SCORED = 260
_COST = 12
_STEPS = 65

# Far more than any q asks for. It ends the search for their names.
_MOST_SIDE_COLUMNS = 16

# On more keys than this, trees and the forecasts of counting q's are sparse.
_MANY_KEYS = FEW_KEYS + 100

# Batches that are empty, single, and just before and after the powers of two that rules step by.
_CUTS = (0, 0, 1, 2, 15, 16, 79, 130, 131, 200, _SCORED)

# The least, a usual one, and one far beyond any history.
_HORIZONS = (1, 16, 10**6)

# Often enough that a pair (u, u) meets the tree in many shapes.
_SELF_PAIR_EVERY = 10

Expect = Callable[[object, str], None]


def check_predictor(q: str | Predictor) -> None:
    """Raise AssertionError, saying what is wrong, unless `q` keeps the contract of a predictor.

    Its forecasts must be valid and repeatable. They must depend on past requests alone: not on
    later ones, on batching or on earlier forecasts. It must survive being copied. It is tried on
    40 keys, and on over a thousand. If it reads side columns, it gets made-up whole numbers under
    the names that it asks for, and the same holds for those.

    Args:
        q: A spec, or an object.

    Examples:
        >>> check_predictor("decay")
    """
    needed = _needed_side(q)
    traces = [_with_side(trace, needed) for trace in (*_traces(), *_traces(_MANY_KEYS))]
    if not needed and type(make_part("q", q)).observe_side is not Predictor.observe_side:
        traces.append(_with_side(traces[0], ["client"]))  # It may read whichever there is.
    for trace in traces:
        with _checking("q", q, trace) as expect:
            _check_predictor(q, trace, expect)


def check_builder(g: str | Builder) -> None:
    """Raise AssertionError, saying what is wrong, unless `g` keeps the contract of a builder.

    It must give a valid tree for sparse, smooth and even forecasts, and leave them as they are.
    The tree must depend on the forecast alone: not on chance, nor on earlier forecasts. The same
    holds for `revise`, `build_to_last` and `from_forecasts`, which is asked as a run would ask it.

    Args:
        g: A spec, or an object.

    Examples:
        >>> check_builder("greedy")
    """
    for trace in _traces():
        space = trace.space
        requests = trace.requests
        demands = [space.tally(requests[:m], rest) for m in (1, 300) for rest in (0, 5)]
        with _checking("g", g, trace) as expect:
            used = make_part("g", g, seed=0, cost=_COST)
            trees = []
            for demand in [*demands, space.uniform()]:
                before = copy.deepcopy(demand).shares()
                trees.append((demand, space.as_tree(used.build(demand))))
                same = np.array_equal(demand.shares(), before)
                expect(same, "It changes the forecast that it is given")
            for demand, tree in reversed(trees):
                again = used.build(demand), make_part("g", g, seed=0, cost=_COST).build(demand)
                expect(again == (tree, tree), "It is not repeatable: one forecast gave two trees")
                change = trees[0][1], demand, _SCORED, Price.on(trace, _COST, 1)
                same = space.as_tree(used.revise(*change)) == used.revise(*change)
                expect(same, "It is not repeatable: one revision gave two trees")
            _check_plans(g, trace, expect)


def _check_plans(g: str | Builder, trace: Trace, expect: Expect) -> None:
    """Check that the builder `g` gives repeatable trees when it chooses its own forecasts.

    It is asked through a `Planner`, as in a run, and must leave the forecasts unchanged.
    """
    history = trace[:_HISTORY]
    price = Price.on(trace, _COST)
    q = _ByHorizon().fit(history)

    def trees_of(builder: Builder) -> list[Tree]:
        planner = Planner(q, builder, history, price, price.horizon)
        first = [planner.plan(price.horizon), planner.build_to_last(planner.forecast)]
        planner.tree = Tree.balanced(trace.n)
        return [*first, *map(planner.plan, _HORIZONS), planner.build(planner.forecast)]

    used, fresh = (make_part("g", g, seed=0, cost=_COST) for _ in range(2))
    is_same = trees_of(used) == trees_of(used) == trees_of(fresh)
    expect(is_same, "It is not repeatable: the same forecasts gave two trees")
    is_intact = all(np.array_equal(demand.weights, weights) for demand, weights in q.given)
    expect(is_intact, "It changes a forecast that it has asked for")


def check_rule(rule: str | Rule) -> None:
    """Raise AssertionError, saying what is wrong, unless `rule` keeps the contract of a rule.

    Its counts and trees must be valid and repeatable, and depend neither on later requests nor on
    batching. Only with `sees_request` may a tree depend on the first request that it serves.

    Args:
        rule: A spec, or an object.

    Examples:
        >>> check_rule("lazy")
    """
    for trace in _traces():
        with _checking("rule", rule, trace) as expect:
            _check_rule(rule, trace, expect)


def check_expert(expert: str | Expert) -> None:
    """Raise AssertionError, saying what is wrong, unless `expert` can serve in the rule `auto`.

    Its trees must be valid and repeatable, and it must leave as they are the forecasts and the
    counts that it shares with the other experts.

    Args:
        expert: A spec, or an object.

    Examples:
        >>> class Still(adaptbst.Expert):
        ...     def propose(self, tree, step):
        ...         return tree
        >>> check_expert(Still())
    """
    for trace in _traces():
        with _checking("expert", expert, trace) as expect:
            first, second = (_proposals(expert, trace, expect) for _ in range(2))
            expect(first == second, "It is not repeatable: two runs with one seed differ")


def _proposals(given: str | Expert, trace: Trace, expect: Expect) -> list[Tree]:
    """Run an expert on a trace, and return the tree that it holds after each step."""
    expert = make_part("expert", given, seed=0, cost=_COST)
    history = trace[:_HISTORY]
    planner = Policy(_Latest(), "optimal", "never", cost=_COST).fit(history).planner
    long_run = LongRunCounts(history)
    shared: list[tuple[Demand, Floats]] = []

    def noted(demand: Demand) -> Demand:
        shared.append((demand, copy.deepcopy(demand.weights)))
        return demand

    def forecast(horizon: int) -> Demand:
        return noted(planner.forecast(horizon))

    expert.start(planner)
    trees = [Tree.balanced(trace.n)]
    for number, requests in enumerate(np.split(trace.requests[_HISTORY:], _STEPS), 1):
        planner.observe(requests)
        long_run.observe(requests)
        noted(long_run.counts())
        step = Step(requests.copy(), hops(trees[-1], requests), number, planner, forecast, long_run)
        trees.append(trace.space.as_tree(expert.propose(trees[-1], step)))
    is_intact = all(np.array_equal(demand.weights, weights) for demand, weights in shared)
    expect(is_intact, "It changes a forecast or the counts, which the experts share")
    return trees


def check_self_adjusting(scheme: str | SelfAdjusting) -> None:
    """Raise AssertionError, saying what is wrong, unless `scheme` can serve as a baseline.

    It must make no wrong call on look-ups, on pairs, on a pair (u, u), or on trees of one or two
    nodes. Two runs with one seed must cost the same.

    Args:
        scheme: A spec, or an object.

    Examples:
        >>> class OneStep(adaptbst.SelfAdjusting):
        ...     def adjust(self, tree, u, v):
        ...         if u != tree.root:
        ...             tree.rotate_up(u)
        >>> check_self_adjusting(OneStep())
    """
    for trace in (*_traces(), *_traces(2), *_traces(1)):
        if trace.space.is_pairs:
            trace.requests[::_SELF_PAIR_EVERY, 1] = trace.requests[::_SELF_PAIR_EVERY, 0]
        run = trace[:_HISTORY], trace[_HISTORY:], Price.on(trace, _COST)
        with _checking("baseline", scheme, trace) as expect:
            first, second = (make_part("baseline", scheme, seed=0, cost=_COST) for _ in range(2))
            same = first(*run) == second(*run)
            expect(same, "It is not repeatable: two runs with one seed differ")


def _needed_side(spec: str | Predictor) -> list[str]:
    """Find the side columns that a predictor needs, by fitting it until it asks for no more.

    Any other failure is left to the check itself.
    """
    needed: list[str] = []
    if type(make_part("q", spec)).observe_side is Predictor.observe_side:
        return needed
    while True:
        try:
            make_part("q", spec, seed=0, cost=_COST).fit(_with_side(next(_traces()), needed))
        except (MissingSideError, KeyError) as error:
            name = error.column if isinstance(error, MissingSideError) else error.args[0]
            if isinstance(name, str) and name not in needed and len(needed) < _MOST_SIDE_COLUMNS:
                needed.append(name)
                continue
        except InputError:
            pass
        return needed


def _with_side(trace: Trace, names: list[str]) -> Trace:
    """Add made-up side columns to a trace. Each is correlated with the requested key."""
    random = np.random.default_rng(0)
    keys = trace.requests.reshape(trace.m, -1)[:, 0]
    return replace(
        trace, side={name: keys % 3 + random.integers(2, size=trace.m) for name in names}
    )


def _check_predictor(spec: str | Predictor, trace: Trace, expect: Expect) -> None:
    def fitted(whole: Trace) -> Any:
        q = make_part("q", spec, seed=0, cost=_COST)
        q.fit(whole[:_HISTORY])
        if q.reads_future:
            q.reveal(trace.requests[_HISTORY:])
        return q

    def shares(q: Any) -> list[Floats]:
        """List, for each test horizon, the predicted probabilities of all keys and requests.

        Only the requests in the trace count, since all possible pairs would be too many.
        """
        forecasts = [trace.space.as_demand(q.forecast(horizon)) for horizon in _HORIZONS]
        return [np.append(f.by_key().shares(), f.probability(trace.requests)) for f in forecasts]

    def agree(one: Any, other: Any) -> bool:
        return np.array_equal(shares(one), shares(other))

    def follow(q: Any, start: int, end: int) -> None:
        part = trace[_HISTORY + start : _HISTORY + end]
        feed(q, part.requests.copy(), part.side)

    q = fitted(trace)
    again = fitted(trace)
    at_once = copy.deepcopy(q)
    bit_by_bit = _sent(q)
    asked = copy.deepcopy(q)
    expect(agree(q, again), "It is not repeatable: two fits with one seed differ")
    altered = fitted(replace(trace, requests=_altered(trace, _HISTORY)))
    expect(agree(again, altered), "It is not causal: it reads past the end of the history")
    if trace.side:
        is_later = np.arange(trace.m) >= _HISTORY
        altered = fitted(replace(trace, side={k: v + is_later for k, v in trace.side.items()}))
        expect(agree(again, altered), "It is not causal: it reads side values past the history")
    follow(at_once, 0, _CUTS[-2])
    for start, end in pairwise(_CUTS[:-1]):
        follow(bit_by_bit, start, end)
        follow(asked, start, end)
        asked.forecast(end + 1)
    expect(agree(at_once, bit_by_bit), "It depends on batching, or does not survive a copy")
    expect(agree(at_once, asked), "It depends on which forecasts were asked for before")


def _check_rule(rule: str | Rule, trace: Trace, expect: Expect) -> None:
    def changes(requests: Requests, cuts: Any = (0, _SCORED)) -> list[Change]:
        found: list[Change] = []
        policy = Policy(_Latest(), "optimal", rule, cost=_COST, on_change=found.append)
        policy.fit(trace[:_HISTORY])
        for start, end in pairwise(cuts):
            policy.serve_many(Trace(trace.keys, requests[_HISTORY + start : _HISTORY + end]))
        return found

    whole = changes(trace.requests)
    expect(changes(trace.requests) == whole, "It is not repeatable: two runs with one seed differ")
    unheard = Policy(_Latest(), "optimal", rule, cost=_COST).fit(trace[:_HISTORY])
    unheard.serve_many(trace[_HISTORY:])
    is_same = unheard.tree == whole[-1].tree and unheard.totals.rebuilds == len(whole) - 1
    expect(is_same, "It acts otherwise when it is asked for its reasons")
    seen = make_part("rule", rule, seed=0, cost=_COST).sees_request

    # Alter the future from each of the first changes on, and from some other times.
    for time in {*(change.start for change in whole[:8]), *range(_HISTORY, trace.m, 64)}:
        ours, theirs = (
            [change for change in found if change.start <= time]
            for found in (whole, changes(_altered(trace, time + seen)))
        )
        expect(ours == theirs, "It is not causal: a tree depends on requests that it serves")
    for cuts in _CUTS, range(_SCORED + 1):
        expect(changes(trace.requests, cuts) == whole, "It depends on batching")


class _Latest(Predictor):
    """A q that forecasts the last eight requests again, so that a rule has reason to rebuild."""

    def start(self, space: Space) -> None:
        self._space = space
        self._batches = list[Requests]()

    def observe(self, requests: Requests) -> None:
        self._batches = [np.concatenate([*self._batches, requests])[-8:]]

    def forecast(self, horizon: int) -> Demand:
        return self._space.tally(self._batches[0], 1.0)


class _ByHorizon(Predictor):
    """A q that expects its last `horizon` requests again, and notes each forecast that it gives."""

    def start(self, space: Space) -> None:
        self._space = space
        self._batches = list[Requests]()
        self.given = list[tuple[Demand, Floats]]()

    def observe(self, requests: Requests) -> None:
        self._batches.append(requests)

    def forecast(self, horizon: int) -> Demand:
        demand = self._space.tally(np.concatenate(self._batches)[-int(horizon) :], 1.0)
        self.given.append((demand, demand.weights.copy()))
        return demand


def _traces(n: int = _KEYS) -> Iterator[Trace]:
    """Make two small traces, of look-ups and of pairs, in which a few hot requests drift."""
    random = np.random.default_rng(0)
    m = _HISTORY + _SCORED
    hot = (np.arange(m) // 40 + random.integers(4, size=m)) % n
    ranks = np.where(random.random(m) < 0.97, hot, random.integers(n, size=m))
    ends = random.permuted(np.tile(np.arange(n, dtype=np.int32), (2, 1)), axis=1)
    yield Trace(np.arange(n), ends[0, ranks])
    yield Trace(np.arange(n), ends.T[ranks])


def _altered(trace: Trace, first: int) -> Requests:
    """Return the trace's requests, with other keys in all those from the index `first` on."""
    return np.concatenate([trace.requests[:first], (trace.requests[first:] + 7) % trace.n])


def _sent(q: Any) -> Any:
    """Copy a predictor by pickling, as for a worker process, or else by deepcopy."""
    try:
        return pickle.loads(pickle.dumps(q))
    except (AttributeError, pickle.PicklingError):
        return copy.deepcopy(q)


@contextmanager
def _checking(part: Part, component: Any, trace: Trace) -> Iterator[Expect]:
    """Yield `expect(holds, fault)`, which raises an AssertionError unless `holds` is true.

    The message names the component and the kind of trace, and then states the `fault`.
    """
    name = describe(part, component)
    heading = f"The {part} {name} fails on {trace.model} requests among {trace.n:,} keys."

    def expect(holds: object, fault: str) -> None:
        if not holds:
            raise AssertionError(f"{heading} {fault}.")

    try:
        yield expect
    except InputError as error:
        raise AssertionError(f"{heading} {error}") from error
