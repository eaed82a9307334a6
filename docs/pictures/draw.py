"""Draw the pictures of the README and of the manual: python docs/pictures/draw.py"""

from pathlib import Path

import matplotlib
import numpy as np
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
    save(figure, name)


def save(figure: Figure, name: str) -> None:
    with matplotlib.rc_context({"svg.hashsalt": "adaptbst"}):
        figure.savefig(Path(__file__).with_name(name), metadata={"Date": None})


def draw_base() -> None:
    """A base, and a tree over it. The skeleton is coloured, and each gap is shaded."""
    base = Tree.balanced(15).rebased
    skeleton = np.array([7, 11, 12, 13], np.int32)
    risen = base.with_skeleton(skeleton, np.array([1, 2, 0, 1], np.int32))
    figure = Figure((7.2, 2.3), layout="constrained")
    panels = {"the base": base, "a new skeleton over the same gaps": risen}
    for axes, (title, tree) in zip(figure.subplots(ncols=2), panels.items(), strict=True):
        for first, last in ((0, 6), (8, 10), (14, 14)):
            depths = tree.depths[first : last + 1]
            levels = -depths.max() - 0.4, -depths.min() + 0.4
            axes.fill_between([first - 0.6, last + 0.6], *levels, color="#e8eef5", lw=0)
        for parent, child in tree.top(tree.n).edges():
            axes.plot([parent, child], -tree.depths[[parent, child]], color="#777777", lw=1)
        for key, depth in enumerate(tree.depths):
            colour = "#fde3c0" if key in skeleton else "white"
            axes.plot(key, -depth, "o", ms=14, mfc=colour, mec=BLUE)
            axes.text(key, -depth, str(key), ha="center", va="center_baseline", size=8)
        axes.set(xlim=(-0.9, 14.9), ylim=(-4.5, 0.5))
        axes.set_title(title, size=9)
        axes.set_axis_off()
    save(figure, "base.svg")


def draw_request() -> None:
    """The parts of the default policy, and what passes between them, numbered as on its page."""
    figure = Figure((7.2, 2.7), layout="constrained")
    axes = figure.subplots()
    boxes = {
        (1.5, 2): "policy\nprices, and pays",
        (5.5, 2): "rule\nfollows the leader\namong its experts",
        (9.5, 2): "planner\nkeeps q causal",
        (13.5, 3.2): "q\nfeatures, network",
        (13.5, 0.8): "g\noptimal or greedy",
    }
    centred = {"ha": "center", "va": "center", "size": 8}
    for place, text in boxes.items():
        look = {"boxstyle": "round,pad=0.6", "fc": "white", "ec": BLUE}
        axes.text(*place, text, bbox=look, **centred)
    arrows = [
        ((1.5, 3.7), (1.5, 2.5), "1. request", (1.5, 3.9)),
        ((2.75, 2.2), (4.2, 2.2), "2. review", (3.47, 2.42)),
        ((4.2, 1.8), (2.75, 1.8), "8. tree", (3.47, 1.56)),
        ((6.8, 2.2), (8.3, 2.2), "4. horizon", (7.55, 2.42)),
        ((8.3, 1.8), (6.8, 1.8), "7. challenger", (7.55, 1.5)),
        ((9.9, 2.5), (12.2, 3.45), "4. served requests", (10.1, 3.3)),
        ((12.2, 3.05), (10.7, 2.35), "5. forecast", (12.2, 2.5)),
        ((10.7, 1.65), (12.2, 0.95), "6. forecast", (12.2, 1.5)),
        ((12.2, 0.55), (9.9, 1.5), "6. tree over a base", (10.1, 0.7)),
    ]
    for start, end, text, place in arrows:
        axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": ORANGE, "lw": 1.3})
        axes.text(*place, text, color="#555555", **centred)
    axes.text(5.5, 1.15, "3. charge each expert", color="#555555", **centred)
    axes.set(xlim=(0, 15), ylim=(0.1, 4.2))
    axes.set_axis_off()
    save(figure, "request.svg")


