"""Turn a graph of objects into JSON and arrays, and back, without running code that a file names.

A number, a text or None stands for itself. Anything else is a node [kind, number, ...facts], and
is ["same", number] wherever it occurs again, so what was shared stays shared.

Reading has two steps. `parse` gives plain data, with a `Record` in place of each object. Migrations
can change those records freely, since no class is involved yet. `build` then makes the objects.
"""

import importlib
import inspect
import sys
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adaptbst.utils.arrays import Learned
from training.policy_files.saved_classes import ClassName, class_named, name_of_class
from training.policy_files.saved_schema import check_attributes

_SEQUENCES = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_PLAIN_ARRAYS = (np.ndarray, np.memmap)  # Other kinds, such as masked ones, hold more than data.
_MAPPINGS = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}

# Components and torch modules keep values in these, which their users reach by name alone.
_CONTAINERS = ("_given", "_modules", "_parameters", "_buffers")


@dataclass(eq=False)
class Record:
    """A saved object as plain data: its class name, and its state, usually its attributes."""

    kind: ClassName
    state: Any = field(default_factory=dict)


_HOLDERS = (Record, np.ndarray, deque, dict, *_SEQUENCES.values())


class Writer:
    """Converts objects to JSON data with `written`, and collects their arrays separately."""

    def __init__(self) -> None:
        self.arrays: Learned = {}
        self._met: dict[int, tuple[int, object]] = {}  # Holding one keeps its id from being reused.
        self._names: list[str] = []

    @property
    def place(self) -> str:
        """The attributes that lead to the value at which writing has failed, as in q.module.act."""
        return ".".join(["policy", *(name for name in self._names if name not in _CONTAINERS)])

    def written(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, str):
            return value
        if id(value) in self._met:
            number, _ = self._met[id(value)]
            return ["same", number]
        number = len(self._met)
        self._met[id(value)] = number, value
        kind, *facts = self._described(value, str(number))
        return [kind, number, *facts]

    def _described(self, value: Any, array_name: str) -> list[Any]:
        kind = type(value)
        torch = sys.modules.get("torch")
        if kind in _PLAIN_ARRAYS or isinstance(value, np.generic):
            if value.dtype.kind in "OU":
                cells = self.written(value.ravel().tolist())
                return ["objects", value.dtype.str, value.shape, cells]
            self.arrays[array_name] = np.asarray(value)
            return ["array", isinstance(value, np.generic)]
        if torch and kind in (torch.Tensor, torch.nn.Parameter):
            if value.grad_fn:
                raise ValueError("a tensor would lose the graph behind it, so detach it")
            is_bfloat = value.dtype == torch.bfloat16  # NumPy has none, and float32 holds it whole.
            self.arrays[array_name] = (value.float() if is_bfloat else value).detach().numpy()
            facts = [kind is torch.nn.Parameter, value.requires_grad, self.written(value.grad)]
            return ["bfloat16" if is_bfloat else "tensor", *facts]
        if torch and kind in (torch.device, torch.dtype):
            return [kind.__name__, str(value).removeprefix("torch.")]
        if torch and kind is torch.Size:
            return ["size", list(value)]
        if torch and inspect.isbuiltin(value) and _tensor_function(value.__name__) is value:
            return ["operation", value.__name__]
        if torch and inspect.isroutine(value) and _torch_function(value.__name__) is value:
            return ["activation", value.__name__]
        if isinstance(value, np.random.Generator):
            engine = value.bit_generator.state
            return ["generator", engine["bit_generator"], self.written(engine)]
        if kind is deque:
            return ["deque", value.maxlen, list(map(self.written, value))]
        if kind in _SEQUENCES.values():
            return [kind.__name__, list(map(self.written, value))]
        if kind in _MAPPINGS.values():
            return [kind.__name__, list(map(self._entry, value.items()))]
        return ["object", *name_of_class(kind), self.written(_state_of(value))]

    def _entry(self, entry: tuple[Any, Any]) -> Any:
        """Convert a dict's key and value to JSON data, tracking the key for error messages."""
        self._names.append(str(entry[0]))
        written = self.written(entry)
        self._names.pop()
        return written


def _state_of(value: Any) -> Any:
    """Return the state to save for an object.

    Attributes that its class lists in `_unsaved` refer to things outside the policy, and become
    None.
    """
    if _is_named_tuple(type(value)):
        return value._asdict() | getattr(value, "__dict__", {})
    state = value.__getstate__()
    if not (unsaved := dict.fromkeys(getattr(value, "_unsaved", ()))):
        return state
    if "_given" in state:  # A component also keeps what its constructor was given.
        given = {name: each for name, each in state["_given"].items() if name not in unsaved}
        state = state | {"_given": given}
    return state | unsaved


def parse(written: Any, arrays: Learned) -> Any:
    """Turn the JSON of a `Writer` back into plain data, with a `Record` for each object.

    The result refers to the `arrays` themselves, and not to copies.
    """
    return _Parser(arrays).parsed(written)


def records_in(data: Any) -> list[Record]:
    """List every `Record` within `data`, each after those that it contains, except in cycles."""
    found = []
    met = set()

    def visit(value: Any) -> None:
        if isinstance(value, _HOLDERS) and id(value) not in met:
            met.add(id(value))
            for each in _held_by(value):
                visit(each)
            if isinstance(value, Record):
                found.append(value)

    visit(data)
    return found


