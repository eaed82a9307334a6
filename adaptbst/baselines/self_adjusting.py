"""Trees that rotate as they serve. Each starts balanced, and warms up on the history."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from adaptbst.baselines.base import Baseline, Outcome
from adaptbst.baselines.rotating_tree import RotatingTree
from adaptbst.components.base import error_context
from adaptbst.components.parameters import Count, Seed, Share
from adaptbst.kernels.offline import greedy_future as greedy
from adaptbst.kernels.online import self_adjusting as loops
from adaptbst.kernels.online.self_adjusting import replay
from adaptbst.kernels.tree import mutable
from adaptbst.price import Price, Totals, checkpoints
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.arrays import Bools, Ints
from adaptbst.utils.progress import report_share


class Accounts(NamedTuple):
    """What a self-adjusting tree did while it served some requests, as four counts.

    They are the edges walked, the rotations, the times that its shape changed, and the new edges.
    """

    hops: int
    rotations: int
    changes: int
    links: int


Server = Callable[[Ints], Accounts]
"""A function that serves the next requests, in shape (m, 1) or (m, 2), and counts their costs."""

# Those that `splay-tuned` chooses from.
_CHANCES = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64, 1 / 256)


@dataclass
class Splay(Baseline):
    """The splay tree, or SplayNet for pairs.

    It splays after a request only with the probability `chance` (Albers and Karpinski, 2002), and
    only if `every` divides that request's time (Williams, Zobel and Heinz, 2001).
    """

    chance: Share = 1.0
    every: Count = 1
    seed: Seed = 0

    pays_for_each = "rotation"

    @property
    def is_random(self) -> bool:
        return 0 < self.chance < 1

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        m = history.m + scored.m
        adjusts = np.zeros(m, bool)
        adjusts[:: self.every] = True
        if self.chance < 1:
            adjusts &= np.random.default_rng(self.seed).random(m, np.float32) < self.chance
        server = _Compiled(loops.SPLAY, Tree.balanced(scored.n).kernel_depths, adjusts)
        return _by_rotation(_accounts(server, history, scored), scored, price)


@dataclass
class TunedSplay(Baseline):
    """A splay tree that splays only with a tuned probability.

    It tries several probabilities, and takes the one that costs least on the history's second half.
    """

    seed: Seed = 0

    pays_for_each = "rotation"
    is_random: ClassVar[bool] = True

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        earlier, later = history.split()
        trees = [Splay(chance, seed=self.seed) for chance in _CHANCES]
        best = min(trees, key=lambda tree: tree(earlier, later, price).totals.total)
        return replace(best(history, scored, price), chance=best.chance)


class _Rotating(Baseline):
    """The base of the built-in trees that rotate after every request, in compiled code."""

    pays_for_each = "rotation"
    _scheme: ClassVar[int]

    def _first_depths(self, n: int) -> Ints:
        return Tree.balanced(n).kernel_depths

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        always = np.ones(history.m + scored.m, bool)
        server = _Compiled(self._scheme, self._first_depths(scored.n), always)
        return _by_rotation(_accounts(server, history, scored), scored, price)


class MoveToRoot(_Rotating):
    """Rotates each requested key to the root by single rotations.

    It is by Allen and Munro (1978).
    """

    _scheme = loops.MOVE_TO_ROOT


class SemiSplay(_Rotating):
    """Semi-splays each requested key, about halving its path.

    It is by Sleator and Tarjan (1985).
    """

    _scheme = loops.SEMI_SPLAY


class Counting(_Rotating):
    """Rotates only where the keys' request counts justify it.

    It is in the manner of CBTree (Afek et al., 2012).
    """

    _scheme = loops.COUNTING


class CBNet(_Rotating):
    """CBNet, a tree for pairs that rotates by counts.

    It is by Souza, Goussevskaia and Schmid (2021).
    """

    only_for = "all-to-all"
    _scheme = loops.CBNET

    def _first_depths(self, n: int) -> Ints:
        """Return the keys' depths in CBNet's starting tree, a balanced one.

        As in its authors' version, the root of a range of keys is its middle rounded down.
        """
        return Tree.balanced(n).depths[::-1].copy()


class LazySplay(Baseline):
    """Serves on a frozen copy of a splay tree.

    It copies anew after each C hops of routing. C is the price of replacing the tree.
    """

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        always = np.ones(history.m + scored.m, bool)
        server = _Compiled(loops.SPLAY, Tree.balanced(scored.n).kernel_depths, always)
        server(_as_rows(history))
        server.patience = float(price.cost)
        return _by_change(_accounts(server, history[:0], scored), scored, price)


class GreedyFuture(Baseline):
    """Rearranges each search path by reading the future.

    The keys that are needed soonest come highest. It pays for the new edges (links) that it makes,
    and not for rotations.
    """

    reads_future = True
    pays_for_each = "link"
    only_for = "single-source"

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        server = _GreedyFutureServer(scored.n, np.concatenate([history.requests, scored.requests]))
        paid = price if price.link_cost else replace(price, cost=0, link_cost=1)
        return replace(_by_change(_accounts(server, history, scored), scored, paid), rotations=None)


class SelfAdjusting(Baseline):
    """The base class for your own self-adjusting tree, which rotates after each request.

    Define `adjust`, and give the subclass as a baseline, by its class name or as an object. It
    starts balanced, warms up on the history, and pays exactly as `splay` does. To give it
    parameters, make the subclass a dataclass. `check_self_adjusting` tests it.

    Examples:
        >>> class MoveToRoot(SelfAdjusting):
        ...     def adjust(self, tree, u, v):
        ...         while tree.parent(u) is not None:
        ...             tree.rotate_up(u)
        >>> trace = adaptbst.generate("locality:n=50,m=400")
        >>> adaptbst.evaluate(trace, "counts", baselines=MoveToRoot())["MoveToRoot"].rotations > 0
        True
    """

    pays_for_each = "rotation"

    def start(self, n: int) -> None:
        """Reset the algorithm before the first request on n keys. Override it to keep state."""

    @abstractmethod
    def adjust(self, tree: RotatingTree, u: int, v: int | None) -> None:
        """Rotate `tree`, which has just served the request (u, v). For a look-up, v is None."""

    def __call__(self, history: Trace, scored: Trace, price: Price) -> Outcome:
        with error_context("baseline", self):
            accounts = _accounts(_Own(self, history.m + scored.m, scored.n), history, scored)
        return _by_rotation(accounts, scored, price)


class _Compiled:
    """Serves requests with one of the compiled self-adjusting algorithms.

    `adjusts` says, for each request of the whole trace, whether the tree rotates after it.
    """

    def __init__(self, scheme: int, depths: Ints, adjusts: Bools) -> None:
        self.patience = loops.AT_ONCE
        self._scheme = scheme
        self._nodes = mutable.from_depths(depths)
        self._weights = np.zeros(len(depths), np.int64)
        self._adjusts = adjusts
        self._waited = 0

    def __call__(self, requests: Ints) -> Accounts:
        tree = self._scheme, self._nodes, self._weights
        counted, self._waited = loops.serve(
            *tree, requests, self._adjusts, self.patience, self._waited
        )
        self._adjusts = self._adjusts[len(requests) :]
        return Accounts(*counted)


class _GreedyFutureServer:
    """Serves look-ups with GreedyFuture, which is given all of them in advance."""

    def __init__(self, n: int, requests: Ints) -> None:
        depths = Tree.balanced(n).kernel_depths
        self._nodes = mutable.from_depths(depths)
        self._keys = np.zeros(n, greedy.KEY)
        self._following = greedy.next_requests(requests, self._keys)
        greedy.note_subtrees(self._nodes, self._keys, np.argsort(-depths))
        self._room = np.zeros(n + 1, greedy.PLACE), np.zeros(n + 1, np.int32)

    def __call__(self, requests: Ints) -> Accounts:
        following, self._following = np.split(self._following, [len(requests)])
        counted = greedy.serve(self._nodes, self._keys, requests.ravel(), following, *self._room)
        return Accounts(*counted)


class _Own:
    """Serves requests with a user's self-adjusting algorithm, which rotates a tree in Python.

    The rotations are then replayed on a copy of the tree in compiled code, which counts the costs.
    """

    # Rotations wait for their replay in a list, so this many requests are served at a time.
    _BATCH = 4096

    def __init__(self, scheme: SelfAdjusting, m: int, n: int) -> None:
        balanced = Tree.balanced(n)
        self._scheme = scheme
        self._tree = RotatingTree(balanced)
        self._twin = mutable.from_depths(balanced.kernel_depths)
        self._served = 0
        self._m = m
        scheme.start(n)

    def __call__(self, requests: Ints) -> Accounts:
        starts = range(0, len(requests), self._BATCH)
        batches = [self._serve(requests[start : start + self._BATCH]) for start in starts]
        return Accounts(*map(sum, zip(_NOTHING, *batches, strict=True)))

    def _serve(self, requests: Ints) -> Accounts:
        tree = self._tree
        is_pairs = requests.shape[1] == 2
        ends = []
        for request in requests.tolist():
            self._scheme.adjust(tree, request[0], request[1] if is_pairs else None)
            ends.append(len(tree.rotated))
        rotated = np.array(tree.rotated, np.int32)
        tree.rotated.clear()

        self._served += len(requests)
        report_share(f"Running the baseline {type(self._scheme).__name__}", self._served / self._m)
        return Accounts(*replay(self._twin, requests, rotated, np.array(ends)))


_NOTHING = Accounts(hops=0, rotations=0, changes=0, links=0)


def _as_rows(trace: Trace) -> Ints:
    """The requests of a trace in shape (m, 1) or (m, 2), as the compiled loops take them."""
    return np.ascontiguousarray(trace.requests.reshape(trace.m, trace.space.ends))


def _accounts(server: Server, history: Trace, scored: Trace) -> list[Accounts]:
    """Warm a self-adjusting tree up on `history`, serve `scored`, and return its running costs.

    The list has the cumulative counts at each of the evenly spaced times that `checkpoints` gives.
    """
    server(_as_rows(history))
    requests = _as_rows(scored)
    stretches = [server(requests[start:end]) for start, end in pairwise(checkpoints(scored.m))]
    return [Accounts(*row) for row in np.cumsum([_NOTHING, *stretches], axis=0).tolist()]


def _by_change(accounts: list[Accounts], scored: Trace, price: Price) -> Outcome:
    """Price a self-adjusting tree's running counts, charging each change of shape as a rebuild.

    That is how a policy pays: a flat cost for the change, plus a price for each new edge.
    """
    timeline = [
        price.charged(Totals(time, each.hops, rebuilds=each.changes, links=each.links))
        for time, each in zip(checkpoints(scored.m), accounts, strict=True)
    ]
    return Outcome(timeline[-1], timeline=timeline, rotations=accounts[-1].rotations)


def _by_rotation(accounts: list[Accounts], scored: Trace, price: Price) -> Outcome:
    """Price a self-adjusting tree's running counts at 1 for each hop and each rotation.

    That is the usual cost model for such trees. But if `price` charges for new edges (links), each
    change of shape is priced as a rebuild instead.
    """
    if price.link_cost:
        return _by_change(accounts, scored, price)
    timeline = [
        Totals(time, each.hops, adjustment=each.rotations, links=each.links)
        for time, each in zip(checkpoints(scored.m), accounts, strict=True)
    ]
    return Outcome(timeline[-1], timeline=timeline, rotations=accounts[-1].rotations)
