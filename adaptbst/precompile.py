"""Serve a made-up trace in miniature, so that a live policy finds its hot loops compiled.

numba compiles a loop, or loads it from its cache, when it is first called. Which loops a policy
calls depends on its parts, its request model, its price and its side columns, and on whether its
keys are few or many. So parts of the same kinds serve a short trace of each size. The live policy
is not touched, and no code of a user's runs.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adaptbst.builders.base import Builder
from adaptbst.components.base import stand_in_for
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.rules.base import Rule
from adaptbst.trace import Trace
from adaptbst.tree import Tree

# On few keys every builder is quick. The many are more than a forecast ever scores in full, so that
# forecasts and trees are sparse.
_FEW = 24
_MANY = 9000

# So many requests let a network update and counts be recounted, in about a tenth of a second.
_HISTORY = 512
_SERVED = 256

# A few keys are hot at a time, and at this C it pays to follow them.
_HOT_KEYS = 4
_PHASE = 64
_COST = 64


class _Kind(NamedTuple):
    """What decides which loops a made-up trace calls."""

    n: int
    is_pairs: bool
    has_side: bool


def precompile(
    new_policy: Callable[..., Any],
    q: Predictor,
    g: Builder,
    rule: Rule,
    price: Price,
    history: Trace,
) -> None:
    """`new_policy` is the class `Policy`."""
    rule_name = stand_in_for("rule", rule)
    link_cost = 1 if price.link_cost else 0
    cost = 1 if price.is_mostly_links else _COST

    for stand_in in q._stand_ins():
        for n in (_FEW, _MANY):
            parts = stand_in, g._stand_in(price, has_many_keys=n == _MANY), rule_name
            kind = _Kind(n, is_pairs=history.space.is_pairs, has_side=bool(history.side))
            _serve_once(new_policy, parts, cost, link_cost, kind)


@functools.cache
def _serve_once(
    new_policy: Callable[..., Any],
    parts: tuple[str, str, str],
    cost: int,
    link_cost: int,
    kind: _Kind,
) -> None:
    trace = _made_up_trace(kind)
    policy = new_policy(*parts, cost=cost, link_cost=link_cost)
    policy.on_change = lambda change: change.links_made
    policy.q.fit(trace[:_HISTORY])
    policy.start(trace[:_HISTORY]).serve_many(trace[_HISTORY:])
    _use_trees(policy.tree, trace)


def _made_up_trace(kind: _Kind) -> Trace:
    random = np.random.default_rng(0)
    m = _HISTORY + _SERVED
    hot_keys = random.integers(kind.n, size=(m // _PHASE, _HOT_KEYS))
    phases = np.arange(m)[:, None] // _PHASE
    pairs = hot_keys[phases, random.integers(_HOT_KEYS, size=(m, 2))]
    requests = pairs if kind.is_pairs else pairs[:, 0].copy()
    side = {"phase": phases.ravel()} if kind.has_side else {}
    return Trace(np.arange(kind.n), requests, side=side)


def _use_trees(tree: Tree, trace: Trace) -> None:
    """What a policy asks of its trees depends on their shapes, so ask everything of each kind."""
    sparse = tree.rebased.opened(np.zeros(1, np.int32))
    for one, other in ((tree, Tree.balanced(tree.n)), (sparse, sparse.copy())):
        for each in (one, other):
            each.copy().costs(trace.requests[:1])
            each.costs(trace.requests)
        one.__eq__(other)
        one.edges_not_in(other)
        one._edges_beyond(other)
