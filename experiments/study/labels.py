"""What tables and figures call a study's traces and components. No run depends on a label."""

from collections import Counter
from itertools import product
from typing import Any

from adaptbst.errors import InputError, unknown
from experiments.report.names import stem_of

# A stem gets up to so many of its folders to tell it from another. Failing that, it stays a path.
_MOST_FOLDERS = 3


class Labels:
    """The display names of a study's traces and components: from [labels], or file stems."""

    def __init__(self) -> None:
        self._given: dict[str, dict[str, str]] = {}
        self._is_path: dict[str, bool] = {}
        self._of_traces: dict[str, str] = {}

    def add_trace(self, name: str, *, is_path: bool) -> None:
        self._is_path[name] = is_path

    def take(
        self, given: Any, q: list[str], g: list[str], rules: list[str], baselines: list[str]
    ) -> None:
        """Store the study file's table of labels, refusing unknown names and duplicate labels."""
        policies = list(dict.fromkeys(product(q, g, rules)))
        known = {"q": q, "g": g, "rule": rules, "baselines": baselines}
        known["policies"] = ["/".join(parts) for parts in policies]
        if not isinstance(given, dict):
            raise InputError("labels must be a table. See docs/studies.md for its form.")
        for kind, labels in given.items():
            if kind not in known:
                raise unknown("kind of label", kind, known)
            if not isinstance(labels, dict) or not all(map(_is_label, labels.values())):
                raise InputError(f'labels.{kind} must be a table such as {{ name = "Label" }}.')
            for name in labels.keys() - set(known[kind]):
                raise unknown(f"entry of labels.{kind}", name, dict.fromkeys(known[kind]))
        self._given = given
        self._of_traces = {trace: self._shortest(trace) for trace in self._is_path}

        rows = [self._of_row("/".join(parts), *parts) for parts in policies]
        rows += [self._of_row(name, None, None, None) for name in set(baselines)]
        for label, count in Counter(rows).items():
            if count > 1:
                raise InputError(f"Two rows would be called {label!r}. Change one of the labels.")

    def of(
        self, trace: str, name: str, q: str | None, g: str | None, rule: str | None
    ) -> dict[str, str | None]:
        """Return the display names of one run and its parts, by their columns in results.csv."""
        parts = {"q": q, "g": g, "rule": rule}
        return {
            "label": self._of_row(name, q, g, rule),
            "trace_label": self._of_traces[trace],
            **{f"{part}_label": spec and self._label(part, spec) for part, spec in parts.items()},
        }

    def _label(self, kind: str, name: str) -> str:
        return self._given.get(kind, {}).get(name, name)

    def _of_row(self, name: str, q: str | None, g: str | None, rule: str | None) -> str:
        if not (q and g and rule):
            return self._label("baselines", name)
        joined = "/".join(map(self._label, ("q", "g", "rule"), (q, g, rule)))
        return self._given.get("policies", {}).get(name, joined)

    def _shortest(self, trace: str) -> str:
        """A file's stem, with as many folders as it takes to tell it from all other traces."""

        def shortened(name: str, folders: int) -> str:
            return stem_of(name, folders) if self._is_path[name] else name

        for folders in range(_MOST_FOLDERS + 1):
            others = (shortened(other, folders) for other in self._is_path if other != trace)
            if shortened(trace, folders) not in others:
                return shortened(trace, folders)
        return trace


def _is_label(label: object) -> bool:
    return isinstance(label, str) and bool(label.strip())
