"""The tables that `evaluate` and `score` print."""

from experiments.cli.console import print_paragraph, print_table
from experiments.evaluating.evaluation import Evaluation
from experiments.evaluating.result import Result
from experiments.evaluating.scores import Score
from experiments.report.baselines import REFERENCE
from experiments.report.names import SEEN_IN_TRAINING, marks_of


def print_evaluation(outcome: Evaluation) -> None:
    """Print the table of results, what its marks mean, and one sentence on the best policy."""
    results = sorted(outcome.results, key=lambda r: (r.reads_future, r.total))
    test = outcome.test
    links = f" + {outcome.link_cost:g} a link" if outcome.link_cost else ""
    print_paragraph(
        f"Cost per request over the last {test:,}, with C = {outcome.cost:,} a change{links}"
    )
    print()
    counted = "links" if outcome.link_cost else "rebuilds"
    columns = {
        "q/g/rule, or baseline": [_name(result) for result in results],
        "total": [f"{result.per_request:.3f}" for result in results],
        "ratio": [_number(result.ratio, 3) for result in results],
        "routing": [f"{(result.routing + result.aborted) / test:.3f}" for result in results],
        counted: [f"{getattr(result, counted):,}" for result in results],
        "loss": [_number(result.log_loss, 2) for result in results],
        "vs optimum": [_interval(result) for result in results],
    }
    rows = list(
        zip(*([name, *cells] for name, cells in columns.items() if any(cells)), strict=True)
    )
    online = sum(not result.reads_future for result in results)
    headings = {1 + online: "Each row below reads the future:"} if online < len(results) else {}
    print_table(rows, headings=headings)
    print()
    for remark in dict.fromkeys(_remarks(outcome)):
        print_paragraph(remark, hanging="  ")
    print()
    print_paragraph(_finding(results))
    if any(result.gap for result in results):
        _print_gaps(results, test)


def _print_gaps(results: list[Result], test: int) -> None:
    """Print how much its timing, its forecast and its builder keep each policy above optimal."""
    rows = [["above the optimum", "in all", "timing", "forecast", "builder", "most"]]
    for result in results:
        if gap := result.gap:
            parts = {name: gap[name] / test for name in ("timing", "forecast", "builder")}
            cells = (f"{hops:.3f}" for hops in (sum(parts.values()), *parts.values()))
            rows.append([_name(result), *cells, max(parts, key=parts.__getitem__)])
    print()
    print_table(rows)
    print()
    print_paragraph(
        "These are hops a request. timing is what the best rebuild times would save, forecast "
        "what an oracle would save beyond that, and builder the rest. A part may be negative."
    )


def _name(result: Result) -> str:
    """A row's name, marked if it is approximate or its weights have seen the trace."""
    name = result.full_name + (SEEN_IN_TRAINING if result.seen_in_training else "")
    is_approximate_baseline = not result.exact and not result.q
    return f"{name} ~" if is_approximate_baseline else name


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


def _interval(result: Result) -> str:
    """The two bounds of a row's competitive ratio, as text."""
    low = _number(result.competitive_low, 2)
    high = _number(result.competitive_high, 2)
    return low if low == high else f"{low}-{high or 'inf'}"


def _remarks(outcome: Evaluation) -> list[str]:
    """The remarks beneath a table, as far as this one needs them."""
    results = outcome.results
    remarks = []
    if any(result.ratio is not None for result in results):
        remarks.append(f"ratio: to {REFERENCE}, a tree that is built once from the history.")
    remarks.append(
        f"loss: the log loss of q, in bits a request, on windows of {outcome.horizon:,} requests."
    )
    remarks += _on_choices(results)
    if any(result.rule == "budget" for result in results):
        remarks.append("The rule budget is the paper's. Its routing includes abandoned walks.")
    for unit in () if outcome.link_cost else ("rotation", "link"):
        if paying := [result.name for result in results if result.pays_for_each == unit]:
            verb = "pay" if len(paying) > 1 else "pays"
            remarks.append(
                f"{_in_words(paying)} {verb} 1 a {unit}, in place of C a rebuild. "
                "--link-cost prices all rows alike."
            )
    for result in results:
        if result.unforeseen:
            remarks.append(
                f"q {result.q} gave no chance to {result.unforeseen:,} requests, so its true loss "
                "is infinite."
            )
        if result.chance is not None:
            remarks.append(
                f"{result.name} chose to splay after 1 request in {1 / result.chance:g}."
            )
        if result.grid and result.grid > 1:
            remarks.append(f"best-timing tried a rebuild at every {result.grid:,} requests.")
        if result.lower is not None:
            gap = f" (a gap of {result.total / result.lower - 1:.1%})" if result.lower else ""
            remarks.append(
                f"optimum is the best schedule found. None costs less than "
                f"{result.lower / outcome.test:.3f}{gap}."
            )
    if any(_name(result).endswith("~") for result in results):
        remarks.append("~: its trees or times are nearly optimal, not exactly.")
    return remarks


def _on_choices(results: list[Result]) -> list[str]:
    """Sentences that say what each part named `auto` chose, and how often it followed q."""
    policies = [result for result in results if result.q]
    remarks = [f"The q {each.q} chose {each.q_used}." for each in policies if each.q_used]
    remarks += [f"The g {each.g} chose {each.g_used}." for each in policies if each.g_used]
    shares = [
        f"{each.followed_q:.0%} of the time in {each.name}"
        for each in policies
        if each.followed_q is not None
    ]
    if shares:
        remarks.append(f"The rule auto follows q only while that pays: {_in_words(shares)}.")
    return remarks


def _in_words(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _finding(results: list[Result]) -> str:
    """The finding in one sentence, from results that are sorted by their totals."""
    best = next((result for result in results if result.q and not result.reads_future), None)
    if best is None:
        return "Every policy here reads the future, so none is named the best."
    cost = f"{best.per_request:.3f} a request"
    if best.ratio is not None:
        change = f"{abs(best.ratio - 1):.1%} {'less' if best.ratio < 1 else 'more'} than"
        cost = f"{'the same as' if abs(best.ratio - 1) < 0.0005 else change} {REFERENCE}"
    cheapest = results[0]
    rival = ""
    if cheapest.name != REFERENCE and cheapest.total < best.total:
        rival = f", but {cheapest.name} costs less"
        if "less" in cost:
            rival += " still"
    return f"The best policy, {_name(best)}, costs {cost}{rival}."


def score_table(scores: list[Score]) -> tuple[list[list[str]], list[str]]:
    """The rows of the table of scores, and the remarks beneath it."""
    rows = [["q", "horizon", "loss", "top 1", "top 10", "top 100", "miscal.", "lost hops"]]
    for each in sorted(scores, key=lambda each: (each.horizon, each.log_loss)):
        shares = each.top_1, each.top_10, each.top_100, each.calibration_error
        name = each.q + marks_of([vars(each)])
        cells = f"{each.horizon:,}", f"{each.log_loss:.2f}", *(f"{share:.1%}" for share in shares)
        rows.append([name, *cells, f"{each.lost_hops:.2f}"])
    remarks = [
        "Loss is in bits a request. Top k is the share of requests that were among the k "
        "likeliest. Miscal. is the share of the forecast that lay at the wrong level of "
        "confidence. Lost hops are what g's tree costs a request beyond the tree of a perfect "
        "forecast."
    ]
    return rows, remarks
