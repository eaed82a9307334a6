"""A model file as users write it: its path, and perhaps parameters, as in a.model:seed=1."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from adaptbst.components.parameters import Parameter
from adaptbst.components.registry import is_known, values_of
from adaptbst.components.specs import name_in, settings_in
from adaptbst.errors import InputError
from adaptbst.model_files.files import load_model
from adaptbst.model_files.loaded import LoadedModel
from adaptbst.predictor import Predictor

_WEIGHTS_ONLY = Parameter("weights_only", False, bool, None)


def path_in(spec: str, folder: Path = Path()) -> tuple[Path, str] | None:
    """Split text such as a.model:seed=1 into a model file's path and its parameters.

    Returns None if the text is rather the name of a predictor.
    """
    if is_known("q", name_in(spec)):
        return None
    path, _, settings = spec.rpartition(":")
    if not path or "=" not in settings or (folder / spec).exists():
        path = spec
        settings = ""
    looks_like_one = (folder / path).exists() or any(mark in name_in(spec) for mark in "./\\")
    return (folder / path, settings) if looks_like_one else None


def follows_seed(q: Predictor, settings: str) -> bool:
    """Whether a run's seed should change the seed of a predictor from a model file.

    It should not if the user's `settings` give a seed, or if the predictor uses none after
    training.
    """
    is_open = "seed" not in (*settings_in(f"model:{settings}"), *q.training_parameters)
    return is_open and "seed" in q.get_params()


def load_with_settings(
    path: str | Path,
    settings: str,
    /,
    fixed: Callable[[Predictor], dict[str, Any]],
    **defaults: Any,
) -> LoadedModel:
    """Open a model file, and override its predictor's parameters by `defaults` and `settings`.

    `fixed(q)` gives the parameters that only affect training. A change to those would do nothing,
    and yet appear in the names of results, so it is refused.
    """
    given = settings_in(f"model:{settings}")
    weights_only = _WEIGHTS_ONLY.parse(given.pop("weights_only", "false"))
    _WEIGHTS_ONLY.check(weights_only, str(path))
    model = load_model(path, weights_only=weights_only)

    q = model.q
    before = fixed(q) if model.learned else {}
    q.set_params(**{key: value for key, value in defaults.items() if key in q.get_params()})
    q.set_params(**values_of(type(q), given, "the model"))
    after = fixed(q) if model.learned else {}
    for name, value in before.items():
        if after.get(name) != value:
            raise InputError(
                f"{path} was trained with {name}={value}, and to change that now would have no "
                "effect. Leave it out, or train a model with each value."
            )
    return model
