"""A q as users write it: an object, a spec, or a model file with or without parameters."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from adaptbst.components.base import make_part
from adaptbst.components.parameters import Parameter
from adaptbst.components.registry import is_known, values_of
from adaptbst.components.specs import name_in, settings_in
from adaptbst.errors import InputError
from adaptbst.model_files.files import load_model
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.predictor import Predictor

_WEIGHTS_ONLY = Parameter("weights_only", False, bool, None)
_SEEDS = 2**32


def path_in(spec: str, folder: Path = Path()) -> tuple[Path, str] | None:
    """The model file that `spec` names, if it does, and the parameters that follow it."""
    if is_known("q", name_in(spec)):
        return None
    path, _, settings = spec.rpartition(":")
    if not path or "=" not in settings or (folder / spec).exists():
        path = spec
        settings = ""
    looks_like_one = (folder / path).exists() or any(mark in name_in(spec) for mark in "./\\")
    return (folder / path, settings) if looks_like_one else None


def predictor_of(q: str | Predictor, **context: Any) -> Predictor:
    """A q of one's own, with the `context` of the run.

    A model file adds the run's seed to its own, so the seed 0 goes on as it was trained.
    """
    if not isinstance(q, str) or not (found := path_in(q)):
        return make_part("q", q, **context)
    stored = stored_with(*found, fixed=lambda inner: inner.training_settings())
    if context.get("seed") and follows_seed(q):
        stored.q.set_params(seed=(stored.q.get_params()["seed"] + context["seed"]) % _SEEDS)
    return replace(stored, spec=q)


def follows_seed(spec: str) -> bool:
    """Whether this model file may still draw random numbers, by a seed that its user left open."""
    found = path_in(spec)
    assert found
    q = load_model(found[0]).q
    is_open = "seed" not in (*settings_in(f"model:{found[1]}"), *q.training_parameters)
    return is_open and "seed" in q.get_params()


def stored_with(
    path: str | Path,
    settings: str,
    /,
    fixed: Callable[[Predictor], dict[str, Any]],
    **defaults: Any,
) -> LoadedModel:
    """A model file, with other parameters than it was trained with.

    `fixed` gives the settings that its weights have settled. A change to those would do nothing,
    and yet name the results, so it is refused.
    """
    given = settings_in(f"model:{settings}")
    weights_only = _WEIGHTS_ONLY.parse(given.pop("weights_only", "false"))
    _WEIGHTS_ONLY.check(weights_only, str(path))
    stored = load_model(path, weights_only=weights_only)

    q = stored.q
    before = fixed(q) if stored.learned else {}
    q.set_params(**{key: value for key, value in defaults.items() if key in q.get_params()})
    q.set_params(**values_of(type(q), given, "the model"))
    after = fixed(q) if stored.learned else {}
    for name, value in before.items():
        if after.get(name) != value:
            raise InputError(
                f"{path} was trained with {name}={value}, and to change that now would have no "
                "effect. Leave it out, or train a model with each value."
            )
    return stored
