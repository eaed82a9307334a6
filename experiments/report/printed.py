"""An evaluation as plain text. The command `evaluate` and Python's `print` both show this."""

from experiments.report.baselines import REFERENCE, facts_of
from experiments.report.names import (
    APPROXIMATE_MEANS,
    APPROXIMATE_SIGN,
    SEEN_IN_TRAINING,
    full_name,
    is_approximate,
)
from experiments.report.plain_text import paragraph, table_text
from experiments.report.settings import HISTORY_SIZE, Row


def evaluation_text(rows: list[Row], horizon: int) -> str:
    """Format an evaluation as text: a table of costs, remarks, and a line on the best policy."""
    if not rows:
        return "No policy and no baseline ran."
    first = rows[0]
    links = f" + {first['link_cost']:g} a link" if first["link_cost"] else ""
    title = (
        f"Cost per request over the last {first['test']:,}, with C = {first['cost']:,} a "
        f"change{links}"
    )
    remarks = dict.fromkeys(_remarks(rows, horizon))
    ranked = sorted(rows, key=lambda row: (row["reads_future"], row["total"]))
    blocks = [
        paragraph(title),
        _costs(ranked),
        "\n".join(paragraph(remark, hanging="  ") for remark in remarks),
        paragraph(_finding(ranked)),
    ]
    if explained := [row for row in ranked if row["gap"]]:
        blocks += [_gaps(explained), paragraph(_ABOUT_GAPS)]
    return "\n\n".join(blocks)


def _costs(rows: list[Row]) -> str:
    """Format the costs of the policies and baselines as a text table, without empty columns."""
    counted = "links" if rows[0]["link_cost"] else "rebuilds"
    columns = {
        "q/g/rule, or baseline": [_marked_name(row) for row in rows],
        "total": [f"{row['per_request']:.3f}" for row in rows],
        "ratio": [_number(row["ratio"], 3) for row in rows],
        "routing": [f"{(row['routing'] + row['aborted']) / row['test']:.3f}" for row in rows],
        counted: [f"{row[counted]:,}" for row in rows],
        "loss": [_number(row["log_loss"], 2) for row in rows],
        "vs optimum": [_competitive_ratio(row) for row in rows],
    }
    filled = ([name, *cells] for name, cells in columns.items() if any(cells))
    online = sum(not row["reads_future"] for row in rows)
    headings = {1 + online: "Each row below reads the future:"} if online < len(rows) else {}
    return table_text(list(zip(*filled, strict=True)), headings=headings)


_ABOUT_GAPS = (
    "These are hops a request. timing is what the best rebuild times would save, forecast what an "
    "oracle would save beyond that, and builder the rest. horizon is the share of builder that an "
    "optimal g leaves too: its trees are for a fixed number of requests, while the optimum fits "
    "each tree to the stretch that it serves. Try another --horizon for that. A part may be "
    "negative."
)


def _gaps(rows: list[Row]) -> str:
    """Format a table of each policy's cost above the optimum, by timing, forecast and builder."""
    lines = [["above the optimum", "in all", "timing", "forecast", "builder", "(horizon)", "most"]]
    for row in rows:
        gap = row["gap"]
        horizon = row["story"]["horizon_gap"]
        hops = sum(gap.values()), gap["timing"], gap["forecast"], gap["builder"], horizon
        causes = gap | {"builder": gap["builder"] - horizon, "horizon": horizon}
        most = max(causes, key=causes.__getitem__)
        cells = (f"{each / row['test']:.3f}" for each in hops)
        lines.append([_marked_name(row), *cells, most if causes[most] > 0 else ""])
    return table_text(lines)


def _name(row: Row) -> str:
    return full_name(row) + (SEEN_IN_TRAINING if row["seen_in_training"] else "")


def _marked_name(row: Row) -> str:
    return f"{_name(row)} {APPROXIMATE_SIGN}" if is_approximate(row) else _name(row)


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


def _competitive_ratio(row: Row) -> str:
    """Format the lower and upper bound on a result's competitive ratio, as in "1.20-1.35"."""
    low = _number(row["competitive_low"], 2)
    high = _number(row["competitive_high"], 2)
    return low if low == high else f"{low}-{high or 'inf'}"


