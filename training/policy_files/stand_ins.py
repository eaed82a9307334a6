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
    """Whether an old saved policy could have used this class as a `part`, such as a rule.

    It could if the class has a main method of that kind of component, such as `review`.
    """
    return any(hasattr(kind, each) for each in _METHODS[part])


def stand_in_for(kind: type, part: Part) -> type:
    """Make a subclass of both `kind` and the base class for `part`, such as `Builder`.

    It restores a user's component from an old saved policy, when no base class was required.
    """
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
    subclass: Any = type(kind.__name__, (kind, base_class_of(part)), names | {"_completes": kind})
    subclass.__abstractmethods__ = frozenset()  # It may have no use for some of them.
    return subclass
