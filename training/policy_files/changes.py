"""The kinds of line in the table of `migrations`.

Each names the format that brought the change, and a class by its saved name. It acts on the records
of that class and of its subclasses, in files of an earlier format. To name a base class in a line,
list its subclasses in `_SUBCLASSES`.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

from training.policy_files.object_graph import Record
from training.policy_files.saved_classes import ClassName, class_named, our_names_in
from training.policy_files.saved_schema import Attributes, listed

State = dict[str, Any]

# For each base class that a migration names: our classes that extended it in the files concerned.
# The classes of today are not asked, since a later release may give a name to another model.
_NETWORKS = ("q:hybrid", "q:mlp", "q:pointer")
_SUBCLASSES = {
    "EvenedBuilder": (
        *("g:auto", "g:distributional", "g:greedy", "g:mehlhorn"),
        *("g:optimal", "g:repair", "g:sticky", "g:treap"),
    ),
    "Expert": ("CountsOnlyExpert", "CusumExpert", "ForecastExpert"),
    "NeuralPredictor": _NETWORKS,
    "NetworkPredictor": (*_NETWORKS, "FromModule", "q:auto", "q:pretrained"),
    "Stepped": ("FollowTheLeader", "rule:oreo", "rule:regret", "rule:work-function"),
}


class Renamed(NamedTuple):
    format: int
    kind: str
    old: str
    new: str

    def apply(self, record: Record) -> None:
        if self.old in record.state:
            record.state[self.new] = record.state.pop(self.old)


class Added(NamedTuple):
    format: int
    kind: str
    name: str
    value: Any
    """What older objects get: a value, or a function from their state to one."""

    def apply(self, record: Record) -> None:
        """Give an object from an older file the attribute that it lacks.

        An attribute that the object's `start` sets is not added if the object has not started yet.
        """
        attributes = listed().classes.get(classes_of(record)[0], Attributes())
        is_too_early = self.name in attributes.once_started - attributes.required_with(record.state)
        if self.name not in record.state and not is_too_early:
            value = self.value(record.state) if callable(self.value) else copy.deepcopy(self.value)
            record.state[self.name] = value


class Dropped(NamedTuple):
    format: int
    kind: str
    name: str

    def apply(self, record: Record) -> None:
        record.state.pop(self.name, None)


class Rearranged(NamedTuple):
    """A migration that runs any function `apply` on each older saved object of one class."""

    format: int
    kind: str
    apply: Callable[[Record], None]


def classes_of(record: Record) -> list[str]:
    """List the saved names of the built-in classes that a saved object is an instance of.

    Migrations use them to tell whether they apply to it.
    """
    if record.kind.module is not None:
        return our_names_in(class_named(record.kind))
    name = record.kind.name
    return [name, *(base for base, subclasses in _SUBCLASSES.items() if name in subclasses)]


def new_record(name: str, **state: Any) -> Record:
    return Record(ClassName(None, name), state)