def _remarks(rows: list[Row], horizon: int) -> list[str]:
    """Write the remarks that explain the columns and marks of the table of these results."""
    remarks = []
    if any(row["ratio"] is not None for row in rows):
        remarks.append(f"ratio: to {REFERENCE}, a tree that is built once from the history.")
    remarks.append(
        f"loss: the log loss of q, in bits a request, on windows of {horizon:,} requests."
    )
    if (size := rows[0].get(HISTORY_SIZE)) is not None:
        remarks.append(
            f"The policies were given the last {size:,} requests of the history, and the "
            "baselines all of it."
        )
    remarks += _on_choices([row for row in rows if row["q"]])
    if any(row["rule"] == "budget" for row in rows):
        remarks.append("The rule budget is the paper's. Its routing includes abandoned walks.")
    at_flat_price = [row["name"] for row in rows if not row["rule"] and not row["link_cost"]]
    for unit in ("rotation", "link"):
        if paying := [name for name in at_flat_price if facts_of(name).pays_for_each == unit]:
            verb = "pay" if len(paying) > 1 else "pays"
            remarks.append(
                f"{_in_words(paying)} {verb} 1 a {unit}, in place of C a rebuild. "
                "--link-cost prices all rows alike."
            )
    for row in rows:
        remarks += _on_one_row(row)
    if any(map(is_approximate, rows)):
        remarks.append(f"{APPROXIMATE_SIGN}: {APPROXIMATE_MEANS}.")
    return remarks


def _on_one_row(row: Row) -> list[str]:
    remarks = []
    if row["unforeseen"]:
        remarks.append(
            f"q {row['q']} gave no chance to {row['unforeseen']:,} requests, so its true loss is "
            "infinite."
        )
    if row["chance"] is not None:
        remarks.append(f"{row['name']} chose to splay after 1 request in {1 / row['chance']:g}.")
    if row["grid"] and row["grid"] > 1:
        remarks.append(f"best-timing tried a rebuild at every {row['grid']:,} requests.")
    if (lower := row["lower"]) is not None:
        gap = f" (a gap of {row['total'] / lower - 1:.1%})" if lower else ""
        remarks.append(
            "optimum is the best schedule found. None costs less than "
            f"{lower / row['test']:.3f}{gap}."
        )
    return remarks


def _spelled_out(part: str, used: str) -> str:
    """Spell out a builder's choices, such as greedy+optimal, which were made tree by tree."""
    return used.replace("+", " for some trees, and ") if part == "g" else used


def _on_choices(policies: list[Row]) -> list[str]:
    """Say which predictor and builder `auto` chose, and how often a rule used the predictor."""
    remarks = [
        f"The {part} {row[part]} chose {_spelled_out(part, row[f'{part}_used'])}."
        for part in ("q", "g")
        for row in policies
        if row[f"{part}_used"]
    ]
    shares = [
        f"{row['followed_q']:.0%} of the time in {row['name']}"
        for row in policies
        if row["followed_q"] is not None
    ]
    if shares:
        remarks.append(f"The rule auto follows q only while that pays: {_in_words(shares)}.")
    return remarks


def _in_words(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _finding(rows: list[Row]) -> str:
    """Write a sentence on the best policy and its cost, from results sorted by total cost."""
    best = next((row for row in rows if row["q"] and not row["reads_future"]), None)
    if best is None:
        return "Every policy here reads the future, so none is named the best."
    cost = f"{best['per_request']:.3f} a request"
    if (ratio := best["ratio"]) is not None:
        change = f"{abs(ratio - 1):.1%} {'less' if ratio < 1 else 'more'} than"
        cost = f"{'the same as' if abs(ratio - 1) < 0.0005 else change} {REFERENCE}"
    cheapest = rows[0]
    rival = ""
    if cheapest["name"] != REFERENCE and cheapest["total"] < best["total"]:
        rival = f", but {cheapest['name']} costs less"
        if "less" in cost:
            rival += " still"
    return f"The best policy, {_name(best)}, costs {cost}{rival}."
