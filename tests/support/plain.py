"""Slow and obvious versions of the algorithms, sharing no code with the product."""

import functools
import math
from collections import deque


@functools.cache
def all_trees(n):
    """The depths of every search tree on n keys."""
    if n == 0:
        return [()]
    return [
        (*(d + 1 for d in left), 0, *(d + 1 for d in right))
        for root in range(n)
        for left in all_trees(root)
        for right in all_trees(n - 1 - root)
    ]


def parents_of(depths):
    parents = {}

    def visit(lo, hi, parent):
        if lo < hi:
            root = min(range(lo, hi), key=depths.__getitem__)
            assert depths[root] == (0 if parent is None else depths[parent] + 1)
            parents[root] = parent
            visit(lo, root, root)
            visit(root + 1, hi, root)

    visit(0, len(depths), None)
    return parents


def ancestors(parents, key):
    return [] if key is None else [key, *ancestors(parents, parents[key])]


def hops(depths, request):
    """The edges from the root to a key, or between two keys, found by walking."""
    parents = _cached_parents(tuple(depths))
    if isinstance(request, int):
        return len(ancestors(parents, request)) - 1
    return len(set(ancestors(parents, request[0])) ^ set(ancestors(parents, request[1])))


_cached_parents = functools.lru_cache(4096)(parents_of)


def offline_optimum(n, requests, cost):
    """A dynamic program over all sequences of trees."""
    best = dict.fromkeys(all_trees(n), 0)
    for request in requests:
        switched = min(best.values()) + cost
        best = {tree: min(paid, switched) + hops(tree, request) for tree, paid in best.items()}
    return min(best.values())


def budget_rule(tree_after, requests, first, cost):
    """Algorithm 2, request by request. `tree_after(t)` is built from requests[:t]."""
    tree = tree_after(first)
    spent = 0
    routing = 0
    aborted = 0
    rebuilds = 0
    for t in range(first, len(requests)):
        d = hops(tree, requests[t])
        if spent < cost and spent + d <= cost:
            spent += d
        else:
            if (new := tree_after(t + 1)) != tree:
                tree = new
                aborted = aborted + max(0, cost - spent)
                rebuilds = rebuilds + 1
            spent = d = hops(tree, requests[t])
        routing += d
    return routing, aborted, rebuilds


def best_timing(trees, requests, cost):
    """`trees[t]` is the tree that a rebuild before request t gives."""

    @functools.cache
    def onward(t, held):
        if t == len(requests):
            return 0
        keep = hops(trees[held], requests[t]) + onward(t + 1, held)
        return min(keep, cost + hops(trees[t], requests[t]) + onward(t + 1, t))

    return onward(0, 0)


