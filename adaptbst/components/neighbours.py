"""Let a plug-in import its neighbours, the modules in its own folder, as a script can.

Python's path is left alone for a plug-in that imports none. Otherwise its folder comes first while
it loads, and last from then on. So a method can still import a neighbour when it is called, and no
file of that folder hides a library that is imported later.
"""

import ast
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import invalidate_caches
from pathlib import Path

from adaptbst.errors import InputError
from adaptbst.utils.packages import PACKAGES


@contextmanager
def finding_neighbours(path: str, source: str) -> Iterator[None]:
    """Let the plug-in file at `path` import modules from its own folder, within this block."""
    folder = Path(path).resolve().parent
    neighbours = [name for name in _imported_by(source) if _lies_in(folder, name)]
    if not neighbours:
        yield
        return
    for name in neighbours:
        _refuse_if_taken(name, folder, path)
    invalidate_caches()  # The neighbour may be newer than Python's listing of the folder.
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))


def _imported_by(source: str) -> list[str]:
    """List the top-level modules that `source` imports, except Python's and this project's."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # Running the plug-in will report it.
        return []
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    packages = {name.partition(".")[0] for name in names if name}
    return sorted(packages.difference(sys.stdlib_module_names, PACKAGES))


def _lies_in(folder: Path, name: str) -> bool:
    return (folder / f"{name}.py").is_file() or any((folder / name).glob("*.py"))


def _refuse_if_taken(name: str, folder: Path, plugin: str) -> None:
    """Refuse a module in a plug-in's folder if another of the same name is already imported.

    The plug-in would silently get the other module.
    """
    loaded = getattr(sys.modules.get(name), "__file__", None)
    files = (folder / f"{name}.py", folder / name / "__init__.py")
    own = [file.resolve() for file in files if file.is_file()]
    if loaded and own and Path(loaded).resolve() not in own:
        raise InputError(
            f"The plug-in {plugin} imports {own[0]}, but another module called {name} is loaded "
            f"already, from {loaded}. Rename one of the two."
        )
