"""The paper's two adversaries, and one against predictions.

Each plays against any deterministic `Policy`.
"""

import math

import numpy as np

from adaptbst.baselines.base import Outcome, follow
from adaptbst.errors import InputError
from adaptbst.policy import Policy
from adaptbst.trace import Trace
from adaptbst.tree import Tree

Matching = list[tuple[int, int]]


def deepest_key(policy: Policy, n: int, m: int) -> Trace:
    """Play against a policy by always requesting the key that is deepest in its tree.

    Args:
        policy: The opponent. Afterwards its `totals` have what it paid.
        n: The number of keys.
        m: The number of requests.

    Returns:
        The requests.

    Examples:
        >>> len(deepest_key(adaptbst.Policy("decay", rule="budget", cost=4), n=8, m=50))
        50
    """
    trace = Trace(np.arange(1, n + 1), np.zeros(m, np.int32), "deepest-key adversary")
    policy.fit(trace[:0])
    for t in range(m):
        trace.requests[t] = policy.tree.depths.argmax()
        policy.serve_many(trace[t : t + 1])
    return trace


def far_matching(policy: Policy, n: int, m: int) -> tuple[Trace, Outcome]:
    """Play against a policy by repeating a pair of keys that are far apart in its tree.

    Whenever the tree changes, it moves on to another such pair, to the right of the last. The pairs
    form a matching that does not cross, so one tree can make them all adjacent.

    Args:
        policy: The opponent. Afterwards its `totals` have what it paid.
        n: The number of keys.
        m: The number of requests.

    Returns:
        The requests, and the offline answer, which has one tree for each matching.

    Examples:
        >>> policy = adaptbst.Policy("decay", rule="budget", cost=4)
        >>> far_matching(policy, n=16, m=50)[1].totals.total < policy.totals.total
        True
    """
    trace = Trace(np.arange(1, n + 1), np.zeros((m, 2), np.int32), "matching adversary")
    policy.fit(trace[:0])
    matchings: list[tuple[int, Matching]] = [(0, [])]
    answered = None  # The rebuilds that the policy had made when the last pair was chosen.
    for t in range(m):
        # Add a pair to the right of the last. If there is no room for one, begin a new matching.
        if policy.totals.rebuilds != answered:
            answered = policy.totals.rebuilds
            matching = matchings[-1][1]
            pair = _far_pair(policy.tree, matching[-1][1] + 1 if matching else 0)
            if pair is None and matching:
                matchings.append((t, []))
                pair = _far_pair(policy.tree, 0)
            pair = pair or (0, n - 1)
            matchings[-1][1].append(pair)
        trace.requests[t] = matchings[-1][1][-1]
        policy.serve_many(trace[t : t + 1])
    schedule = [(start, matching_tree(n, matching)) for start, matching in matchings]
    return trace, follow(schedule, trace, policy.price, exact=True)


def bait_and_switch(policy: Policy, history: Trace, m: int) -> tuple[Trace, Outcome]:
    """Play against a policy by luring it off its first tree, then requesting the keys that sank.

    The bait is a key at depth 1, which a new tree would raise to the root. Once the tree has
    changed, each request is for the key that has moved down the most.

    Args:
        policy: The opponent. Afterwards its `totals` have what it paid.
        history: Look-ups, which it is fitted on.
        m: The number of requests.

    Returns:
        The requests, and what they cost on the first tree.

    Examples:
        >>> history = adaptbst.generate("zipf:n=32,m=500")
        >>> policy = adaptbst.Policy("decay", rule="lazy", cost=4)
        >>> bait_and_switch(policy, history, m=200)[1].totals.total < policy.totals.total
        True
    """
    if history.space.is_pairs:
        raise InputError("This adversary makes look-ups. Give it a single-source history.")
    first = policy.fit(history).tree
    bait = np.argmax(first.depths == 1)
    trace = Trace(history.keys, np.zeros(m, np.int32), "bait-and-switch adversary")
    for t in range(m):
        sunk = policy.tree.depths - first.depths
        trace.requests[t] = sunk.argmax() if sunk.any() else bait
        policy.serve_many(trace[t : t + 1])
    return trace, follow([(0, first)], trace, policy.price, exact=True)


def matching_tree(n: int, matching: Matching) -> Tree:
    """Build a search tree on n keys in which each pair (u < v) of `matching` is joined by an edge.

    The pairs must not cross each other.
    """
    partner = dict(matching)
    depths = np.zeros(n, np.int32)
    stack = [(0, n, 0)]
    while stack:
        lo, hi, depth = stack.pop()
        first = next((key for key in range(lo, hi) if key in partner), None)
        if first is None:
            depths[lo:hi] = depth + Tree.balanced(hi - lo).depths
            continue
        second = partner[first]

        # The leftmost pair goes on top. No other pair crosses it, so the three ranges are separate.
        depths[first] = depth
        depths[second] = depth + 1
        stack += [
            (lo, first, depth + 1),
            (first + 1, second, depth + 2),
            (second + 1, hi, depth + 2),
        ]
    return Tree.from_depths(depths)


def _far_pair(tree: Tree, source: int) -> tuple[int, int] | None:
    """Pair the key `source` with the smallest greater key that is over log2(n) / 2 hops away.

    Returns None if the tree has no such key.
    """
    others = np.arange(source + 1, tree.n, dtype=np.int32)
    hops = tree.costs(np.stack([np.full_like(others, source), others], axis=1))
    far = others[hops > math.log2(tree.n) / 2]
    return (source, int(far[0])) if len(far) else None
