"""Tell which finished runs of a study are stale: made by other code or weights than are here now.

A run's key covers its settings and its data. Its provenance covers the rest: libraries, our code,
the user's code, and the weights that this code loads. Those are found in two ways:

- A file counts by its content if a spec names it, or a string in the user's code does.
- A component of the user's counts by the state that its constructor gives it.

So the one thing missed is a file that is opened after construction, under a name that is computed.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from adaptbst.components.registry import Part, is_known, lookup
from adaptbst.components.specs import QUOTED, name_in, unquoted
from adaptbst.parts import make_part
from experiments.study.digests import digest_of_files, digest_of_value, folders_and_texts_of
from experiments.study.folder import Folder
from experiments.study.plan import Run
from experiments.study.provenance import Provenance, loaded_here, own_classes, sent_from_here
from experiments.study.spec import Study

# A name or a value in a spec, which may be the name of a file.
_WORD_OF_SPEC = re.compile(rf"{QUOTED}|[^,=+():]+")


class _NamedFile(NamedTuple):
    """The files that a name in a spec or in code may mean, with their hash and size at start."""

    paths: list[Path]
    digest: str
    size: int

    def has_grown(self) -> bool:
        return sum(path.stat().st_size for path in self.paths if path.exists()) > self.size


@dataclass
class RunCode:
    """The code, weights and data files that a run would use now, to detect outdated results."""

    classes: list[type]
    """The user's classes in it."""
    loaded: Provenance
    """What a worker loads for itself, as it is in this process."""
    sent: Provenance
    """What this process makes and sends to a worker."""
    files: dict[str, _NamedFile]

    def provenance(self) -> Provenance:
        return self.provenance_of_run(self.loaded)

    def provenance_of_run(self, loaded: Provenance) -> Provenance:
        """Return the versions and hashes to store with a run, given those its worker `loaded`.

        A file that has grown since the study started is taken for the code's own log, and left out.
        """
        files = {name: file.digest for name, file in self.files.items() if not file.has_grown()}
        return loaded | self.sent | ({"files": files} if files else {})

    def produced(self, stored: Provenance) -> bool:
        """Whether a run's `stored` versions and hashes match the present code and files."""
        code = {key: value for key, value in stored.items() if key != "files"}
        files = {name: file.digest for name, file in self.files.items()}
        return code == self.loaded | self.sent and stored.get("files", {}).items() <= files.items()


class CurrentCode:
    """Finds the code and weights that each run would use, as they are when a study starts."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._by_specs: dict[tuple[str | None, ...], RunCode] = {}
        self._states: dict[tuple[Part, str], dict[str, str]] = {}
        self._files: dict[tuple[Path, ...], _NamedFile] = {}

    def of(self, run: Run) -> RunCode:
        baseline = None if run.q else run.name
        key = run.q, run.g, run.rule, baseline
        if key not in self._by_specs:
            classes = own_classes(run.q_name, run.g, run.rule, baseline)
            parts: dict[Part, str | None] = {"q": run.q, "g": run.g, "rule": run.rule}
            parts["baseline"] = baseline
            specs = {part: spec for part, spec in parts.items() if spec}
            states = {
                part: self._state_of(part, spec)
                for part, spec in specs.items()
                if is_known(part, name_in(spec)) and lookup(part, name_in(spec)) in classes
            }
            sent = sent_from_here(classes) | ({"states": states} if states else {})
            files = self._named_files(classes, list(specs.values()))
            self._by_specs[key] = RunCode(classes, loaded_here(classes), sent, files)
        return self._by_specs[key]

    def states_of(self, every: list[Run], folder: Folder) -> list[str]:
        """Label each run "to do", "done", or "stale" if other code or weights produced it."""
        states = []
        for run in every:
            code = self.of(run)  # For a run to do as well, before any work can change a file.
            if (kept := folder.find(run)) is None:
                states.append("to do")
            else:
                states.append("done" if code.produced(kept.provenance) else "stale")
        return states

    def _state_of(self, part: Part, spec: str) -> dict[str, str]:
        """Make a component, and return a hash of each attribute that its constructor sets.

        The component is made twice, and attributes that differ are dropped. Those, such as random
        weights or the time, were not loaded from anywhere, and would make every run look stale.
        """
        if (part, spec) not in self._states:
            located = self._study.locate(spec) if part == "q" else spec
            first, second = (_digests_of(make_part(part, located)) for _ in range(2))
            self._states[part, spec] = dict(sorted(first.items() & second.items()))
        return self._states[part, spec]

    def _named_files(self, classes: list[type], specs: list[str]) -> dict[str, _NamedFile]:
        """Find and hash the data files whose names appear in the specs or in the user's code."""
        folders, texts = folders_and_texts_of(classes)
        texts |= {unquoted(word.strip()) for spec in specs for word in _WORD_OF_SPEC.findall(spec)}
        found = {}
        for text in sorted(texts):
            candidates = (folder / text for folder in (Path(), self._study.base, *folders))
            if paths := sorted({path.resolve() for path in candidates if _is_data_file(path)}):
                found[text] = self._file(paths)
        return found

    def _file(self, paths: list[Path]) -> _NamedFile:
        if (key := tuple(paths)) not in self._files:
            size = sum(path.stat().st_size for path in paths)
            self._files[key] = _NamedFile(paths, digest_of_files(paths), size)
        return self._files[key]


def _digests_of(component: Any) -> dict[str, str]:
    return {name: digest_of_value(value) for name, value in vars(component).items()}


def _is_data_file(path: Path) -> bool:
    """Whether this is a file other than source code. Any text may be tried as a path."""
    try:
        return path.suffix != ".py" and path.is_file()
    except OSError:  # It is too long for a name.
        return False
