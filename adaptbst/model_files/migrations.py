"""Bring a model file that an earlier release wrote up to the present format.

A migration never asks our classes what a name means, since a later release may give that name to
another model. The tables here say what it meant. Only a user's own class is asked itself.

Format 6 added the digest of the training trace, excerpts and counts, which a file may lack.
"""

import json
import re
from typing import Any

import numpy as np

from adaptbst.components.parameters import parameters_of
from adaptbst.components.registry import is_known, lookup
from adaptbst.components.specs import as_member, member_specs, name_in, settings_in
from adaptbst.model_files.renamed_networks import RENAMED, hybrid_members, hybrid_parameters
from adaptbst.utils.arrays import Learned, as_array, as_text

About = dict[str, Any]

_FIRST_GROUPS = "counts+ages+followers+ends+neighbours+position+rates"
_ENCODER = re.compile(r"(?<=\.network\.)(?=(recurrent|positions|blocks|norm|with_predecessor)\b)")
_READERS = ("mlp", "lstm", "gru", "transformer", "pointer", "boosted")

# Our own q's up to format 5, and those of them that took a parameter which a migration must set.
_OURS = (
    *("arima", "auto", "boosted", "counts", "decay", "ensemble", "given", "gru", "hdp", "hmm"),
    *("lstm", "mlp", "ngram", "oracle", "pointer", "pretrained", "transformer", "window"),
)
_OURS_TAKING = {
    "from_scratch": ("gru", "lstm", "mlp", "pointer", "transformer"),
    "interpolate": ("hmm", "ngram"),
}

# The types of the parameters in what `auto` could choose in format 1: an ensemble, or a decay.
_CHOSEN_PARAMETERS = {"members": str, "half_life": float}

_EARLIER_DEFAULTS = {"online_rate": 0, "online_period": 16, "from_scratch": True}
_NGRAM = re.compile(r"\bngram\b(\(?)")


def migrated(about: About, arrays: Learned) -> tuple[About, Learned]:
    """Turn a file's header and arrays into those that the present release would have written."""
    if about["format"] < 2:
        about, arrays = _from_format_1(about, arrays)
    if about["format"] < 3:
        about, arrays = _from_format_2(about, arrays)
    if about["format"] < 4:
        about = _from_format_3(about, arrays)
    if about["format"] < 5:
        about = _from_format_4(about)
        arrays = _with_side_columns(arrays)
    if about["format"] < 6:
        about = _from_format_5(about)
    return about, arrays


def _from_format_1(about: About, arrays: Learned) -> tuple[About, Learned]:
    """Upgrade a model file's header and arrays from format 1 to format 2.

    In format 1, all models read the same features, the weights of encoders had no prefix, and no
    ngram ever forgot.
    """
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


def _from_format_2(about: About, arrays: Learned) -> tuple[About, Learned]:
    """Upgrade a model file's header and arrays from format 2 to format 3.

    In format 2, networks kept their position in the training trace, and `auto` stored the predictor
    that it chose as a spec.
    """
    arrays = {re.sub(r"^landmarks\.", "fingerprints.", name): arrays[name] for name in arrays}
    arrays = learned_from_format_2(arrays)
    about = about | {"ancestors": []}

    # In format 1, `auto` chose among other q's. It becomes the one that it chose.
    if about["q"] == "auto" and "learned.choice" in arrays:
        choice = _take_choice(arrays, "learned.")
        given = {name: _CHOSEN_PARAMETERS[name](text) for name, text in settings_in(choice).items()}
        seed = {"seed": about["parameters"]["seed"]} if name_in(choice) == "ensemble" else {}
        about |= {"q": name_in(choice), "parameters": seed | given, "chosen": choice}
    elif about["q"] == "ensemble":
        members = member_specs(about["parameters"]["members"])
        for i, member in enumerate(members):
            if name_in(member) == "auto" and f"learned.{i}.choice" in arrays:
                members[i] = _take_choice(arrays, f"learned.{i}.")
                about["parameters"]["members"] = "+".join(map(as_member, members))
    return about, arrays


def learned_from_format_2(learned: Learned) -> Learned:
    """Upgrade a predictor's learned arrays from format 2 of model files.

    Each network's position in its training trace, `seen` and `pace`, is dropped. Where `auto` chose
    the predictor `pretrained`, only whether that trains is kept.
    """
    kept = {}
    for name, array in learned.items():
        owner = name.removesuffix(name.rpartition(".")[-1])
        is_of_a_network = f"{owner}network.head.first.bias" in learned
        if is_of_a_network and name in (f"{owner}seen", f"{owner}pace"):
            continue
        if name == f"{owner}choice" and array.tobytes().startswith(b"pretrained:"):
            kept[f"{owner}trains"] = np.array([settings_in(as_text(array))["steps"] != "0"])
        else:
            kept[name] = array
    return kept


