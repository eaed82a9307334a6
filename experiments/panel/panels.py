"""Run the panels, as studies that resume where they were stopped."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from adaptbst.analysis.statistics import is_numbered_by_arrival
from adaptbst.reading.read import read_trace
from experiments.baselines import REFERENCE
from experiments.panel import tables
from experiments.panel.cases import Case, panels_in, traces_in
from experiments.panel.folds import held_out_weights
from experiments.report.page import write_study_report
from experiments.study.ablation import complete
from experiments.study.spec import study_of

_FROM_SHIPPED = ("auto", "pretrained")
_QUICK = {"rule": "auto", "baselines": REFERENCE}


@dataclass
class Panels:
    folder: Path
    output: Path
    jobs: int | None
    scheduler: str | None
    redo_stale: bool
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def run(self, others: Sequence[str], seeds: int) -> str:
        """Markdown. The q's in `others` run on the first panel too, with so many seeds."""
        self._paths = traces_in(self.folder)
        panels = panels_in(self.folder)
        self._weights = held_out_weights(
            self._paths, self.output / "folds", self.jobs, self.scheduler
        )
        sections = []
        if cases := panels.get("wide"):
            rows = self._rows("wide", cases, ["auto"], rule="auto")
            sections.append(tables.wide(rows))
        if cases := panels.get("first"):
            default = self._rows("default", cases, ["auto"])
            rows = default + self._rows("pretrained", cases, ["pretrained"], **_QUICK)
            shuffled = self._rows("shuffled", self._shuffled(cases), _FROM_SHIPPED, **_QUICK)
            sections.append(tables.first(rows, shuffled))
            if others:
                settings = {"seeds": list(range(seeds)), "baselines": REFERENCE}
                rows = default + self._rows("predictors", cases, others, **settings)
                sections.append(tables.by_q(rows))
        if cases := [replace(case, cost=0) for case in panels.get("links", [])]:
            rows = self._rows("links", cases, ["auto"], link_cost=1)
            shuffled = self._rows("links-shuffled", self._shuffled(cases), ["auto"], link_cost=1)
            sections.append(tables.links(rows, shuffled))
        return "\n\n".join(sections)

    def _shuffled(self, cases: list[Case]) -> list[Case]:
        """Those whose numbering gives away the future, in an order that does not."""
        return [
            Case(case.trace, case.cost, "shuffle")
            for case in cases
            if is_numbered_by_arrival(read_trace(self._paths[case.trace], key_order=case.key_order))
        ]

    def _rows(
        self, name: str, cases: list[Case], q: Sequence[str], **settings: Any
    ) -> list[tables.Row]:
        """One study for each set of weights, and one report for them all."""
        by_weights: dict[Path | None, list[Case]] = {}
        for case in cases:
            weights = self._weights[case.trace] if set(q) & set(_FROM_SHIPPED) else None
            by_weights.setdefault(weights, []).append(case)
        rows = list[tables.Row]()
        failures = list[str]()
        notes = list[str]()
        for weights, group in by_weights.items():
            suffix = f":weights={weights}" if weights else ""
            specs = [each + suffix * (each in _FROM_SHIPPED) for each in q]
            study = study_of({"traces": self._entries(group), "q": specs, **settings}, self.folder)
            folder = self.output / name / (weights.stem if weights else "shipped")
            outcome = complete(study, folder, self.jobs, self.scheduler, self.redo_stale)
            rows += [_without(suffix, row) for row in outcome.rows]
            failures = failures + outcome.failures
            notes = notes + outcome.notes
        if rows:
            write_study_report(rows, failures, notes, self.output / name)
        self.failures = self.failures + failures
        self.notes = self.notes + notes
        return [
            _against(case, row)
            for case in cases
            for row in rows
            if (row["trace"], row["cost_spec"]) == (case.trace, str(case.cost)) and not row["error"]
        ]

    def _entries(self, cases: list[Case]) -> list[dict[str, Any]]:
        entries: dict[str, dict[str, Any]] = {}
        for case in cases:
            entry = {"name": case.trace, "path": self._paths[case.trace].name, "cost": []}
            entries.setdefault(case.trace, entry | {"key_order": case.key_order})
            entries[case.trace]["cost"].append(case.cost)
        return list(entries.values())


def _without(suffix: str, row: tables.Row) -> tables.Row:
    return row | {key: row[key].replace(suffix, "") for key in ("name", "q") if row.get(key)}


def _against(case: Case, row: tables.Row) -> tables.Row:
    ratio = row["total"] / case.static_trained if case.static_trained else row["ratio"]
    return row | {"ratio": ratio, "key_order": case.key_order}
