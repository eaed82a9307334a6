"""The table that `evaluate` prints."""

from experiments.cli.console import print_paragraph, print_table
from experiments.evaluation import Evaluation
from experiments.result import REFERENCE, Result


def print_evaluation(outcome: Evaluation) -> None:
    results, test = outcome.results, outcome.test
    print(
        f"Cost per request, over the last {test:,} requests, with C = {outcome.cost:,} a rebuild\n"
    )
    columns = {
        "q/g/rule": [_name(result) for result in results],
        "total": [f"{result.per_request:.3f}" for result in results],
        "routing": [f"{(result.routing + result.aborted) / test:.3f}" for result in results],
        "rebuilding": [f"{result.adjustment / test:.3f}" for result in results],
        "rebuilds": [f"{result.rebuilds:,}" for result in results],
        "loss (bits)": [_number(result.log_loss, 2) for result in results],
        f"vs {REFERENCE}": [_number(result.ratio, 3) for result in results],
        "vs optimum": [_interval(result) for result in results],
    }
    print_table(
        list(zip(*([name, *cells] for name, cells in columns.items() if any(cells)), strict=True))
    )
    print()
    for remark in dict.fromkeys(_remarks(outcome)):
        print_paragraph(remark)


def _name(result: Result) -> str:
    parts = f" of {result.q_used}/{result.g_used}" if result.grid else ""
    marks = " (reads the future)" * result.reads_future + " ~" * (not result.exact)
    return result.name + parts + marks


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


def _interval(result: Result) -> str:
    low, high = _number(result.competitive_low, 2), _number(result.competitive_high, 2)
    return low if low == high else f"{low} to {high or 'inf'}"


def _remarks(outcome: Evaluation) -> list[str]:
    results = outcome.results
    honest = [result for result in results if result.q and not result.reads_future]
    remarks = []
    if honest and (best := min(honest, key=lambda result: result.total)).ratio is not None:
        change = f"{abs(best.ratio - 1):.1%} {'less' if best.ratio < 1 else 'more'} than"
        change = "the same as" if abs(best.ratio - 1) < 0.0005 else change
        remarks.append(
            f"The best policy is {best.name}. It costs {change} {REFERENCE}, "
            "a tree built once from the history."
        )
    remarks.append(
        "Routing includes abandoned walks. "
        f"Loss is q's error on windows of {outcome.horizon:,} requests."
    )
    for result in results:
        if result.q and result.q_used:
            remarks.append(f"q {result.q} chose {result.q_used}.")
        if result.q and result.g_used:
            used = "+".join(r.g_used for r in results if r.g == result.g and r.g_used).split("+")
            remarks.append(f"g {result.g} took {' and '.join(sorted(set(used)))}.")
        if result.name == "splay":
            remarks.append("splay lives in another cost model: it pays 1 a rotation, and never C.")
        if result.grid and result.grid > 1:
            remarks.append(f"best-timing tried a rebuild at every {result.grid:,} requests.")
        if result.lower is not None:
            gap = f" (a gap of {result.total / result.lower - 1:.1%})" if result.lower else ""
            remarks.append(
                f"optimum is the best schedule found. None costs less than "
                f"{result.lower / outcome.test:.3f}{gap}."
            )
    if seers := [
        r.name for r in results if r.name in ("static-hindsight", "blocks", "best-timing")
    ]:
        remarks.append(f"Baselines that see the future: {', '.join(dict.fromkeys(seers))}.")
    if not all(result.exact for result in results):
        remarks.append("~ marks a row whose trees or times are near-optimal, not exact.")
    return remarks
