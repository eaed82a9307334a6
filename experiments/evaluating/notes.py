"""What a reader must know before quoting an evaluation: of its trace, its price and its results."""

from collections.abc import Sequence

from adaptbst.components.specs import name_in
from adaptbst.price import Price
from experiments.evaluating.result import Result
from experiments.evaluating.runs import Fitted
from experiments.evaluating.setting import Setting
from experiments.evaluating.side_columns import columns_read
from training.diagnostics import note_on_cap, note_on_kept_start, notes_on_excess

ORACLE_IS_NO_BOUND = (
    "An oracle's cost is no bound. Its trees suit exactly one horizon of requests, and may have to "
    "serve for longer, so a real q can cost less. The baseline optimum is a bound."
)


def notes_on_side(fitted: Fitted, setting: Setting) -> list[str]:
    """Return notes if a predictor ignores the trace's extra columns, or reads a leaky one.

    A leaky column is one that tells of later requests.
    """
    read = columns_read(fitted.q, setting.scored)
    if setting.scored.side and not read:
        return [f"The q {fitted.name} reads no side column, so --side makes no difference to it."]
    return [
        f"The q {fitted.name} can read the column {column}, which tells of later requests, so it "
        "is marked as reading the future. For a fair row, leave that column out of --side."
        for column in setting.future_columns
        if column in read
    ]


def notes_on_training(result: Result) -> list[str]:
    """Return notes if a predictor loses to plain counts, or trained in vain or too briefly."""
    name = f"the q {result.q}"
    notes = []
    if not result.reads_future:  # An oracle is as wrong as its user has made it.
        notes += notes_on_excess(f"The q {result.q}", result.loss_above_counts)
    if result.kept_start:
        notes.append(note_on_kept_start(name))
    if result.still_improving and not result.q_from_file:  # `train` has said so.
        notes.append(note_on_cap(name))
    return notes


def notes_on_price(price: Price) -> list[str]:
    """Return a note if the price of a rebuild is one that the paper's bounds do not cover."""
    if not price.cost:
        return ["C = 0 leaves out budget, blocks, optimum and best-timing, since C defines them."]
    if price.link_cost:
        return ["The paper's bounds are for a flat C, so they do not apply with a price for links."]
    if price.cost > price.n:
        return [f"C exceeds n = {price.n:,}, so the paper's bounds do not apply."]
    return []


def notes_on_budget(results: Sequence[Result]) -> list[str]:
    """Suggest the builder `sticky`, if the rule `budget` lost to a static tree without it."""
    under_budget = [each for each in results if name_in(each.rule or "") == "budget"]
    losers = [each for each in under_budget if each.ratio and each.ratio > 1]
    if not losers or any(name_in(each.g or "") == "sticky" for each in under_budget):
        return []
    return [
        f"{losers[0].name} costs more than static-trained, since it takes each new tree, however "
        "little that saves. Try --g sticky, which keeps a tree until a new one promises to pay."
    ]


def notes_on_bracket(optimum: Result) -> list[str]:
    """Return a note if the optimal cost is only bounded, which makes gaps to it uncertain."""
    if optimum.exact or optimum.lower is None:
        return []
    return [
        f"The optimum is only a bracket, from {optimum.lower:,.0f} to {optimum.total:,.0f}. The "
        "gaps are to its upper end, so the builder's part may be larger by that width."
    ]
