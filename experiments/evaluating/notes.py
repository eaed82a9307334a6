"""What a reader must know before quoting an evaluation: of its trace, its price and its results."""

from collections.abc import Sequence
from itertools import chain

from adaptbst.analysis.statistics import notes_on_key_order
from adaptbst.components.base import error_context
from adaptbst.components.registry import lookup
from adaptbst.components.specs import name_in
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.predictor import Predictor
from adaptbst.price import Price
from adaptbst.trace import Trace
from experiments.evaluating.result import Result
from training.diagnostics import note_on_cap, note_on_kept_start, notes_on_excess
from training.features.group import FeatureGroup
from training.forecaster import FeaturePredictor, groups_in

ORACLE_IS_NO_BOUND = (
    "An oracle's cost is no bound. Its trees suit exactly one horizon of requests, and may have to "
    "serve for longer, so a real q can cost less. The baseline optimum is a bound."
)


def notes_on(trace: Trace, first_scored: int, predictors: Sequence[Predictor]) -> list[str]:
    """Refuses a q that cannot run, or that was trained on the scored requests."""
    vetted = []
    for q in predictors:
        with error_context("q", q.result_name()):
            vetted.append(q.vet(trace, first_scored) + _notes_on_refitting(q))
    return list(dict.fromkeys(chain(notes_on_key_order(trace), *vetted)))


def _notes_on_refitting(q: Predictor) -> list[str]:
    if "learned_" not in vars(q):
        return []
    cure = " To keep its training, write it to a file with save_model, and give that file as q."
    note = f"The q {q.result_name()} was fitted already, and is fitted anew on this history alone."
    return [note + cure if q.storable else note]


def notes_on_unread_side(name: str, q: Predictor, trace: Trace) -> list[str]:
    """The warning that a fitted q deserves, if it reads none of the trace's side columns."""
    q = q.q if isinstance(q, LoadedModel) else q
    if isinstance(q, FeaturePredictor):
        names = groups_in(q._model()) if q._model() else []
        groups = [lookup("features", each) for each in names]
        reads = any(group.observe_side is not FeatureGroup.observe_side for group in groups)
    else:
        reads = type(q).observe_side is not Predictor.observe_side
    if reads or not trace.side:
        return []
    return [f"The q {name} reads no side column, so --side makes no difference to it."]


def notes_on_training(result: Result) -> list[str]:
    """What a reader must know of the q in this result."""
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
    """What a reader must know of a price that the paper does not cover."""
    if not price.cost:
        return ["C = 0 leaves out budget, blocks, optimum and best-timing, since C defines them."]
    if price.link_cost:
        return ["The paper's bounds are for a flat C, so they do not apply with a price for links."]
    if price.cost > price.n:
        return [f"C exceeds n = {price.n:,}, so the paper's bounds do not apply."]
    return []


def notes_on_budget(results: Sequence[Result]) -> list[str]:
    """The suggestion of `sticky`, if the budget rule lost to the static tree without it."""
    under_budget = [each for each in results if name_in(each.rule or "") == "budget"]
    losers = [each for each in under_budget if each.ratio and each.ratio > 1]
    if not losers or any(name_in(each.g or "") == "sticky" for each in under_budget):
        return []
    return [
        f"{losers[0].name} costs more than static-trained, since it takes each new tree, however "
        "little that saves. Try --g sticky, which keeps a tree until a new one promises to pay."
    ]


def notes_on_bracket(optimum: Result) -> list[str]:
    """What a reader of a `gap` must know, if the optimum was not found exactly."""
    if optimum.exact or optimum.lower is None:
        return []
    return [
        f"The optimum is only a bracket, from {optimum.lower:,.0f} to {optimum.total:,.0f}. The "
        "gaps are to its upper end, so the builder's part may be larger by that width."
    ]
