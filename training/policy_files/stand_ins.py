"""Restore a saved part whose class extends no base class, as formats up to 5 allowed.

Such a part gets a stand-in class, with its own methods and the defaults of the base class.
"""

from typing import Any

from adaptbst.components.base import base_class_of
from adaptbst.components.registry import Part

# A class counted as a part if it had one of that part's methods.
_METHODS = {
    "q": ("forecast",),
    "g": ("for_keys", "build"),
    "rule": ("review",),
    "expert": ("propose",),
}


def could_stand_in(kind: type, part: Part) -> bool:
    """Whether this class has a method of the part, so that a policy may have used it as one."""
    return any(hasattr(kind, each) for each in _METHODS[part])


def stand_in_for(kind: type, part: Part) -> type:
    """Make the class that `class Mine(Mine, Builder)` would define, with this part's base class."""
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    subclass: Any = type(kind.__name__, (kind, base_class_of(part)), names | {"_completes": kind})
    subclass.__abstractmethods__ = frozenset()  # It may have no use for some of them.
    return subclass
