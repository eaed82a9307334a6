"""How large a model is: the count of the numbers that it has learned."""

import re

import numpy as np

from adaptbst.model_files.counts import without_counts
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.predictor import Predictor

# The arrays that only describe a model or its training. `adaptbst.predictor` explains their names,
# but for `trains`, which is the one choice of the q `auto`.
_BOOKKEEPING = re.compile(
    r".*(ranks|curve|curve_references|curve_best_epoch)|(.*\.)?(groups|horizons|side_column|trains)"
)


def parameters_of_q(q: Predictor) -> int:
    """Count the parameters that a fitted predictor, or one from a model file, has learned.

    For a network they are the parameters of its torch module, and for an ensemble those of its
    members. Counts of requests are no parameters, so a q that only counts, such as `ngram`, has 0.
    So has a q whose model was made elsewhere and is no torch module, such as `given`.
    """
    if isinstance(q, LoadedModel):
        return parameters_of_q(q.q)
    if members := getattr(q, "_learned_members", None):
        return sum(map(parameters_of_q, members()))
    module = getattr(q, "module_", None)
    if module is not None and hasattr(module, "parameters"):
        return sum(weights.numel() for weights in module.parameters())
    if not q.storable:
        return 0
    learned = without_counts(vars(q).get("learned_", {}))
    return sum(np.size(learned[name]) for name in learned if not _BOOKKEEPING.fullmatch(name))
