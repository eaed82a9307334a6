"""Draw the pictures of the README and of the walk-through: python docs/pictures/draw.py"""

from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import adaptbst
from adaptbst import Demand, Tree

KEYS = "abcdefg"
BLUE = "#2166ac"
ORANGE = "#e08214"
Panel = tuple[str, Tree, Demand | None]


def draw_panel(axes: Axes, title: str, tree: Tree, forecast: Demand | None) -> None:
    """The tree, and under each key a bar for its share of the forecast."""
    for parent, child in tree.top(tree.n).edges():
        axes.plot([parent, child], -tree.depths[[parent, child]], color="#777777", lw=1)
    shares = forecast.shares() if forecast else [0] * tree.n
    for place, (key, share) in enumerate(zip(KEYS, shares, strict=True)):
        look = {"boxstyle": "circle,pad=0.25", "fc": "#fde3c0" if share > 0.2 else "white"}
        centred = {"ha": "center", "va": "center", "family": "monospace"}
        axes.text(place, -tree.depths[place], key, bbox=look | {"ec": BLUE}, **centred)
    if forecast:
        axes.bar(range(tree.n), 2.6 * shares, bottom=-6, color=ORANGE, width=0.7)
        axes.text(3, -6.15, "forecast", ha="center", va="top", color="#555555", size=8)
    axes.set(xlim=(-0.8, 6.8), ylim=(-6.6, 0.6))
    axes.set_title(title, size=9)
    axes.set_axis_off()


def draw(name: str, panels: list[Panel]) -> None:
    figure = Figure((2.1 * len(panels), 2.3), layout="constrained")
    for axes, panel in zip(figure.subplots(ncols=len(panels)), panels, strict=True):
        draw_panel(axes, *panel)
    with matplotlib.rc_context({"svg.hashsalt": "adaptbst"}):
        figure.savefig(Path(__file__).with_name(name), metadata={"Date": None})


def planned(title: str, requests: str) -> Panel:
    trace = adaptbst.read_trace([*KEYS, *requests])[len(KEYS) :]
    forecast = adaptbst.Window(size=4).fit(trace).forecast(1)
    return title, adaptbst.create("g", "optimal").build(forecast), forecast


def main() -> None:
    recent = ("aaba", "bccd", "gfgg")
    draw("idea.svg", [planned("requests: … " + " ".join(each), each) for each in recent])
    start: Panel = "at the start", Tree.balanced(len(KEYS)), None
    requests = "aabaaaggfggg"
    rebuilt = [planned(f"built at request {t}", requests[:t]) for t in (4, 8, 11)]
    draw("steps.svg", [start, *rebuilt])


if __name__ == "__main__":
    main()
