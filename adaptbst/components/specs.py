"""Read specs: `name`, `name:param=value,param=value`, and sweeps such as `width=16|32`.

A value in double quotes is taken as it is, so that a path may hold commas, bars and brackets.
"""

import re
from itertools import product
from math import prod

from adaptbst.errors import InputError

QUOTED = r'"(?:[^"\\]|\\.)*"'
"""A quoted value. Within it, a backslash comes before each quote or backslash."""

# After an equals sign: several values with bars between them, or else one quoted value, whose own
# bars and equals signs are thereby passed over.
_VALUE = rf'(?:{QUOTED}|[^,()="|]*)'
_ALTERNATIVES = re.compile(rf"(?<==)(?:({_VALUE}(?:\|{_VALUE})+)|{QUOTED})")

# A grid search over five parameters with six values each is within this.
_LARGEST_SWEEP = 10_000

# An ensemble of ensembles has three levels of brackets. Each level takes some of Python's stack.
_DEEPEST_BRACKETS = 10


def name_in(spec: str) -> str:
    """Return the name in a spec, such as "ngram" in "ngram:order=3"."""
    return spec.partition(":")[0].strip()


def settings_in(spec: str) -> dict[str, str]:
    """Return a spec's parameters as unquoted text, such as {"order": "3"} for "ngram:order=3"."""
    settings = {}
    _, _, listed = spec.partition(":")
    for setting in filter(None, _split(listed.strip(), ",")):
        key, equals, text = (piece.strip() for piece in setting.partition("="))
        if not equals:
            raise InputError(
                f"Cannot read {setting!r} in {spec!r}. Write {name_in(spec)}:param=value."
            )
        settings[key] = unquoted(text)
    return settings


def quoted(text: str) -> str:
    """Quote any text, so that it can be a value in a spec."""
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def unquoted(text: str) -> str:
    """Remove the double quotes and escapes that `quoted` adds. Other text stays as it is."""
    if not re.fullmatch(QUOTED, text):
        return text
    return re.sub(r'\\(["\\])', r"\1", text[1:-1])


def swept(spec: str) -> list[str]:
    """Expand a spec such as "mlp:width=16|32" into one spec for each combination of values."""
    choices = []
    done = 0
    for found in _ALTERNATIVES.finditer(spec):
        if found[1]:
            values = [value.strip() for value in _split(found[1], "|")]
            if "" in values:
                raise InputError(f"A value is missing in {spec!r}. Write param=one|other.")
            choices += [[spec[done : found.start()]], values]
            done = found.end()
    choices.append([spec[done:]])
    if (count := prod(map(len, choices))) > _LARGEST_SWEEP:
        raise InputError(
            f"This sweep of {name_in(spec)} has {count:,} combinations, and the limit is "
            f"{_LARGEST_SWEEP:,}. Give fewer values, or vary one parameter at a time."
        )
    return list(dict.fromkeys(map("".join, product(*choices))))


def specs_in(listed: str) -> list[str]:
    """Split a comma-separated list of specs: `a,b:x=1,y=2,c` gives `a`, `b:x=1,y=2` and `c`."""
    specs: list[str] = []
    for piece in _split(listed, ","):
        if specs and "=" in name_in(piece):
            specs[-1] += f",{piece.strip()}"
        else:
            specs.append(piece.strip())
    return specs


def member_specs(members: str) -> list[str]:
    """Split a list such as decay(half_life=64)+lstm into the specs decay:half_life=64 and lstm."""
    return [member_spec(member) for member in _split(members, "+")]


def member_spec(member: str) -> str:
    """Turn a nested spec such as decay(half_life=64) into the usual form, decay:half_life=64.

    After the path of a model file, brackets are a part of that path unless they set something.
    """
    return re.sub(r"^([\w-]+|[^()]+(?=\(.*=))\((.*)\)$", r"\1:\2", member.strip())


def as_member(spec: str) -> str:
    """Turn a spec such as decay:half_life=64 into decay(half_life=64), to stand within another."""
    name, colon, settings = spec.partition(":")
    return f"{name}({settings})" if colon else name


def _split(text: str, mark: str) -> list[str]:
    """Split at each `mark` that stands outside of all brackets and quotes."""
    pieces = [""]
    depth = 0
    for token in re.findall(rf"{QUOTED}|.", text, re.DOTALL):
        depth = max(0, depth + (token == "(") - (token == ")"))
        if depth > _DEEPEST_BRACKETS:
            raise InputError(
                f"{text[:40]}... has more than the limit of {_DEEPEST_BRACKETS} levels of "
                "brackets. Put fewer components within each other."
            )
        if token == mark and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return pieces
