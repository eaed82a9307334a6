"""Save a live policy, as arrays and JSON in one safetensors file, and restore it."""

import copy
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from adaptbst._version import __version__
from adaptbst.errors import InputError
from adaptbst.policy import Change, Policy
from adaptbst.utils.arrays import as_array
from training.storage.container import read_container, write_container
from training.storage.object_graph import Freezer, Thawer

FORMAT = 1


def save_policy(policy: Policy, path: str | Path) -> None:
    """Write the whole state of a policy that is serving. The file holds no pickle.

    Args:
        policy: A fitted policy. Its `on_change` is not saved.
        path: The file to write. It holds the keys and the history, so share it as you would those.

    Examples:
        >>> history, live = adaptbst.generate("drift:n=50,m=900").split()
        >>> policy = adaptbst.Policy("decay", cost=16).fit(history)
        >>> save_policy(policy, "live.policy")
        >>> adaptbst.load_policy("live.policy").serve_many(live) == policy.serve_many(live)
        True
    """
    policy = copy.copy(policy)
    freezer = Freezer()
    policy.on_change = None
    state = json.dumps(freezer.frozen(policy))
    about = {"policy_format": FORMAT, "version": __version__}
    write_container(path, about, freezer.arrays | {"state": as_array(state)})


def load_policy(path: str | Path, on_change: Callable[[Change], object] | None = None) -> Policy:
    """Restore a policy, which goes on to the same totals as if it had never stopped.

    Args:
        path: A file that `save_policy` wrote in this release. Classes of your own that it needs
            must have been defined or imported already.
        on_change: Called with each new tree from now on.

    Returns:
        The policy.

    Examples:
        >>> load_policy("live.policy").totals.total  # doctest: +SKIP
    """
    about: dict[str, Any]
    about, arrays = read_container(path, "policy_format", FORMAT, "save_policy")
    if about["version"] != __version__:
        raise InputError(
            f"{path} is the state of a policy in adaptbst {about['version']}, and only that "
            "release can go on from it. Install that one, or fit a new policy."
        )
    policy = Thawer(arrays).thawed(json.loads(arrays["state"].tobytes()))
    policy.on_change = on_change
    return policy
