"""The kinds of line in the table of `migrations`.

Each names the format that brought the change, and a class by its saved name. It acts on the records
of that class and of its subclasses, in files of an earlier format.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

from training.policy_files.object_graph import Record
from training.policy_files.saved_classes import ClassName, class_named, our_names_in, our_paths
from training.policy_files.saved_schema import Attributes, listed

State = dict[str, Any]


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
        """An object that has not started yet gets nothing that `start` would set."""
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
    """A change to what attributes hold, or to the class itself."""

    format: int
    kind: str
    apply: Callable[[Record], None]


def classes_of(record: Record) -> list[str]:
    """The classes of ours that it is or extends. One that is gone by now stands alone."""
    if record.kind.module is None and record.kind.name not in our_paths():
        return [record.kind.name]
    return our_names_in(class_named(record.kind))


def new_record(name: str, **state: Any) -> Record:
    return Record(ClassName(None, name), state)