def balanced(n):
    if n == 0:
        return []
    return [*(d + 1 for d in balanced(n // 2)), 0, *(d + 1 for d in balanced(n - n // 2 - 1))]


class Splay:
    """One rotation at a time, on parent pointers."""

    def __init__(self, n):
        self.parents = parents_of(balanced(n))
        self.rotations = 0

    def rotate_up(self, key):
        parent = self.parents[key]
        for other, above in list(self.parents.items()):
            if above == key and (other > key) == (parent > key):
                self.parents[other] = parent
        self.parents[key] = self.parents[parent]
        self.parents[parent] = key
        self.rotations += 1

    def splay(self, key, below):
        while (parent := self.parents[key]) != below:
            if (grandparent := self.parents[parent]) != below:
                self.rotate_up(parent if (key < parent) == (parent < grandparent) else key)
            self.rotate_up(key)

    def serve(self, request):
        if isinstance(request, int):
            paid = len(ancestors(self.parents, request)) - 1
            self.splay(request, None)
            return paid
        ups, downs = (ancestors(self.parents, key) for key in request)
        if request[0] != request[1]:
            self.splay(request[0], self.parents[next(key for key in ups if key in downs)])
            self.splay(request[1], request[0])
        return len(set(ups) ^ set(downs))


def reuse_distances(items):
    stack = deque()
    distances = []
    for item in items:
        if item in stack:
            distances.append(stack.index(item))
            stack.remove(item)
        stack.appendleft(item)
    return distances


def geometric_mean(values):
    return math.exp(sum(map(math.log, values)) / len(values))


def edges(parents, with_source):
    """Each as a set of its two ends. The source is None."""
    return {frozenset(edge) for edge in parents.items() if with_source or None not in edge}


def new_links(old, new, with_source):
    """Between two trees that are given by their parents."""
    return len(edges(new, with_source) - edges(old, with_source))


class Counting(Splay):
    """Tries each step on a copy, and works out the whole potential before and after."""

    def __init__(self, n):
        super().__init__(n)
        self.ended = [0] * n

    def potential(self):
        weights = [0] * len(self.ended)
        for key, count in enumerate(self.ended):
            for above in ancestors(self.parents, key):
                weights[above] += count
        return sum(math.log2(max(weight, 1)) for weight in weights)

    def semi_splay(self, key):
        while (parent := self.parents[key]) is not None:
            top = parent if self.parents[parent] is None else self.parents[parent]
            is_straight = (key < parent) == (parent < top)
            rising = [key] if top == parent else [parent] if is_straight else [key, key]
            before = self.potential()
            kept = (dict(self.parents), self.rotations)
            for each in rising:
                self.rotate_up(each)
            key = rising[0]
            if before - self.potential() <= 1.5:
                key = top
                (self.parents, self.rotations) = kept

    def serve(self, request):
        ends = [request] if isinstance(request, int) else list(dict.fromkeys(request))
        paid = hops([len(ancestors(self.parents, k)) - 1 for k in sorted(self.parents)], request)
        for key in ends:
            self.ended[key] += 1
        for key in ends:
            self.semi_splay(key)
        return paid


class MoveToRoot(Splay):
    def splay(self, key, below):
        while self.parents[key] != below:
            self.rotate_up(key)


class SemiSplay(Splay):
    def serve(self, request):
        paid = hops(depths_of(self.parents), request)
        for key in [request] if isinstance(request, int) else request:
            while len(path := ancestors(self.parents, key)) > 2:
                is_straight = (path[0] < path[1]) == (path[1] < path[2])
                for rising in [path[1]] if is_straight else [key, key]:
                    self.rotate_up(rising)
                key = rising
        return paid


class CBNet(Counting):
    """Finds the whole way to the target anew before each move."""

    def __init__(self, n):
        super().__init__(n)
        self.parents = parents_of(balanced(n)[::-1])

    def way(self, node, target):
        ups, downs = (ancestors(self.parents, key) for key in (node, target))
        turn = next(key for key in ups if key in downs)
        return ups[: ups.index(turn)] + downs[downs.index(turn) :: -1]

    def serve(self, request):
        paid = hops(depths_of(self.parents), request)
        at, target = request
        while len(way := self.way(at, target)) > 2:
            climbs = [self.parents[way[i]] == way[i + 1] for i in (0, 1)]
            if climbs[0] != climbs[1]:
                at = way[1]
                continue
            x, y, z = way[:3] if climbs[0] else way[2::-1]
            rising = [y] if (x < y) == (y < z) else [x, x]
            before = self.potential()
            kept = (dict(self.parents), self.rotations)
            for each in rising:
                self.rotate_up(each)
            if before - self.potential() <= 1.5:
                (self.parents, self.rotations) = kept
                at = way[2]
            elif climbs[0]:
                at = rising[0]
            else:
                at = x if len(rising) == 1 or x == target else way[3]
        for key in request:
            self.ended[key] += 1
        return paid


def depths_of(parents):
    return [len(ancestors(parents, key)) - 1 for key in sorted(parents)]


def geometric_greedy(n, requests):
    """The hops of each look-up under GreedyFuture, by its geometric form (Demaine et al., 2009)."""
    last = [-depth for depth in balanced(n)]
    paid = []
    for now, key in enumerate(requests, 1):
        touched = []
        for outward in (range(key - 1, -1, -1), range(key + 1, n)):
            highest = last[key]
            for other in outward:
                if last[other] > highest:
                    touched.append(other)
                    highest = last[other]
        for other in [key, *touched]:
            last[other] = now
        paid.append(len(touched))
    return paid
