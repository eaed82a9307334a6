"""A binary search tree over the ranks 0..n-1.

A tree is stored as a **skeleton**: some keys with all their ancestors, and their depths. The other
keys fill the **gaps** below it, with balanced subtrees or with those of a **base** tree.
docs/internals.md works through an example.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adaptbst.errors import InputError
from adaptbst.kernels import validity
from adaptbst.kernels.tree import ancestors, paths, shape, shared_edges
from adaptbst.kernels.validity import as_ranks
from adaptbst.utils.arrays import Ints, Requests
from adaptbst.utils.sketch import Sketch

# One search in a skeleton takes about as long as writing down the depths of so many keys.
_KEYS_FILLED_PER_SEARCH = 8

# A drawing with more keys than this is too wide to read, so only its top levels are shown.
_MOST_DRAWN_KEYS = 64
_DRAWN_LEVELS = 6

_SHARED_EDGES_CACHE = shared_edges.new_cache()

FEW_KEYS = 1024
"""The number of keys up to which visiting them all is as quick as working on a sample."""


def most_in_skeleton(n: int) -> int:
    """Return how many of its n keys a tree may store explicitly, before `Tree.rebased` is due.

    A tree takes its other keys from a shared base tree. Each change takes time for all stored keys,
    and a new base takes O(n). The two balance near sqrt(n).
    """
    return max(FEW_KEYS, 6 * math.isqrt(n))


class Base(NamedTuple):
    """A tree with every key's depth written out, whose subtrees many other trees can share."""

    depths: Ints
    children: Ints
    """Each key's left and right child. A last row names the root."""
    height: int

    @classmethod
    def of(cls, tree: "Tree") -> "Base":
        """Write out the depth and children of every key of `tree`, for other trees to share."""
        root, left, right = tree.links()
        children = np.stack([np.append(left, root), np.append(right, root)], axis=1, dtype=np.int32)
        return cls(tree.kernel_depths, children, int(tree.depths.max()))


_NO_BASE = Base(np.empty(0, np.int32), np.empty((0, 2), np.int32), 0)


