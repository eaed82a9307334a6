"""Read specs: `name`, `name:param=value,param=value`, and sweeps such as `width=16|32`."""

import re
from itertools import product

from adaptbst.errors import InputError

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")
_ALTERNATIVES = re.compile(r"(?<==)([^,()=]*\|[^,()=]*)")


def name_in(spec: str) -> str:
    return spec.partition(":")[0].strip()


def settings_in(spec: str) -> dict[str, str]:
    """The parameters that `spec` sets, as it spells them."""
    settings = {}
    for setting in filter(None, _COMMA_OUTSIDE_BRACKETS.split(spec.partition(":")[2].strip())):
        key, equals, text = (piece.strip() for piece in setting.partition("="))
        if not equals:
            raise InputError(
                f"Cannot read {setting!r} in {spec!r}. Write {name_in(spec)}:param=value."
            )
        settings[key] = text
    return settings


def swept(spec: str) -> list[str]:
    """A spec for each combination of the values that `spec` separates by bars."""
    choices = [
        [value.strip() for value in piece.split("|")] if i % 2 else [piece]
        for i, piece in enumerate(_ALTERNATIVES.split(spec))
    ]
    if any("" in values for values in choices[1::2]):
        raise InputError(f"A value is missing in {spec!r}. Write param=one|other.")
    return list(dict.fromkeys(map("".join, product(*choices))))


def member_specs(members: str) -> list[str]:
    """The specs in a list such as decay(half_life=64)+lstm."""
    specs = re.split(r"\+(?![^()]*\))", members)
    return [re.sub(r"^(\w+)\((.*)\)$", r"\1:\2", spec.strip()) for spec in specs]
