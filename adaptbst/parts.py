"""Make a part: a q, a g, a rule, an expert, a baseline or a workload.

Users name a part in three ways, and `make_part` takes them all:

    a spec         such as "ngram:order=3". The class of that name is constructed.
    a model file   for a q, such as "lstm.model:online_rate=0". It is opened.
    an object      It is copied, so that the user's own stays as it is.
"""

import copy
import inspect
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from adaptbst.components.base import require_component, with_context
from adaptbst.components.parameters import accept_parameters, parameters_of, with_plain_arguments
from adaptbst.components.registry import Part, lookup, parsed
from adaptbst.components.specs import name_in, settings_in
from adaptbst.errors import InputError
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.model_files.specs import follows_seed, load_with_settings, path_in
from adaptbst.overlap.histories import are_same
from adaptbst.predictor import Predictor
from adaptbst.trace import Trace

_SEEDS = 2**32


class HandedOver(NamedTuple):
    """Wraps a component that was already made for this run, so that it is not copied again."""

    part: Any


def make_part(part: Part, given: Any, **context: Any) -> Any:
    """Make a run's own component from a spec, a model file or an object, which is copied.

    `part` is its kind, such as "rule". Parameters that the user did not set are taken from the
    run's `context`, such as the seed.
    """
    if isinstance(given, HandedOver):
        return given.part
    if not isinstance(given, str | os.PathLike):
        return _from_object(part, given, context)
    spec = os.fspath(given)
    if part == "q" and (file := path_in(spec)):
        return replace(_from_model_file(*file, seed=context.get("seed")), spec=spec)
    return _from_spec(part, spec, context)


@with_plain_arguments
def create(part: Part, spec: str, **context: Any) -> Any:
    """Build the component that a spec names.

    Args:
        part: "q", "g", "rule", "expert", "baseline" or "workload".
        spec: `name` or `name:param=value,param=value`. For a q it may also be a model file.
        **context: Values, such as the seed, for the parameters that `spec` leaves open. Those
            that the component does not take are ignored.

    Returns:
        A new component.

    Examples:
        >>> create("q", "decay:half_life=64").half_life
        64.0
    """
    made = make_part(part, spec, **context)
    vars(made).pop("_filled", None)  # The user chose this context, so no run may replace it.
    return made


def refuse_refitting(q: Predictor, history: Trace) -> None:
    """Refuse a q that its user has fitted on another trace, since fitting it here would undo that.

    A model file loses nothing by being fitted.
    """
    if isinstance(q, LoadedModel) or not q._histories or are_same(q._histories.fitted_on, history):
        return
    keep = "To keep its training, write it to a file with save_model, and give that file as q. "
    raise InputError(
        f"{q.result_name()} was fitted on another trace ({q._histories.fitted_on!r}), and would be "
        f"fitted anew on this history. {keep if q.storable else ''}To fit it here, give it "
        "unfitted, as sklearn.base.clone(q) makes it."
    )


def _from_object(part: Part, given: object, context: dict[str, Any]) -> Any:
    own = copy.deepcopy(require_component(part, given))
    accept_parameters(own)
    return with_context(own, **context)


def _from_spec(part: Part, spec: str, context: dict[str, Any]) -> Any:
    name = name_in(spec)
    kind = lookup(part, name)
    if inspect.isabstract(kind):
        missing = " and ".join(sorted(kind.__abstractmethods__))
        raise InputError(f"The {part} {name} is not complete. Give it a method {missing}.")

    parameters = parameters_of(kind)
    values = {key: value for key, value in context.items() if key in parameters}
    values |= parsed(kind, spec)
    for key, parameter in parameters.items():
        if key in values:
            parameter.check(values[key], name)
        elif parameter.default is inspect.Parameter.empty:
            raise InputError(f"{name} needs its parameter {key}. Write {name}:{key}=VALUE.")

    made = require_component(part, kind(**values))
    vars(made)["_filled"] = {key: context[key] for key in context if key not in settings_in(spec)}
    return made


def _from_model_file(path: Path, settings: str, seed: int | None) -> LoadedModel:
    """Open a model file, and add the run's seed to the model's, unless that seed is fixed.

    With a run's seed of 0, the model thus goes on exactly as it was trained.
    """
    model = load_with_settings(path, settings, fixed=lambda q: q.training_settings())
    if seed and follows_seed(model.q, settings):
        model.q.set_params(seed=(model.q.get_params()["seed"] + seed) % _SEEDS)
    return model
