"""Check the paper's results and ours by running them. docs/paper.md explains those that fail."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from adaptbst.analysis.adversaries import bait_and_switch, deepest_key, far_matching
from adaptbst.analysis.statistics import entropy
from adaptbst.baselines.blocks import Blocks, serve_blocks
from adaptbst.baselines.optimum import optimum
from adaptbst.baselines.timing import best_timing
from adaptbst.demand import KeyDemand
from adaptbst.parts import create
from adaptbst.planner import Planner
from adaptbst.policy import Policy
from adaptbst.price import Price
from adaptbst.utils.progress import report
from experiments.workloads import generate

Span = tuple[float, float]
# (n, C), with C from 1 to n. At (1024, 180), Algorithm 1 beats the claimed lower bound.
_SIZES = ((16, 1), (16, 4), (64, 16), (64, 64), (1024, 180), (1024, 1024))
_OPPONENTS = (("counts", "optimal", "budget"), ("decay", "greedy", "lazy"))

# About a second for each optimum. A bracket that stays open is reported as such.
_OPTIMUM_STEPS = 1e9
_VERDICTS = {True: "yes", False: "NO", None: "open"}


@dataclass
class Check:
    """A claimed bound on a cost or a ratio, beside the value that one experiment measured.

    The measurement is an interval, and is given for a root at depth 0 and at depth 1. With the root
    at 1 every request costs one more: a path counts its nodes, not its edges.
    """

    claim: str
    case: str
    at_most: bool
    claimed: float
    root_at_0: Span
    root_at_1: Span

    def holds(self, measured: Span) -> bool | None:
        """Whether the claimed bound holds for a measured interval, or None if only at one end."""
        slack = 1e-9 if self.at_most else -1e-9
        verdicts = {(end <= self.claimed + slack) == self.at_most for end in measured}
        return verdicts.pop() if len(verdicts) == 1 else None

    def to_dict(self) -> dict[str, Any]:
        measured = {
            name: {"low": span[0], "high": span[1], "holds": self.holds(span)}
            for name, span in (("root_at_0", self.root_at_0), ("root_at_1", self.root_at_1))
        }
        relation = "<=" if self.at_most else ">="
        said = {"claim": self.claim, "case": self.case, "relation": relation}
        return {**said, "claimed": self.claimed, **measured}

    def cells(self) -> tuple[str, ...]:
        cells = [self.case, f"{'<=' if self.at_most else '>='} {self.claimed:.3f}"]
        for span in (self.root_at_0, self.root_at_1):
            cells += [" to ".join(dict.fromkeys(f"{end:.3f}" for end in span))]
            cells += [_VERDICTS[self.holds(span)]]
        return tuple(cells)


def check_bounds() -> list[Check]:
    checks: list[Check] = []
    for group in (
        upper_bounds,
        cyclic_bounds,
        entropy_bounds,
        deepest_key_bound,
        matching_bounds,
        budget_factor,
        guarantee_of_auto,
    ):
        report(f"Checking {group.__name__.replace('_', ' ')}")
        checks += group()
    return checks


def _cost(claim: str, case: str, at_most: bool, claimed: float, *per_request: float) -> Check:
    """Pair a claimed bound on the cost per request with the measured cost, as a `Check`.

    `per_request` is one number, or the low and the high end of an interval.
    """
    low = per_request[0]
    high = per_request[-1]
    return Check(claim, case, at_most, claimed, (low, high), (low + 1, high + 1))


def _ratio(claim: str, case: str, at_most: bool, claimed: float, cost: float, other: Span) -> Check:
    """Pair a claimed bound on a ratio of costs with the measured ratio, as a `Check`.

    That ratio is `cost` over `other`, a cost per request that is known as an interval (low, high).
    """
    spans = [((cost + k) / (other[1] + k), (cost + k) / (other[0] + k)) for k in (0, 1)]
    return Check(claim, case, at_most, claimed, *spans)


def upper_bounds() -> Iterator[Check]:
    """Check the paper's upper bounds on the cost of its Algorithm 1, offline and with look-ahead.

    That algorithm cuts the requests into blocks, and builds an optimal tree for each.
    """
    for pairs, online, (n, cost) in product((False, True), (False, True), _SIZES):
        formula = "4 (log2 C + 3.9) a pair" if pairs else "2 log2(C + 2.2) a look-up"
        claimed = 4 * (math.log2(cost) + 3.9) if pairs else 2 * math.log2(cost + 2.2)
        worst = 0.0
        for workload in ("uniform", "zipf", "cyclic"):
            trace = generate(f"{workload}:n={n},m=8000,pairs={pairs}")
            look_ahead = list(range(0, trace.m, int(cost * math.log(2)) + 1))
            price = Price.on(trace, cost)
            outcome = (
                serve_blocks(trace, look_ahead, price) if online else Blocks()(trace, trace, price)
            )
            worst = max(worst, outcome.totals.per_request)
        mode = "Online, with C ln 2 + 1 requests of look-ahead, " if online else ""
        claim = f"{mode}Algorithm 1 pays at most {formula} (worst of uniform, Zipf, cyclic)"
        yield _cost(claim, f"n = {n}, C = {cost}", True, claimed, worst)


def cyclic_bounds() -> Iterator[Check]:
    """Check the paper's lower bounds on the offline optimum's cost, for cyclic requests."""
    for pairs, (n, cost) in product((False, True), _SIZES[1:5]):
        trace = generate(f"cyclic:n={n},m={500 if n <= 64 else 4000},pairs={pairs}")
        best = optimum(trace, cost, _OPTIMUM_STEPS)
        formula = "log2(C) / 4 a pair, from a fixed source" if pairs else "log2 C a look-up"
        yield _cost(
            f"On the cyclic sequence the optimum pays at least {formula}",
            f"n = {n}, C = {cost}",
            False,
            math.log2(cost) / (4 if pairs else 1),
            (best.lower or 0) / trace.m,
            best.totals.per_request,
        )


def entropy_bounds() -> Iterator[Check]:
    """Check Mehlhorn's bounds on a static tree's cost, in terms of the requests' entropy."""
    cases: dict[str, Any] = {f"uniform, n = {n}": np.ones(n) for n in (2, 3, 64, 1024)}
    cases |= {f"Zipf, n = {n}": 1 / np.arange(1, n + 1) for n in (64, 1024)}
    cases["halving weights, n = 32"] = 0.5 ** np.arange(32)
    for case, weights in cases.items():
        demand = KeyDemand.dense(weights)
        bits = entropy(weights)
        best, bisected = (
            demand.expected_cost(create("g", g).build(demand)) for g in ("optimal", "mehlhorn")
        )
        yield _cost(
            "The optimal tree costs at least H / log2 3", case, False, bits / math.log2(3), best
        )
        claimed = 2 + bits / (1 - math.log2(math.sqrt(5) - 1))
        claim = "Mehlhorn's tree costs at most 2 + H / (1 - log2(sqrt 5 - 1))"
        yield _cost(claim, case, True, claimed, bisected)


