"""The tree that a user's self-adjusting algorithm rotates."""

import operator
from typing import Any

from adaptbst.errors import InputError
from adaptbst.tree import Tree


class RotatingTree:
    """The mutable search tree that a `SelfAdjusting` algorithm inspects and rotates.

    Nodes are the keys' ranks, 0 to n - 1. A missing parent or child is given as None.

    Examples:
        >>> tree = RotatingTree(adaptbst.Tree.balanced(3))
        >>> tree.rotate_up(0)
        >>> tree.root, tree.left(0), tree.right(0), tree.parent(2), tree.meeting_point(1, 2)
        (0, None, 1, 1, 1)
    """

    def __init__(self, shape: Tree) -> None:
        self.n = shape.n
        """The number of nodes."""
        self.rotated: list[int] = []
        self._root = int(shape.root)

        # Unlike a list, a dict takes no negative index, so a wrong node is noticed at no cost.
        self._parent: dict[int, int | None] = dict.fromkeys(range(shape.n))
        self._left = self._parent.copy()
        self._right = self._parent.copy()
        for parent, child in shape.top(shape.n).edges():
            self._parent[child] = parent
            (self._left if child < parent else self._right)[parent] = child

    @property
    def root(self) -> int:
        """The node that has no parent."""
        return self._root

    def parent(self, node: int) -> int | None:
        """Return the parent of `node`, or None for the root."""
        try:
            return self._parent[node]
        except (KeyError, TypeError):
            raise self._no_node("parent", node) from None

    def left(self, node: int) -> int | None:
        """Return the left child of `node`, or None if it has none."""
        try:
            return self._left[node]
        except (KeyError, TypeError):
            raise self._no_node("left", node) from None

    def right(self, node: int) -> int | None:
        """Return the right child of `node`, or None if it has none."""
        try:
            return self._right[node]
        except (KeyError, TypeError):
            raise self._no_node("right", node) from None

    def meeting_point(self, u: int, v: int) -> int:
        """The lowest common ancestor of two nodes, which may be one of them."""
        low, high = sorted(self._checked("meeting_point", node) for node in (u, v))
        node: Any = self._root
        while not low <= node <= high:
            node = self._left[node] if high < node else self._right[node]
        return node

    def rotate_up(self, node: int) -> None:
        """Rotate `node` into the place of its parent, which takes over the node's inner subtree."""
        node = self._checked("rotate_up", node)
        parent = self._parent[node]
        if parent is None:
            raise InputError(
                f"rotate_up was given {node}, which is the root. Rotate a node only while "
                "tree.parent(node) is not None."
            )
        if node < parent:
            inner = self._left[parent] = self._right[node]
            self._right[node] = parent
        else:
            inner = self._right[parent] = self._left[node]
            self._left[node] = parent
        if inner is not None:
            self._parent[inner] = parent

        grandparent = self._parent[node] = self._parent[parent]
        self._parent[parent] = node
        if grandparent is None:
            self._root = node
        elif node < grandparent:
            self._left[grandparent] = node
        else:
            self._right[grandparent] = node
        self.rotated.append(node)

    def _checked(self, method: str, node: Any) -> int:
        """Return `node` as a plain int, or refuse it if it is no rank of this tree."""
        try:
            rank = operator.index(node)
        except TypeError:
            raise self._no_node(method, node) from None
        if not 0 <= rank < self.n:
            raise self._no_node(method, node)
        return rank

    def _no_node(self, method: str, given: object) -> InputError:
        cure = " The root has no parent, a leaf no children, and a look-up no v."
        return InputError(
            f"{method} was given {given!r}, and a node is a rank from 0 to {self.n - 1}."
            + (cure if given is None else "")
        )
