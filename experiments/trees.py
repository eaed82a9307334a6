"""Write a tree as JSON, DOT or SVG."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adaptbst.errors import InputError
from adaptbst.files import write_file
from adaptbst.tree import Tree

_MOST_DRAWN_KEYS, _DRAWN_LEVELS = 64, 6


def top_of(tree: Tree, keys: NDArray[Any], levels: int) -> dict[str, list[Any]]:
    """The first levels of a tree, which form a tree again."""
    kept = np.flatnonzero(tree.depths < levels)
    return {"keys": list(map(str, keys[kept].tolist())), "depths": tree.depths[kept].tolist()}


def edges_of(tree: Tree) -> list[tuple[int, int]]:
    _, left, right = tree.links()
    both = zip(left.tolist(), right.tolist(), strict=True)
    return [(key, child) for key, children in enumerate(both) for child in children if child >= 0]


@dataclass
class Deployment:
    tree: Tree
    keys: NDArray[Any]
    facts: dict[str, Any]
    caption: str

    def as_json(self) -> str:
        shape = {"keys": self.keys.tolist(), "depths": self.tree.depths.tolist()}
        return json.dumps({"format": 1, **self.facts, **shape}) + "\n"

    def as_dot(self) -> str:
        lines = [f"label={_dot_text(self.caption)}", "ordering=out", "node [shape=box]"]
        lines += [f"k{i} [label={_dot_text(key)}]" for i, key in enumerate(self.keys.tolist())]
        lines += [
            f"k{key}:{'sw' if child < key else 'se'} -> k{child}"
            for key, child in edges_of(self.tree)
        ]
        return "digraph tree {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"

    def as_svg(self) -> str:
        from experiments.report.canvas import rendered
        from experiments.report.tree_plot import draw_tree

        whole = self.tree.n <= _MOST_DRAWN_KEYS
        top = top_of(self.tree, self.keys, self.tree.n if whole else _DRAWN_LEVELS)
        cut = "" if whole else f"\nThe top {_DRAWN_LEVELS} levels of {self.tree.n:,} keys"
        return rendered(lambda: draw_tree(top, self.caption + cut), "svg").decode()

    def write(self, path: Path) -> None:
        write_file(path, getattr(self, f"as_{tree_format(path)}")())


def tree_format(path: Path) -> str:
    if (suffix := path.suffix.lower()[1:]) not in ("json", "dot", "svg"):
        raise InputError(f"Cannot tell the format of {path}. End -o in .json, .dot or .svg.")
    return suffix


def _dot_text(label: object) -> str:
    """Graphviz reads both backslash escapes and HTML entities in a label."""
    text = str(label).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return '"' + text.replace("\n", "\\n") + '"'
