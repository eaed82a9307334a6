"""Up to release 0.5.0, `lstm`, `gru` and `transformer` named the networks that are now `hybrid`.

Model files, saved policies and study folders from then all open with those names translated here.
No weight changes, and each kind of `hybrid` has the defaults that its old name had.
"""

from typing import Any

from adaptbst.components.specs import as_member, member_specs, name_in, quoted, settings_in

RENAMED = ("lstm", "gru", "transformer")


def hybrid_parameters(parameters: dict[str, Any]) -> dict[str, Any]:
    """Convert the parameters of an old lstm, gru or transformer to those of a `hybrid`.

    All of them must be given, since they tell which of the three it was.
    """
    others = {name: value for name, value in parameters.items() if name != "cell"}
    kind = parameters.get("cell", "transformer" if "heads" in parameters else "lstm")
    return {"kind": kind} | others


def hybrid_spec(spec: str) -> str:
    """Rewrite a spec from release 0.5.0 or before, so that lstm, gru and transformer say `hybrid`.

    The members of an ensemble are renamed too.
    """
    name = name_in(spec)
    if name in RENAMED:
        settings = settings_in(spec)
        kind = settings.pop("cell", name)
        others = (f"{key}={_spelled(text)}" for key, text in settings.items())
        return ",".join([f"hybrid:kind={kind}", *others])
    if name == "ensemble" and (members := settings_in(spec).get("members")):
        return spec.replace(members, hybrid_members(members))
    return spec


def hybrid_members(members: str) -> str:
    """Rename lstm, gru and transformer to `hybrid` in an old list such as decay+lstm."""
    old = member_specs(members)
    new = [hybrid_spec(member) for member in old]
    return members if new == old else "+".join(map(as_member, new))


def _spelled(value: str) -> str:
    """Quote a parameter's value if it has characters that mean something in a spec."""
    return quoted(value) if set(value) & set(',|()"') else value
