"""The one exception that users are meant to read."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in a file, option or argument. The message names the cause and the cure."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    known = list(known)
    nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f" Choose from: {', '.join(known)}." if known else " There are none to choose from."
    return InputError(f"Unknown {what} {name!r}.{hint}{choices}")
