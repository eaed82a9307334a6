"""Save a live policy to one safetensors file, and restore it in this or any later release.

The file holds the policy's `object_graph`, with each array compressed. Classes have the lasting
names of `saved_classes`, and the attributes that `saved_schema` lists. `migrations` brings
those of older files up to date.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import zstandard

from adaptbst.change import Change
from adaptbst.errors import InputError
from adaptbst.model_files.container import damaged, read_container, write_container
from adaptbst.policy import Policy
from adaptbst.utils.arrays import Learned, as_array, as_text
from adaptbst.utils.files import check_output
from adaptbst.utils.version import __version__
from training.policy_files.arrays import Views, compressed, decompressed, snapshot, with_views
from training.policy_files.migrations import FORMAT, migrate
from training.policy_files.object_graph import Record, Writer, build, parse
from training.policy_files.saved_classes import class_named
from training.policy_files.saved_schema import MisfitError

_WRITER = "save_policy"

# What goes wrong where a graph is not that of a policy, or holds what cannot be made again.
_FAULTS = (
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
    zstandard.ZstdError,
)


def save_policy(policy: Policy, path: str | Path) -> None:
    """Write the whole state of a policy that is serving. The file holds no pickle.

    Args:
        policy: A fitted policy. Its `on_change` is not saved. If a part of your own holds
            something that cannot be restored, the policy is refused, and nothing is written.
        path: The file to write. It holds the keys and the history, so share it as you would those.
            Of the files that exist, only a saved policy is replaced.

    Examples:
        >>> history, live = adaptbst.generate("drift:n=50,m=900").split()
        >>> policy = adaptbst.Policy("decay", cost=16).fit(history)
        >>> save_policy(policy, "live.policy")
        >>> adaptbst.load_policy("live.policy").serve_many(live) == policy.serve_many(live)
        True
    """
    if not isinstance(policy, Policy):
        raise InputError(f"save_policy takes a Policy, not a {type(policy).__name__}.")
    check_output(path, "policy")
    writer = Writer()
    try:
        with policy._paused():
            state = _written(policy, writer)
            arrays, views = snapshot(writer.arrays)
        arrays["state"] = as_array(json.dumps(state))
        _restored(arrays, views, FORMAT)  # Better to fail now than when the live policy is gone.
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(
            f"This policy could not be restored ({error!r}), so it is not saved. Keep the state "
            "of your components in plain numbers, arrays, lists and dicts."
        ) from error

    packed = {}
    layouts = {}
    for name, array in arrays.items():
        packed[name], layouts[name] = compressed(array)
    about = {"policy_format": FORMAT, "version": __version__, "layouts": layouts, "views": views}
    write_container(path, about, packed)


def _written(policy: Policy, writer: Writer) -> Any:
    """Convert a policy to JSON data, or raise an InputError that names what cannot be saved."""
    try:
        return writer.written(policy)
    except InputError:
        raise
    except (*_FAULTS, RuntimeError) as error:  # torch raises the last for layers that it rewrote.
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"This policy could not be restored, so it is not saved. At {writer.place}: {cause}. "
            "Keep the state of your components in plain numbers, arrays, lists and dicts, and "
            "their classes at the top level. A TorchPredictor may have any torch module."
        ) from error


def load_policy(path: str | Path, on_change: Callable[[Change], object] | None = None) -> Policy:
    """Restore a policy, which goes on to the same totals as if it had never stopped.

    Args:
        path: A file that `save_policy` wrote, in this release or an earlier one. Classes of your
            own that it needs must have been defined or imported already.
        on_change: Called with each new tree from now on.

    Returns:
        The policy.

    Examples:
        >>> load_policy("live.policy").totals.total  # doctest: +SKIP
    """
    about, arrays = read_container(path, "policy_format", FORMAT, _WRITER)
    try:
        for name, layout in about.get("layouts", {}).items():  # Format 1 compressed nothing.
            arrays[name] = decompressed(arrays[name], layout)
        policy = _restored(arrays, about.get("views", {}), about["policy_format"])
    except InputError:
        raise
    except MisfitError as error:
        raise InputError(
            f"{path} is damaged, or does not fit this release: {error}. It was written by "
            f"adaptbst {about.get('version')}. Open it with that release, and report this."
        ) from error
    except _FAULTS as error:
        raise damaged(path, repr(error), _WRITER) from error
    policy.on_change = on_change
    return policy


def _restored(arrays: Learned, views: Views, version: int) -> Any:
    """Restore the policy in these arrays. No object is made unless they hold a policy."""
    own = with_views({name: array.copy() for name, array in arrays.items()}, views)
    root = parse(json.loads(as_text(arrays["state"])), own)
    if isinstance(root, Record):
        migrate(root, version)
    if not isinstance(root, Record) or not issubclass(class_named(root.kind), Policy):
        raise ValueError("it holds no policy")
    return build(root)
