"""Import scikit-learn without waiting for the libraries that most runs never use.

Every q is an estimator, and to import that base class also imports scipy.stats and pandas. Those
are a fifth of a short command. This is for the command's own process, and never for a user's.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_POSTPONED = ("scipy.stats", "pandas")


class _Postponed(ModuleType):
    """Stands in for a module, and imports it when any of its attributes is first asked for."""

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]

    def __getattr__(self, attribute: str) -> Any:
        self.withdraw()
        return getattr(importlib.import_module(self.__name__), attribute)


def import_scikit_learn() -> None:
    """Any later import of the postponed modules gets the real ones."""
    stand_ins = [_Postponed(name) for name in _POSTPONED if name not in sys.modules]
    sys.modules.update({each.__name__: each for each in stand_ins})
    try:
        importlib.import_module("sklearn.base")
    finally:
        for each in stand_ins:
            each.withdraw()