def _take_choice(arrays: Learned, owner: str) -> str:
    """Replace an old `auto` predictor's arrays, in place, by those of the predictor it chose.

    Their names start with `owner`. Returns the spec of the chosen predictor.
    """
    choice = as_text(arrays.pop(f"{owner}choice"))
    for name in [name for name in arrays if name.startswith(f"{owner}q.")]:
        arrays[owner + name.removeprefix(f"{owner}q.")] = arrays.pop(name)
    return choice


def _from_format_3(about: About, arrays: Learned) -> About:
    """Upgrade a model file's header from format 3 to format 4.

    In format 3, networks started from scratch and did not learn online, and the features `all`
    lacked the group `ranges`.
    """
    parameters = dict(about["parameters"])
    if "learned.groups" in arrays and "features" in parameters:
        read = as_text(arrays["learned.groups"])
        parameters["features"] = read or "none"
    if "learned.network.head.first.bias" in arrays and _is_network(about["q"]):
        parameters = _EARLIER_DEFAULTS | parameters
    if about["q"] == "ensemble":
        parameters["members"] = "+".join(map(_frozen, member_specs(parameters["members"])))
    return about | {"parameters": parameters}


def _is_network(name: str) -> bool:
    return _takes(name, "from_scratch")


def _takes(name: str, parameter: str) -> bool:
    """Whether the predictor called `name` took `parameter` in old model files.

    A table answers for built-in predictors. For a user's, its present class does.
    """
    if name in _OURS:
        return name in _OURS_TAKING[parameter]
    return is_known("q", name) and parameter in parameters_of(lookup("q", name))


def _frozen(member: str) -> str:
    """Add the defaults of format 3 to the spec of an ensemble's member, if it is a network."""
    return _with_defaults(member, _EARLIER_DEFAULTS if _is_network(name_in(member)) else {})


def _with_defaults(member: str, defaults: dict[str, Any]) -> str:
    """Add `defaults` to the spec of an ensemble's member, for parameters that it does not set."""
    given = settings_in(member)
    missing = [f"{name}={value}" for name, value in defaults.items() if name not in given]
    if not missing:
        return as_member(member)
    return as_member(f"{member}{',' if given else ':'}{','.join(missing)}")


def _from_format_4(about: About) -> About:
    """Upgrade a model file's header from format 4, in which ngram and hmm mixed in no counts."""
    parameters = dict(about["parameters"])
    if _interpolates(about["q"]):
        parameters.setdefault("interpolate", False)
    elif about["q"] == "ensemble":
        parameters["members"] = uninterpolated(parameters["members"])
    return about | {"parameters": parameters}


def _with_side_columns(arrays: Learned) -> Learned:
    """Add the name of the side column that a model reads, which format 4 did not store.

    It was always the first of the side columns in the file.
    """
    if "side" not in arrays:
        return arrays
    first = as_array(next(iter(json.loads(as_text(arrays["side"])))))
    groups = (name for name in arrays if name.endswith(".groups"))
    readers = (name for name in groups if "streams" in as_text(arrays[name]).split("+"))
    return arrays | {name.removesuffix("groups") + "side_column": first for name in readers}


def _from_format_5(about: About) -> About:
    """Upgrade a model file's header from format 5 to format 6.

    In format 5, the predictor `hybrid` had the names lstm, gru and transformer. A user's subclass
    of one of those now extends `Hybrid`.
    """
    name = about["q"]
    parameters = about["parameters"]
    if name in RENAMED:
        name = "hybrid"
    if name == "ensemble":
        parameters = parameters | {"members": hybrid_members(parameters["members"])}
    elif name not in _OURS and _is_hybrid(name):
        parameters = hybrid_parameters(parameters)
    return about | {"q": name, "parameters": parameters}


def _is_hybrid(name: str) -> bool:
    return is_known("q", name) and issubclass(lookup("q", name), lookup("q", "hybrid"))


def uninterpolated(members: str) -> str:
    """Switch off the interpolation of each ngram and hmm among the members of an ensemble."""
    return "+".join(
        _with_defaults(member, {"interpolate": "false"} if _interpolates(name_in(member)) else {})
        for member in member_specs(members)
    )


def _interpolates(name: str) -> bool:
    return _takes(name, "interpolate")
