"""Bring what an earlier release wrote up to the present format."""

import re
from typing import Any

from adaptbst.predictor import Learned
from adaptbst.utils.arrays import as_array, as_text

_FIRST_GROUPS = "counts+ages+followers+ends+neighbours+position+rates"
_ENCODER = re.compile(r"(?<=\.network\.)(?=(recurrent|positions|blocks|norm|with_predecessor)\b)")
_READERS = ("mlp", "lstm", "gru", "transformer", "pointer", "boosted")
_NGRAM = re.compile(r"\bngram\b(\(?)")


def migrated(about: dict[str, Any], arrays: Learned) -> tuple[dict[str, Any], Learned]:
    if about["format"] < 2:
        about, arrays = _from_format_1(about, arrays)
    return about, arrays


def _from_format_1(about: dict[str, Any], arrays: Learned) -> tuple[dict[str, Any], Learned]:
    """All models read the same features, encoders had no name, and no ngram ever forgot."""
    arrays = {_ENCODER.sub("encoder.", name): array for name, array in arrays.items()}
    for name in list(arrays):
        if name.endswith(".horizons"):
            arrays[name.removesuffix("horizons") + "groups"] = as_array(_FIRST_GROUPS)
        elif name.endswith(".choice"):
            arrays[name] = as_array(_never_forgetting(as_text(arrays[name])))
    parameters = dict(about["parameters"])
    if about["q"] in _READERS:
        parameters["features"] = _FIRST_GROUPS
    elif about["q"] == "ngram":
        parameters["forgets"] = False
    elif about["q"] == "ensemble":
        parameters["members"] = _never_forgetting(parameters["members"])
    return about | {"traces": [about["trace"]], "parameters": parameters}, arrays


def _never_forgetting(members: str) -> str:
    return _NGRAM.sub(lambda found: "ngram(forgets=false" + ("," if found[1] else ")"), members)