def deepest_key_bound() -> Iterator[Check]:
    """Check the paper's lower bound on the competitive ratio for look-ups.

    Its adversary always requests the deepest key of the policy's tree.
    """
    for parts, (n, cost) in product(_OPPONENTS, ((16, 4), (64, 2), (64, 64), (256, 16))):
        policy = Policy(*parts, cost=cost)
        trace = deepest_key(policy, n, 1000)
        best = optimum(trace, cost, _OPTIMUM_STEPS)
        yield _ratio(
            "The deepest-key adversary forces a ratio of at least log2 n / (2 log2(C + 2.2))",
            f"{'/'.join(parts)}, n = {n}, C = {cost}",
            False,
            math.log2(n) / (2 * math.log2(cost + 2.2)),
            policy.totals.per_request,
            ((best.lower or 0) / trace.m, best.totals.per_request),
        )


def matching_bounds() -> Iterator[Check]:
    """Check the paper's lower bound on the competitive ratio for requests between pairs of keys.

    Its adversary repeats a pair that is far apart in the policy's tree, until the tree changes.
    """
    m = 2000
    for parts, (n, cost) in product(_OPPONENTS, ((16, 16), (64, 16), (64, 64), (256, 256))):
        policy = Policy(*parts, cost=cost)
        answer = far_matching(policy, n, m)[1].totals.per_request
        case = f"{'/'.join(parts)}, n = {n}, C = {cost}"
        paid = policy.totals.per_request
        rebuilding = policy.totals.adjustment / m
        claim = (
            "Against the matching adversary, with k rebuilds, a policy pays log2(n) / 2 + kC / m"
        )
        yield _cost(claim, case, False, math.log2(n) / 2 + rebuilding, paid)
        claim = "The offline answer to the matching adversary pays at most 1 + 4kC / (m sqrt n)"
        yield _cost(claim, case, True, 1 + 4 * rebuilding / math.sqrt(n), answer)
        claim = "The matching adversary forces a ratio of at least log2(n) / 4 to that answer"
        yield _ratio(claim, case, False, math.log2(n) / 4, paid, (answer, answer))


def budget_factor() -> Iterator[Check]:
    """Check that the rule `budget` pays at most 3 times what the best times to rebuild would cost.

    For the tree builder `sticky` this is only measured, since the paper's proof does not hold.
    """
    workloads = ("zipf:n=64", "drift:n=64", "regimes", "cyclic:n=64", "drift:n=32,pairs=true")
    predictors = ("counts", "window:size=16")
    for g, workload, q, cost in product(("optimal", "sticky"), workloads, predictors, (4, 32)):
        trace = generate(f"{workload}{',' if ':' in workload else ':'}m=2000")
        history, scored = trace.split()
        policy = Policy(q, g, "budget", cost=cost).fit(history)
        planner = Planner(
            create("q", q).fit(history), policy.g, history, policy.price, policy.horizon
        )
        paid = policy.serve_many(scored) / scored.m
        best = best_timing(planner, scored).totals.per_request
        claim = "The budget rule pays at most 3 times the best timing of the same q and g"
        claim += " (with sticky, this is only measured)" if g == "sticky" else ""
        yield _ratio(claim, f"{workload}, {q}, C = {cost}", True, 3, paid, (best, best))


def guarantee_of_auto() -> Iterator[Check]:
    """Check that the rule `auto` costs little more than keeping its first tree would have.

    The requests come from an adversary that is made to mislead that rule.
    """
    n = 256
    m = 12_000
    history = generate(f"zipf:n={n},m={m}")
    for q, (cost, link_cost) in product(("decay", "ngram"), ((16, 0), (64, 0), (0, 1))):
        policy = Policy(q, cost=cost, link_cost=link_cost)
        first_tree = bait_and_switch(policy, history, m)[1].totals.total
        constant = 10 * cost + (link_cost + 1) * n
        yield _ratio(
            "Under bait and switch, auto pays at most 1.02 times its first tree + 10 C + (P + 1) n",
            f"{q}, n = {n}, C = {cost}, P = {link_cost}",
            True,
            1.02 + constant / first_tree,
            policy.totals.per_request,
            (first_tree / m, first_tree / m),
        )
