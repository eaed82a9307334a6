"""The attributes that each class of ours has in a saved policy, and the check against them.

`make schema` generates the list, saved_schema.toml, from the source. A test fails when the two have
drifted apart, and says which line `migrations` lacks.
"""

import functools
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

FILE = Path(__file__).with_suffix(".toml")


class Attributes(NamedTuple):
    """The names of the attributes that saved objects of one class have, inherited ones too."""

    always: frozenset[str] = frozenset()
    once_started: frozenset[str] = frozenset()
    """Its method `start` sets these, so an object has all of them or none."""
    sometimes: frozenset[str] = frozenset()
    """Such as caches."""

    @property
    def names(self) -> frozenset[str]:
        return self.always | self.once_started | self.sometimes

    def required_with(self, present: Collection[str]) -> frozenset[str]:
        """The attributes that an object must have, if it has the `present` ones."""
        has_started = not self.once_started.isdisjoint(present)
        return self.always | self.once_started if has_started else self.always


class Schema(NamedTuple):
    format: int
    classes: dict[str, Attributes]


class MisfitError(ValueError):
    """A saved object's attributes do not match those of its built-in class in this release."""


@functools.cache
def listed() -> Schema:
    """Read from saved_schema.toml the format version, and the attributes of each saved class."""
    tables = tomllib.loads(FILE.read_text("utf-8"))
    version = tables.pop("format")
    classes = {
        name: Attributes(**{group: frozenset(names) for group, names in table.items()})
        for name, table in tables.items()
    }
    return Schema(version, classes)


def check_attributes(name: str, present: Collection[str]) -> None:
    """Raise MisfitError if a saved object lacks an attribute, or has an unknown private one.

    `name` is the saved name of its class, and `present` lists its attributes. An unknown public
    attribute is taken for a user's own note, and may stay.
    """
    attributes = listed().classes[name]
    missing = attributes.required_with(present).difference(present)
    unknown = {each for each in present if each.startswith("_")} - attributes.names
    faults = [f"lacks {each}" for each in sorted(missing)]
    faults += [f"has an unknown {each}" for each in sorted(unknown)]
    if faults:
        raise MisfitError(f"its {name} {' and '.join(faults)}")
