"""Run a panel at each price, as studies that resume where they were stopped.

OUTPUT/flat/default    the default policy and the baselines, at each case's C
OUTPUT/flat/own        the policies that the user named
OUTPUT/flat/baselines  the further baselines that the user named
OUTPUT/links/...       the same at C = 0, with a price for each link
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adaptbst.components.specs import specs_in
from adaptbst.errors import InputError
from experiments.evaluating.setting import listed
from experiments.panel.cases import PanelCase
from experiments.report.baselines import REFERENCE, TIMING, facts_of
from experiments.report.page import write_study_report
from experiments.study.ablation import StudyOutcome, complete
from experiments.study.folder import Folder
from experiments.study.outputs import check_outputs
from experiments.study.spec import Study, study_of

LINK_REQUESTS = 200_000
"""Under a price for links, a trace is cut here, since its tree is repaired after each request."""

PRICES: dict[str, dict[str, Any]] = {
    "flat": {},
    "links": {"cost": 0, "link_cost": 1, "limit": LINK_REQUESTS},
}
"""What each price changes in the settings of a case."""


@dataclass(frozen=True)
class OwnPolicies:
    """The predictors, builders, rules and baselines that a user adds to the benchmark.

    Every combination of predictor, builder and rule runs. Where none is given, `auto` stands in.
    """

    q: Sequence[str] = ()
    g: Sequence[str] = ()
    rule: Sequence[str] = ()
    baselines: Sequence[str] = ()
    seeds: int = 1
    train_on: Sequence[str | list[str]] = ()


def plan_panel(
    cases: list[PanelCase], own: OwnPolicies, prices: Sequence[str]
) -> dict[str, dict[str, Study]]:
    """Plan and check the benchmark's studies, before any of them runs.

    Returns them by pricing ("flat" or "links"), and then by the name of their output folder.
    """
    plan = {}
    for price in prices:
        traces = _entries(cases, PRICES[price])
        shared = {"traces": traces, **PRICES[price]}
        default = _study_of(shared)
        plan[price] = {"default": default}
        specs = [spec for listed_specs in own.baselines for spec in specs_in(listed_specs)]
        if price != "flat":
            specs = [spec for spec in specs if not facts_of(spec).needs_flat_cost]
        if specs:
            alone = {"q": [], "baselines": [REFERENCE, *specs]}
            plan[price]["baselines"] = _study_of(shared | alone)
        if not (own.q or own.g or own.rule or own.train_on):
            continue
        rules = listed(list(own.rule))
        if price != "flat":
            rules = [rule for rule in rules if _has_meaning(rule, default)]
        if rules or not own.rule:
            parts: dict[str, Any] = {"q": list(own.q), "g": list(own.g), "rule": rules}
            parts["train_on"] = list(own.train_on)
            settings = {part: specs for part, specs in parts.items() if specs}
            settings |= {"seeds": list(range(own.seeds)), "baselines": [REFERENCE]}
            plan[price]["own"] = _study_of(shared | settings)
    return plan


def _study_of(settings: dict[str, Any]) -> Study:
    """Make a study that records its traces' files by name alone, so that folders can be moved."""
    study = study_of(settings, Path())
    entries = study.settings["traces"]
    study.settings["traces"] = [each | {"path": Path(each["path"]).name} for each in entries]
    return study


def own_baselines(studies: dict[str, Study]) -> list[str]:
    """Return the names of the extra baselines that the user asked for in these studies."""
    study = studies.get("baselines")
    names = [name for case in study.cases for name in study.baselines(case)] if study else []
    return [name for name in dict.fromkeys(names) if name not in (REFERENCE, TIMING)]


def check_panel_folder(plan: dict[str, dict[str, Study]], output: Path) -> None:
    """Refuse an output folder where reports would overwrite an input or someone else's files."""
    for price, studies in plan.items():
        inputs = [path for study in studies.values() for path in study.input_files()]
        has_run = Folder(output / price / "default").has_run
        check_outputs(output / price, inputs, are_ours=has_run)
        for name, study in studies.items():
            Folder(output / price / name).check(study)


def run_studies(
    studies: dict[str, Study],
    output: Path,
    jobs: int | None,
    scheduler: str | None,
    redo_stale: bool,
) -> StudyOutcome:
    """Run what is left of each study, and write one report on all their results."""
    outcomes = [
        complete(study, output / name, jobs, scheduler, redo_stale)
        for name, study in studies.items()
    ]
    rows = distinct([row for outcome in outcomes for row in outcome.rows])
    failures = [failure for outcome in outcomes for failure in outcome.failures]
    notes = list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes))
    write_study_report(rows, failures, notes, output)
    return StudyOutcome(rows, failures, notes)


def distinct(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Drop repeated rows of results, such as those of a baseline that several studies ran."""
    fields = ("name", "trace", "cost", "seed", "train_on")
    return list({tuple(map(row.get, fields)): row for row in rows}.values())


def _entries(cases: list[PanelCase], price: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn cases into a study's `traces`: an entry for each trace and key order, with costs."""
    costs = defaultdict(list)
    for case in cases:
        costs[case.trace, case.source, case.key_order].append(price.get("cost", case.cost))
    orders = Counter(trace for trace, _, _ in costs)
    return [
        {
            "name": trace if orders[trace] == 1 else f"{trace} ({key_order or 'sorted'})",
            "path": source,
            "key_order": key_order,
            "cost": listed_costs,
        }
        for (trace, source, key_order), listed_costs in costs.items()
    ]


def _has_meaning(rule: str, study: Study) -> bool:
    """Whether the rule can run at the study's rebuild price. If not, add a note saying why."""
    try:
        study.setting(next(iter(study.cases))).check("auto", rule)
    except InputError as error:
        study.notes.append(f"{rule} is left out under the price for links. {error}")
        return False
    return True
