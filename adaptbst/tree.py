"""A binary search tree over the ranks 0..n-1."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from adaptbst.arrays import Ints, Requests
from adaptbst.errors import InputError
from adaptbst.kernels import paths, shape

_KEYS_FILLED_PER_SEARCH = 8


class Tree:
    """An immutable tree. Make one with `from_depths` or `balanced`.

    Only a skeleton is stored, and the keys outside it hang below in balanced subtrees. A tree for
    a few hot keys among millions is therefore cheap to build, to compare and to serve on.
    """

    def __init__(self, n: int, keys: Ints, levels: Ints) -> None:
        self.n = n
        self._keys, self._levels = keys, levels
        self._depths = levels if len(keys) == n else None

    @classmethod
    def balanced(cls, n: int) -> "Tree":
        """The tree in which the root of the ranks [lo, hi) is (lo + hi) // 2."""
        return cls(n, np.empty(0, np.int32), np.empty(0, np.int32))

    @classmethod
    def from_depths(cls, depths: ArrayLike) -> "Tree":
        """The one tree that has these depths in key order, with the root at 0."""
        levels = np.array(depths, np.int32).ravel()
        if not len(levels) or not np.array_equal(
            shape.depths_from_links(*shape.link(levels)), np.asarray(depths)
        ):
            raise InputError("No binary search tree has these depths. List them in key order.")
        return cls.complete(levels)

    @classmethod
    def complete(cls, depths: Ints) -> "Tree":
        """Like `from_depths`, for int32 depths that are known to be valid."""
        return cls(len(depths), np.arange(len(depths), dtype=np.int32), depths)

    @property
    def depths(self) -> Ints:
        """The depth of every key, in key order. Do not write to it."""
        if self._depths is None:
            self._depths = paths.all_depths(self.n, self._keys, self._levels)
        return self._depths

    def copy(self) -> "Tree":
        """The same tree, so that look-up tables built while serving do not stay with this one."""
        return Tree(self.n, self._keys, self._levels)

    def links(self) -> tuple[int, Ints, Ints]:
        """The root, and each key's left and right child, or -1 for none."""
        return shape.link(self.depths)

    def costs(self, requests: Requests) -> Ints:
        """The hops of each request: from the root to a key, or between the keys of a pair."""
        many = len(requests) * _KEYS_FILLED_PER_SEARCH >= self.n
        if requests.ndim == 2:
            tree = self._filled if many and len(self._keys) < self.n else self
            return paths.distances(self.n, tree._keys, tree._levels, tree._minima, requests)
        if many or self._depths is not None:
            return self.depths.take(requests)
        return paths.depths_of(self.n, self._keys, self._levels, requests)

    @cached_property
    def _filled(self) -> "Tree":
        return Tree.complete(self.depths)

    @cached_property
    def _minima(self) -> Ints:
        return paths.minimum_table(self._levels)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tree):
            return NotImplemented
        mine, theirs = (self._keys, self._levels), (other._keys, other._levels)
        return self is other or (
            self.n == other.n
            and paths.agrees(self.n, *mine, *theirs)
            and paths.agrees(self.n, *theirs, *mine)
        )

    def __repr__(self) -> str:
        return f"Tree(n={self.n}, height={self.depths.max()})"
