"""Lay out a small tree, and write it as SVG."""

from html import escape
from typing import NamedTuple

# In pixels, for a monospace font of size 12.
_LETTER = 7.3
_PADDING = 12
_LEVEL = 46
_BOX = 22
_LINE = 17
_MARGIN = 4
_LEAST_STEP = 18  # From one key to the next, so that their order shows.

# Longer labels would push the keys of a level far apart.
_LONGEST_LABEL = 22


def shortened(text: str, most: int = 52) -> str:
    """Cut `text` to at most `most` characters, by leaving out its middle.

    Characters that cannot be printed become spaces.
    """
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


class _Box(NamedTuple):
    text: str
    centre: float
    width: float


class Sketch(NamedTuple):
    """A small tree to draw, given by the labels and depths of its keys in key order."""

    keys: list[str]
    depths: list[int]

    def edges(self) -> list[tuple[int, int]]:
        """List the tree's edges as (parent, child), where each node is an index into `keys`."""
        edges = []
        path: list[int] = []  # From the root to the last key, through right children.
        for key, depth in enumerate(self.depths):
            while path and self.depths[path[-1]] > depth:
                below = path.pop()
                if self.depths[below] == depth + 1:
                    edges.append((key, below))
            if path and self.depths[path[-1]] == depth - 1:
                edges.append((path[-1], key))
            path.append(key)
        return sorted(edges)

    def boxes(self) -> list[_Box]:
        """Place a box for each key, from left to right, so that none on one level overlap."""
        boxes: list[_Box] = []
        free_from: dict[int, float] = {}
        for key, depth in zip(self.keys, self.depths, strict=True):
            text = shortened(key, _LONGEST_LABEL)
            width = _PADDING + _LETTER * len(text)
            in_order = boxes[-1].centre + _LEAST_STEP if boxes else 0
            centre = max(in_order, free_from.get(depth, 0) + _MARGIN + width / 2)
            boxes.append(_Box(text, centre, width))
            free_from[depth] = centre + width / 2
        return boxes

    def as_svg(self, caption: str = "") -> str:
        """Draw the tree as SVG text, with the caption above it."""
        boxes = self.boxes()
        lines = [shortened(line, 200) for line in caption.splitlines()]
        ys = [_LINE * len(lines) + _BOX + _LEVEL * depth for depth in self.depths]
        width = 2 * _MARGIN + max(
            [x + w / 2 for _, x, w in boxes] + [_LETTER * len(line) for line in lines]
        )
        shapes = [
            f'<text x="4" y="{_LINE * row}">{escape(line)}</text>'
            for row, line in enumerate(lines, 1)
        ]
        xs = [box.centre for box in boxes]
        shapes += [
            f'<path d="M{xs[a]:.0f} {ys[a]}L{xs[b]:.0f} {ys[b]}" stroke="#777"/>'
            for a, b in self.edges()
        ]
        shapes += [
            f'<rect x="{x - w / 2:.0f}" y="{y - _BOX // 2}" width="{w:.0f}" height="{_BOX}" rx="6" '
            f'fill="white" stroke="#2166ac"/>'
            f'<text x="{x:.0f}" y="{y + 4}" text-anchor="middle">{escape(text)}</text>'
            for (text, x, w), y in zip(boxes, ys, strict=True)
        ]
        size = f'width="{width:.0f}" height="{max(ys) + _BOX}"'
        font = 'font-family="monospace" font-size="12"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font}>'
            f'\n<rect {size} fill="white"/>\n' + "\n".join(shapes) + "\n</svg>\n"
        )
