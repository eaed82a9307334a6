"""Draw the top of a tree."""

from typing import Any

from matplotlib.figure import Figure

from adaptbst.tree import Tree
from experiments.report.canvas import BLUE, GREY, shortened
from experiments.trees import edges_of

_INCHES_PER_LETTER = 0.07


def draw_tree(top: dict[str, list[Any]], title: str) -> Figure:
    """Keys stand in order from left to right, spaced so that no two on a level collide."""
    depths, labels = top["depths"], [shortened(key, 22) for key in top["keys"]]
    places: list[float] = []
    free_from: dict[int, float] = {}
    for depth, label in zip(depths, labels, strict=True):
        half = 0.1 + _INCHES_PER_LETTER * len(label) / 2
        places.append(max(places[-1] + 0.2 if places else 0, free_from.get(depth, 0) + half))
        free_from[depth] = places[-1] + half
    width = max(free_from.values())
    figure = Figure((max(width + 0.3, 6), 1.1 + 0.55 * max(depths)))
    axes, margin = figure.subplots(), max(0, 6 - width) / 2
    for parent, child in edges_of(Tree.from_depths(depths)):
        axes.plot(
            [places[parent], places[child]], [depths[parent], depths[child]], color=GREY, lw=1
        )
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": BLUE}
    for place, depth, label in zip(places, depths, labels, strict=True):
        axes.text(place, depth, label, ha="center", va="center", fontsize=8, bbox=box)
    axes.set(xlim=(-margin, width + margin), ylim=(max(depths) + 0.4, -0.4), title=title)
    axes.set_axis_off()
    return figure
