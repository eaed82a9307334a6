"""Turn objects into JSON and arrays, and back, without running code that a file names.

Only classes of adaptbst, torch modules, and those in the modules of users' components are made.
"""

import importlib
import sys
from collections import Counter, OrderedDict, deque
from typing import Any

import numpy as np

from adaptbst.components.registry import defined_in
from adaptbst.errors import InputError
from adaptbst.predictor import Learned
from adaptbst.utils.lazy_imports import PACKAGES

_CONTAINERS = {
    kind.__name__: kind for kind in (list, tuple, set, frozenset, dict, OrderedDict, Counter)
}


class Freezer:
    """An object that is met twice is stored once, so what was shared stays shared."""

    def __init__(self) -> None:
        self.arrays: Learned = {}
        self._met: dict[int, tuple[int, object]] = {}  # Holding one keeps its id from being reused.

    def frozen(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, str):
            return value
        if id(value) in self._met:
            return ["same", self._met[id(value)][0]]
        self._met[id(value)] = (number := len(self._met)), value
        kind, *facts = self._described(value, str(number))
        return [kind, number, *facts]

    def _described(self, value: Any, name: str) -> list[Any]:
        kind = type(value)
        torch = sys.modules.get("torch")
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.kind in "OU":
                cells = self.frozen(value.ravel().tolist())
                return ["objects", value.dtype.str, value.shape, cells]
            self.arrays[name] = np.asarray(value)
            return ["array", isinstance(value, np.generic)]
        if torch and isinstance(value, torch.Tensor):
            self.arrays[name] = value.detach().numpy()
            return ["tensor", isinstance(value, torch.nn.Parameter), value.requires_grad]
        if isinstance(value, np.random.Generator):
            engine = value.bit_generator.state
            return ["generator", engine["bit_generator"], self.frozen(engine)]
        if kind is deque:
            return ["deque", value.maxlen, list(map(self.frozen, value))]
        if kind in _CONTAINERS.values():
            items = value.items() if isinstance(value, dict) else value
            return [kind.__name__, list(map(self.frozen, items))]
        if (
            torch
            and callable(value)
            and vars(torch.nn.functional).get(getattr(value, "__name__", "")) is value
        ):
            return ["activation", value.__name__]
        if _class_named(kind.__module__, kind.__qualname__) not in (kind, kind.__base__):
            raise InputError(
                f"A {kind.__qualname__} cannot be saved without pickle. Keep the state of your "
                "component in numbers, arrays, lists and dicts, and its class at the top level."
            )
        state = list(value) if isinstance(value, tuple) else value.__getstate__()
        return ["object", kind.__module__, kind.__qualname__, self.frozen(state)]


class Thawer:
    def __init__(self, arrays: Learned) -> None:
        self._arrays = arrays
        self._made = dict[int, Any]()

    def thawed(self, frozen: Any) -> Any:
        if not isinstance(frozen, list):
            return frozen
        kind, number, *facts = frozen
        if kind != "same":
            self._made[number] = self._make(kind, number, facts)
        return self._made[number]

    def _make(self, kind: str, number: int, facts: list[Any]) -> Any:
        match kind, facts:
            case "array", [is_scalar]:
                stored = self._arrays[str(number)]
                return stored[()] if is_scalar else stored.copy()
            case "objects", [dtype, shape, cells]:
                (array := np.empty(int(np.prod(shape)), dtype))[:] = self.thawed(cells)
                return array.reshape(shape)[()]
            case "tensor", [is_parameter, requires_grad]:
                import torch

                with torch.inference_mode(False):
                    tensor = torch.tensor(self._arrays[str(number)])
                    return torch.nn.Parameter(tensor, requires_grad) if is_parameter else tensor
            case "activation", [name]:
                return vars(importlib.import_module("torch.nn.functional"))[name]
            case "generator", [name, state]:
                engines: Any = np.random.BitGenerator.__subclasses__()
                engine = next(each for each in engines if each.__name__ == name)()
                engine.state = self.thawed(state)
                return np.random.Generator(engine)
            case "deque", [longest, items]:
                return deque(map(self.thawed, items), longest)
            case "object", [module, name, state]:
                return self._object(number, module, name, state)
        items = list(map(self.thawed, facts[0]))
        return _CONTAINERS[kind](dict(items) if issubclass(_CONTAINERS[kind], dict) else items)

    def _object(self, number: int, module: str, name: str, state: Any) -> Any:
        if (kind := _class_named(module, name)) is None:
            raise InputError(f"The policy needs the class {name}. Define or import it first.")
        if issubclass(kind, tuple):
            return tuple.__new__(kind, self.thawed(state))
        self._made[number] = made = object.__new__(kind)
        if hasattr(made, "__setstate__"):
            made.__setstate__(self.thawed(state))
        else:
            vars(made).update(self.thawed(state) or {})
        return made


def _class_named(module: str, name: str) -> type | None:
    if module.partition(".")[0] in PACKAGES or module.startswith("torch.nn.modules."):
        importlib.import_module(module)
    elif module not in sys.modules:
        return None
    kind = vars(sys.modules[module]).get(name)
    torch = sys.modules.get("torch")
    if not isinstance(kind, type) or kind.__module__ != module:
        return None
    is_ours = module.partition(".")[0] in PACKAGES or defined_in(sys.modules[module])
    return kind if is_ours or (torch and issubclass(kind, torch.nn.Module)) else None
