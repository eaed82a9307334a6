"""Check, before anything runs, that an evaluation compares like with like on unseen requests."""

from collections.abc import Mapping
from itertools import product

from adaptbst.analysis.key_order import check_key_order
from adaptbst.components.base import error_context
from adaptbst.errors import InputError
from adaptbst.model_files.files import load_model
from adaptbst.parts import refuse_refitting
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace
from training.head.predictor import TrainablePredictor
from training.head.shipped_head import shipped_file


def vet(
    trace: Trace, first_scored: int, predictors: list[Predictor], history: Trace | None = None
) -> list[str]:
    """Refuse an unfair or impossible evaluation, and return warnings on what is allowed.

    It refuses a key order that leaks the future, and a predictor that cannot run or was trained on
    the scored requests, which start at `first_scored`. `history` is what the predictors will be
    fitted on, if that is not all the requests before. Their training data is still sought in the
    whole trace.
    """
    notes = check_key_order(trace, first_scored)
    for q in predictors:
        refuse_refitting(q, history or trace[:first_scored])
        with error_context("q", q.result_name()):
            notes += q.vet(trace, first_scored)
    return list(dict.fromkeys(notes))


def seen_in_training(
    trace: Trace, first_scored: int, predictors: Mapping[str, Predictor]
) -> set[str]:
    """Name the predictors whose pretrained weights were trained on the requests to be scored.

    That is allowed only for the weights that ship, since the default q must run on any trace.
    """
    starters = {name for name, q in predictors.items() if shipped_file() in q.model_files()}
    if starters and load_model(shipped_file()).overlap(trace, first_scored):
        return starters
    return set()


def require_alike_starts(predictors: Mapping[str, Predictor]) -> None:
    """Refuse to compare a pretrained network with a variant that cannot use those weights.

    With other features or another width, a network starts from random weights. The difference
    between the two results would then be that of pretraining, and be taken for that of the
    features.
    """
    networks = {name: q for name, q in predictors.items() if isinstance(q, TrainablePredictor)}
    pretrained = [name for name, q in networks.items() if q.model_files()]
    forced = [name for name, q in networks.items() if not q.from_scratch and name not in pretrained]
    for first, second in product(pretrained, forced):
        if type(networks[first]) is type(networks[second]):
            raise InputError(
                f"{first} would start from the shipped weights, and {second} from random ones, "
                "since those weights do not fit it. Their difference would mostly measure that. "
                "Give from_scratch=true to both, so that they start alike."
            )
