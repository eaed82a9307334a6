"""Python files that define components. They travel as source, so workers need no copy."""

import hashlib
import linecache
import sys
import threading
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from adaptbst.components.neighbours import finding_neighbours
from adaptbst.components.registry import PLUGIN_PREFIX, define, defined_in
from adaptbst.errors import InputError

LOADED: dict[str, "Plugin"] = {}
"""Those of this process. Of two that define one name, the later holds."""

# A Dask worker runs tasks in threads, and none may go on with a plug-in that another is loading.
_LOADING = threading.RLock()


@dataclass(frozen=True)
class Plugin:
    """A user's Python file that defines components: its path, for messages, and its source."""

    path: str
    source: str

    @classmethod
    def read(cls, path: str | Path) -> "Plugin":
        try:
            return cls(str(path), decode_source(Path(path).read_bytes()))
        except (OSError, SyntaxError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is no Python source"
            raise InputError(f"Cannot read the plug-in {path}: {cause}. Give a .py file.") from None

    def load(self) -> ModuleType:
        """Run the plug-in once in each process, register its components, and return its module.

        The module's name contains a hash of the source.
        """
        name = PLUGIN_PREFIX + hashlib.sha256(self.source.encode()).hexdigest()[:16]
        with _LOADING, finding_neighbours(self.path, self.source):
            if name not in sys.modules:
                self._run(name)
            for component in defined_in(sys.modules[name]):
                define(component)
            LOADED.pop(name, None)
            LOADED[name] = self
            return sys.modules[name]

    def _run(self, name: str) -> None:
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = self.path

        # A worker has no such file, yet tracebacks should show its lines.
        linecache.cache[self.path] = 0, None, self.source.splitlines(True), self.path
        try:
            exec(compile(self.source, self.path, "exec"), vars(module))
        except BaseException as error:
            del sys.modules[name]
            if not isinstance(error, Exception):  # Such as Ctrl-C.
                raise
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f" in line {each.lineno}" for each in frames if each.filename == self.path]
            cure = "Mend that file."
            if isinstance(error, ModuleNotFoundError):
                cure = "Install that module, or put it beside the plug-in or on PYTHONPATH."
            raise InputError(
                f"The plug-in {self.path} fails{''.join(lines[-1:])}: "
                f"{type(error).__name__}: {error}. {cure}"
            ) from error
        if not defined_in(module):
            del sys.modules[name]
            raise InputError(
                f"The plug-in {self.path} defines no component. Give it a subclass of Predictor, "
                "LanguageModel, TorchPredictor, SequencePredictor, RegressorPredictor, "
                "FeatureGroup, Builder, Rule, Expert or SelfAdjusting."
            )


def load_plugins(paths: Iterable[str | Path]) -> None:
    """Make the components in these files known by name."""
    plugins = [Plugin.read(path) for path in paths]
    homes = dict[str, Plugin]()
    for plugin in plugins:
        for component in defined_in(plugin.load()):
            if (first := homes.setdefault(component.__name__, plugin)).source != plugin.source:
                raise InputError(
                    f"Both {first.path} and {plugin.path} define {component.__name__}. Rename one."
                )