class Tree:
    """An immutable binary search tree on the ranks 0 to n - 1, the keys' positions in order.

    Make one with `from_depths` or `balanced`. Only its top part, the skeleton, is stored. The other
    keys hang below in balanced subtrees, or in those of a shared `base` tree. A tree that raises a
    few hot keys among millions is therefore cheap to build, to compare and to serve on. In a
    notebook, a tree draws itself.

    Examples:
        >>> tree = Tree.from_depths([1, 0, 1, 2])
        >>> tree.costs([3]).tolist(), tree.costs([[0, 3]]).tolist()
        ([2], [3])
    """

    def __init__(self, n: int, keys: Ints, levels: Ints, base: Base = _NO_BASE) -> None:
        self.n = n
        self._keys = keys
        self._levels = levels
        self._base = base
        self._depths = levels if len(keys) == n else None

    @classmethod
    def balanced(cls, n: int) -> "Tree":
        """Make the balanced tree on n keys: the root of the ranks [lo, hi) is (lo + hi) // 2."""
        return cls(n, np.empty(0, np.int32), np.empty(0, np.int32))

    @classmethod
    def from_depths(cls, depths: ArrayLike) -> "Tree":
        """Make the tree whose keys, in key order, have these depths. The root has depth 0."""
        levels = np.array(depths, np.int32).ravel()
        is_tree = len(levels) > 0 and np.array_equal(
            shape.depths_from_links(*shape.cartesian_tree(levels)), np.asarray(depths)
        )
        if not is_tree:
            raise InputError("No binary search tree has these depths. List them in key order.")
        return cls.complete(levels)

    @classmethod
    def complete(cls, depths: Ints) -> "Tree":
        """Make a tree from int32 depths without checking them. `from_depths` is the checked way."""
        return cls(len(depths), np.arange(len(depths), dtype=np.int32), depths)

    @property
    def depths(self) -> Ints:
        """The depth of every key, in key order. The array is read-only, so copy it to change it."""
        depths = self.kernel_depths.view()
        depths.flags.writeable = False  # A tree that changed in place would never be paid for.
        return depths

    @property
    def kernel_depths(self) -> Ints:
        """The depth of every key, as a writable array for compiled loops, which must not change it.

        numba would compile each loop a second time for the read-only array that `depths` gives.
        """
        if self._depths is None:
            self._depths = paths.all_depths(*self._arrays)
        return self._depths

    def is_valid(self) -> bool:
        """Whether the stored keys and depths form a search tree. Compiled code assumes so."""
        arrays = self._keys, self._levels
        are_vectors = all(
            isinstance(a, np.ndarray) and (a.dtype.kind, a.ndim) == ("i", 1) for a in arrays
        )
        return are_vectors and validity.is_skeleton(self.n, *arrays)

    def copy(self) -> "Tree":
        """Copy the tree without its cached look-up tables, so that new ones stay with the copy."""
        return Tree(self.n, self._keys, self._levels, self._base)

    def skeleton(self) -> tuple[Ints, Ints]:
        """Return the keys that the tree stores explicitly, in order, and their depths.

        They form the top of the tree. Do not write to the arrays.
        """
        return self._keys, self._levels

    def opened(self, wanted: Ints) -> "Tree":
        """Return the same tree with the sorted `wanted` keys and their ancestors stored explicitly.

        Only stored keys can be rearranged.
        """
        if self.n <= FEW_KEYS:
            return self._filled
        keeps_base = len(self._base.depths) and len(self._keys) <= most_in_skeleton(self.n)
        tree = self if keeps_base else self.rebased
        keys = ancestors.with_ancestors(tree._base.children, tree._base.height, wanted, 1)
        keys = np.union1d(keys, tree._keys)
        return Tree(self.n, keys, tree.costs(keys), tree._base)

    @cached_property
    def rebased(self) -> "Tree":
        """An equal tree that stores only its root, and takes all other keys from a new base tree.

        A base is shared, so trees that are derived from this one need to store only the keys that
        move.
        """
        return Tree(self.n, np.array([self.root], np.int32), np.zeros(1, np.int32), Base.of(self))

    def with_skeleton(self, keys: Ints, levels: Ints) -> "Tree":
        """Make a tree whose top part is the sorted `keys`, at the depths `levels`.

        The other keys hang below as they do in this tree's shared base tree, or balanced if it has
        none.
        """
        return Tree(self.n, keys, levels, self._base)

    @property
    def root(self) -> int:
        """The rank of the root, which is its position in key order."""
        return int(self._keys[self._levels.argmin()]) if len(self._keys) else self.n // 2

    def edges_not_in(self, other: "Tree") -> int:
        """How many edges of this tree the other lacks. Edges have no direction."""
        if self._differs_widely_from(other):
            shared = shared_edges.between_whole_trees(self._parents, other._parents)
        else:
            shared = shared_edges.between_skeletons(
                self.n,
                *self.skeleton(),
                *other.skeleton(),
                self._base.children,
                _SHARED_EDGES_CACHE,
            )
        return self.n - 1 - shared

    def _edges_beyond(self, other: "Tree | None") -> Ints:
        """List this tree's edges that `other` lacks, as rows of parent and child.

        If `other` is None, all edges are listed.
        """
        if other is not None and not self._differs_widely_from(other):
            skeletons = *self.skeleton(), *other.skeleton()
            return shared_edges.missing_between_skeletons(self.n, *skeletons, self._base.children)
        children = np.flatnonzero(self._parents[:-1] < self.n)
        parents = self._parents[children]
        edges = np.stack([parents, children], axis=1)
        if other is None:
            return edges
        return edges[(other._parents[children] != parents) & (other._parents[parents] != children)]

    def _differs_widely_from(self, other: "Tree") -> bool:
        """Whether two trees must be compared on all n keys, and not just on those that they store.

        That is so if they take their other keys from different base trees, or store many keys.
        """
        stored = len(self._keys) + len(other._keys)
        return self._base is not other._base or stored * _KEYS_FILLED_PER_SEARCH > self.n

    def links(self) -> tuple[int, Ints, Ints]:
        """The root, and each key's left and right child, or -1 for none."""
        return shape.cartesian_tree(self.kernel_depths)

    def top(self, levels: int, labels: NDArray[Any] | None = None) -> Sketch:
        """Sketch the top `levels` of the tree. Keys are shown by `labels`, or else by rank."""
        kept = np.flatnonzero(self.depths < levels)
        keys = kept if labels is None else labels[kept]
        return Sketch(list(map(str, keys.tolist())), self.depths[kept].tolist())

    def to_svg(self, labels: NDArray[Any] | None = None, caption: str = "") -> str:
        """Draw the tree as SVG text. Of a large tree, only the top levels are drawn."""
        if self.n <= _MOST_DRAWN_KEYS:
            return self.top(self.n, labels).as_svg(caption)
        cut = f"The top {_DRAWN_LEVELS} levels of {self.n:,} keys"
        return self.top(_DRAWN_LEVELS, labels).as_svg(f"{caption}\n{cut}".strip())

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def costs(self, requests: Requests) -> Ints:
        """The hops of each request: from the root to a key, or between the keys of a pair."""
        requests = as_ranks(requests, self.n)
        is_worth_filling = len(requests) * _KEYS_FILLED_PER_SEARCH >= self.n
        if requests.ndim == 2:
            tree = self._filled if is_worth_filling and len(self._keys) < self.n else self
            return paths.distances(*tree._arrays, tree._base.children, tree._minima, requests)
        if is_worth_filling or self._depths is not None:
            return paths.looked_up(self.kernel_depths, requests)
        return paths.depths_of(*self._arrays, requests)

    @property
    def _arrays(self) -> tuple[int, Ints, Ints, Ints]:
        """The arguments by which the compiled functions in `paths` take this tree.

        They are n, the explicitly stored keys, their depths, and the depths in the shared base
        tree.
        """
        return self.n, self._keys, self._levels, self._base.depths

    @cached_property
    def _filled(self) -> "Tree":
        """An equal tree that stores every key, so that finding a depth needs no search."""
        return Tree.complete(self.kernel_depths)

    @cached_property
    def _parents(self) -> Ints:
        """The parent of each key, with n for that of the root."""
        return shared_edges.parents_of(self.kernel_depths)

    @cached_property
    def _minima(self) -> Ints:
        """A table of the least depth in any range of stored keys, for finding common ancestors."""
        return paths.minimum_table(self._levels)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tree):
            return NotImplemented

        # Over one base, the skeletons decide. Otherwise the gaps may differ too.
        return self is other or (
            self.n == other.n
            and paths.agrees(*self._arrays, *other.skeleton())
            and paths.agrees(*other._arrays, *self.skeleton())
            and (self._base is other._base or np.array_equal(self.depths, other.depths))
        )

    def __repr__(self) -> str:
        return f"Tree(n={self.n}, height={self.depths.max()})"
