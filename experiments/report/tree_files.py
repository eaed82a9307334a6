"""Write a tree as JSON, DOT or SVG, and all the trees of a policy as JSON Lines."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from adaptbst.change import Change
from adaptbst.errors import InputError
from adaptbst.trace import Trace
from adaptbst.tree import Tree
from adaptbst.utils.files import atomic_write, write_file


@dataclass
class Deployment:
    """A tree to export as JSON, DOT or SVG, with its keys' labels, metadata and a caption."""

    tree: Tree
    keys: NDArray[Any]
    facts: dict[str, Any]
    caption: str

    def as_json(self) -> str:
        labels = self.keys.tolist()
        parents = [None] * len(labels)
        for parent, child in self.tree.top(self.tree.n).edges():
            parents[child] = labels[parent]
        shape = {"keys": labels, "depths": self.tree.depths.tolist(), "parents": parents}
        return json.dumps({"format": 1, **self.facts, **shape}) + "\n"

    def as_dot(self) -> str:
        lines = [f"label={_dot_text(self.caption)}", "ordering=out", "node [shape=box]"]
        lines += [f"k{i} [label={_dot_text(key)}]" for i, key in enumerate(self.keys.tolist())]
        lines += [
            f"k{key}:{'sw' if child < key else 'se'} -> k{child}"
            for key, child in self.tree.top(self.tree.n).edges()
        ]
        return "digraph tree {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"

    def as_svg(self) -> str:
        return self.tree.to_svg(self.keys, self.caption)

    def write(self, path: Path) -> None:
        write_file(path, getattr(self, f"as_{tree_format(path)}")())


def tree_format(path: Path) -> str:
    if (suffix := path.suffix.lower()[1:]) not in ("json", "dot", "svg"):
        raise InputError(f"Cannot tell the format of {path}. End -o in .json, .dot or .svg.")
    return suffix


def _dot_text(label: object) -> str:
    """Quote a label for Graphviz, which reads both backslash escapes and HTML entities."""
    text = str(label).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return '"' + text.replace("\n", "\\n") + '"'


@contextmanager
def schedule_writer(path: Path, trace: Trace) -> Iterator[Callable[[Change], None]]:
    """Yield a callback that writes each change of tree to `path`, as a line of JSON.

    The file's first line lists the trace's keys.
    """
    with atomic_write(path) as file:

        def write_line(**fields: object) -> None:
            file.write(json.dumps(fields, separators=(",", ":")).encode() + b"\n")

        def write_change(change: Change) -> None:
            write_line(
                start=change.start,
                aborted=change.aborted,
                reason=change.reason,
                expected_saving=change.expected_saving,
                horizon=change.horizon,
                depths=change.tree.depths.tolist(),
            )

        write_line(keys=trace.keys.tolist())
        yield write_change