def _held_by(value: Any) -> Iterable[Any]:
    if isinstance(value, Record):
        return [value.state]
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype == object else ()
    return [*value.keys(), *value.values()] if isinstance(value, dict) else value


class _Parser:
    def __init__(self, arrays: Learned) -> None:
        self._arrays = arrays
        self._made: dict[int, Any] = {}

    def parsed(self, node: Any) -> Any:
        if not isinstance(node, list):
            return node
        kind, number, *facts = node
        if kind != "same":
            self._made[number] = self._make(kind, number, facts)
        return self._made[number]

    def _make(self, kind: str, number: int, facts: list[Any]) -> Any:
        match kind, facts:
            case "array", [is_scalar]:
                stored = self._arrays[str(number)]
                return stored[()] if is_scalar else stored
            case "objects", [dtype, shape, cells]:
                array = np.empty(int(np.prod(shape)), dtype)
                for place, cell in enumerate(self.parsed(cells)):
                    array[place] = cell
                return array.reshape(shape)[()]
            # Format 3 kept no gradient.
            case "tensor" | "bfloat16", [is_parameter, requires_grad, *gradient]:
                import torch

                with torch.inference_mode(False):
                    tensor = torch.from_numpy(self._arrays[str(number)])
                    tensor = tensor.bfloat16() if kind == "bfloat16" else tensor
                    tensor = torch.nn.Parameter(tensor, False) if is_parameter else tensor
                    tensor.requires_grad_(requires_grad).grad = self.parsed(*gradient or [None])
                return tensor
            case "activation", [name] if _torch_function(name):
                return _torch_function(name)
            case "device" | "dtype" | "size" | "operation", [fact]:
                return _of_torch(kind, fact)
            case "generator", [name, state]:
                engines: Any = {
                    each.__name__: each for each in np.random.BitGenerator.__subclasses__()
                }
                engine = engines[name]()
                engine.state = self.parsed(state)
                return np.random.Generator(engine)
            case "deque", [longest, items]:
                return deque(map(self.parsed, items), longest)
            case _, [items] if kind in _SEQUENCES:
                return _SEQUENCES[kind](map(self.parsed, items))
            case _, [items] if kind in _MAPPINGS:
                return _MAPPINGS[kind](dict(map(self.parsed, items)))
            case "object", [*name, state]:
                record = self._made[number] = Record(ClassName(*name))  # Its state may lead back.
                record.state = self.parsed(state)
                return record
        raise ValueError(f"no policy holds this {kind}")


def build(data: Any) -> Any:
    """Return parsed `data` with each `Record` turned into the object that it describes."""
    return _Builder().built(data)


class _Builder:
    def __init__(self) -> None:
        self._made: dict[int, Any] = {}

    def built(self, data: Any) -> Any:
        if id(data) in self._made:
            return self._made[id(data)]
        kind = type(data)
        if kind is Record:
            made = self._object(data)
        elif kind is deque:
            made = deque(map(self.built, data), data.maxlen)
        elif kind in _SEQUENCES.values():
            made = kind(map(self.built, data))
        elif kind in _MAPPINGS.values():
            made = kind({self.built(key): self.built(value) for key, value in data.items()})
        elif kind is np.ndarray and data.dtype == object:
            made = np.frompyfunc(self.built, 1, 1)(data, out=data)
        else:
            return data
        return self._made.setdefault(id(data), made)

    def _object(self, record: Record) -> Any:
        """Make the object that a record describes. Like pickle, skip its constructor."""
        kind: Any = class_named(record.kind)
        if record.kind.module is None:
            check_attributes(record.kind.name, record.state or ())
        if _is_named_tuple(kind):
            fields = dict(self.built(record.state))
            made = tuple.__new__(kind, [fields.pop(name) for name in kind._fields])
            if fields:
                vars(made).update(fields)
            return made

        made = self._made[id(record)] = object.__new__(kind)
        state = self.built(record.state)
        if hasattr(made, "__setstate__"):
            made.__setstate__(state or {})
            return made
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        if attributes:
            vars(made).update(attributes)
        for name, value in slots.items():
            object.__setattr__(made, name, value)
        return made


def _is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def _of_torch(kind: str, fact: Any) -> Any:
    """Restore a torch device, size, dtype or tensor operation from its saved value `fact`."""
    import torch

    if kind == "device":
        return torch.device(fact)
    if kind == "size":
        return torch.Size(fact)
    found = _tensor_function(fact) if kind == "operation" else vars(torch).get(fact)
    if found is None or (kind == "dtype" and not isinstance(found, torch.dtype)):
        raise ValueError(f"no policy holds this {kind}")
    return found


def _tensor_function(name: str) -> Any:
    """Return the function `torch.<name>` if it is also a public tensor method, or else None."""
    torch = importlib.import_module("torch")
    function = vars(torch).get(name)
    is_operation = inspect.isbuiltin(function) and hasattr(torch.Tensor, name)
    return function if is_operation and not name.startswith("_") else None


def _torch_function(name: str) -> Any:
    """Return the public function `name` of torch.nn.functional, such as relu, or else None."""
    function = vars(importlib.import_module("torch.nn.functional")).get(name)
    is_torchs = inspect.isroutine(function) and (function.__module__ or "").startswith("torch")
    return function if is_torchs and not name.startswith("_") else None