def draw_experts() -> None:
    """What each expert of `auto` has saved so far, on a trace whose character keeps changing."""
    workloads = (
        "uniform:n=200,m=8000",
        "drift:n=200,m=6000,hot=3,period=25",
        "uniform:n=200,m=6000",
        "zipf:n=200,m=6000,exponent=1.1",
    )
    parts = [adaptbst.generate(each) for each in workloads]
    trace = adaptbst.Trace(parts[0].keys, np.concatenate([part.requests for part in parts]))
    history = trace[:4000]
    scored = trace[4000:]
    policy = adaptbst.Policy("decay:half_life=16", cost=32).fit(history)
    home = policy.tree

    # The rule keeps only decayed totals, so each expert's true one is summed up here.
    experts = policy.rule._rule.rule._accounts
    step = policy.rule._rule.rule.step
    saved = np.zeros((scored.m // step, len(experts) + 1))
    for i, row in enumerate(saved):
        requests = scored[i * step : (i + 1) * step]
        before = [expert.tree for expert in experts]
        row[:] = home.costs(requests.requests).sum()
        row[-1] -= policy.serve_many(requests)
        for k, (tree, expert) in enumerate(zip(before, experts, strict=True)):
            row[k] -= expert.tree.costs(requests.requests).sum() + policy.cost * (
                expert.tree != tree
            )

    figure = Figure((7.2, 3), layout="constrained")
    axes = figure.subplots()
    names = ["counts-only", "CUSUM, 16 steps", "CUSUM, 64 steps", "forecast", "auto"]
    colours = ["#999999", "#1b9e77", ORANGE, "#b2478f", BLUE]
    times = step * np.arange(len(saved))
    for name, colour, sums in zip(names, colours, saved.cumsum(0).T, strict=True):
        axes.plot(times, sums, color=colour, lw=2.6 if name == "auto" else 1.2, label=name)
    phases = [(0, "noise"), (4000, "a few hot keys"), (10_000, "noise"), (16_000, "a steady skew")]
    for start, phase in phases:
        axes.axvline(start, color="#dddddd", lw=1, zorder=0)
        axes.text(start + 200, 1.02, phase, size=8, transform=axes.get_xaxis_transform())
    axes.set(xlabel="requests", ylabel="hops saved on the first tree", xlim=(0, scored.m))
    axes.legend(frameon=False, fontsize=8)
    save(figure, "experts.svg")


def draw_language_model() -> None:
    """The parts of a language model, from the requests to the forecast. Learned parts are blue."""
    learned = {"fc": "#dbe9f6", "ec": BLUE}
    counted = {"fc": "#fde3c0", "ec": ORANGE}
    plain = {"fc": "white", "ec": "#777777"}
    parts = {
        "requests": (0.75, 1.0, "the requests\nso far", plain),
        "encoder": (2.9, 1.6, "encoder\n(LSTM, GRU or\nTransformer)", learned),
        "softmax": (5.3, 2.0, "softmax over the\ncommonest keys", learned),
        "gates": (5.3, 1.0, "gates: how much\nto trust each", learned),
        "caches": (4.1, 0.0, "caches: counts that forget, and\nwhat followed a match", counted),
        "forecast": (7.6, 1.0, "forecast", plain),
    }
    arrows = [
        ("requests", "encoder"),
        ("requests", "caches"),
        ("encoder", "softmax"),
        ("encoder", "gates"),
        ("softmax", "forecast"),
        ("gates", "forecast"),
        ("caches", "forecast"),
    ]
    figure = Figure((7.2, 2.3), layout="constrained")
    axes = figure.subplots()
    boxes = {
        name: axes.text(
            x, y, text, ha="center", va="center", size=9, bbox={"boxstyle": "round,pad=0.4"} | look
        )
        for name, (x, y, text, look) in parts.items()
    }
    for start, end in arrows:
        look = {"arrowstyle": "->", "color": "#555555", "shrinkA": 6, "shrinkB": 6}
        places = {"xycoords": boxes[end], "textcoords": boxes[start]}
        axes.annotate("", xy=(0, 0.5), xytext=(1, 0.5), arrowprops=look, **places)
    axes.set(xlim=(0, 8.2), ylim=(-0.45, 2.45))
    axes.set_axis_off()
    save(figure, "language-model.svg")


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
    draw_base()
    draw_request()
    draw_experts()
    draw_language_model()


if __name__ == "__main__":
    main()
