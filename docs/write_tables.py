"""Write the tables of the results page and the README. `make results` runs this.

    python docs/write_tables.py PANEL_FOLDER [TABLE...]

A page marks a table's place with the lines `<!-- table: NAME -->` and `<!-- end -->`.
"""

import re
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import adaptbst
from adaptbst.reading import datasets
from adaptbst.rules.experts.per_request_repair import REPAIR_EXPERTS
from adaptbst.utils.files import write_file
from experiments.panel.cases import benchmark_cases
from experiments.panel.run import PRICES as PRICE_SETTINGS
from experiments.panel.run import distinct
from experiments.panel.tables import (
    DEFAULT,
    SHOWN_BASELINES,
    Row,
    by_case,
    markdown,
    mean_ratio,
    where,
)
from experiments.report.baselines import HEDGED, REFERENCE, TUNED_SPLAY
from experiments.study.ablation import complete
from experiments.study.spec import study_of

ROOT = Path(__file__).parents[1]
PAGES = (
    ROOT / "README.md",
    ROOT / "docs/results.md",
    ROOT / "docs/datasets.md",
    ROOT / "docs/auto.md",
)
PLACE = re.compile(r"(<!-- table: (?P<name>[\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)

PRICES = {"flat": "a flat C", "links": "1 for each link"}
PREDICTORS = ("auto", "decay", "ngram", "hmm", "mlp")
TAKEN_APART = ("lstm:layers=0", "lstm:caches=counts", "lstm:caches=none")
SEQUENCE_MODELS = ("ngram", "hmm", "lstm", "gru", "transformer", *TAKEN_APART, "mlp", "hybrid")
FOUR_PREDICTORS = ("ngram", "hmm", "lstm", "transformer")
THREE_BUILDERS = ("sticky", "greedy", "mehlhorn")
SEEDS = [0, 1, 2]
UNINTERPOLATED = ("ngram:interpolate=false", "hmm:interpolate=false")
PIPELINE = "auto/sticky/budget"
STICKY = {"g": "sticky", "rule": "budget"}
RIVAL_RULES = (
    "regret",
    "work-function",
    "oreo",
    "auto:combiner=deterministic",
    "auto:combiner=blum-burch",
)
RIVAL_TREES = (
    "splay",
    TUNED_SPLAY,
    "semi-splay",
    "move-to-root",
    "counting",
    "cbnet",
    "greedy-future",
)
PLANTED_PREDICTORS = (
    "counts",
    "decay:half_life=8",
    "ngram",
    "hmm",
    *UNINTERPOLATED,
    "lstm",
    "transformer",
    *TAKEN_APART,
    "mlp",
    "hybrid",
)

# For each price: an expert of `auto`, and the rule without it.
WITHOUT_AN_EXPERT = {
    "flat": {
        "forecast": "auto:forecast_horizons=none",
        "CUSUM, 16 steps": "auto:cusum_horizons=64",
        "CUSUM, 64 steps": "auto:cusum_horizons=16",
        "counts-only, kept from moving": "auto:counts_threshold=1000000",
    },
    "links": {
        f"`{name}`": "auto:repair_experts="
        + "+".join(each for each in REPAIR_EXPERTS if each != name)
        for name in REPAIR_EXPERTS
    },
}

# Each trace is cut here for that table, which keeps its 140 runs to ten minutes. Under a flat
# price the slow experts need the length, and under a price for links a request takes more time.
ABLATED_REQUESTS = {"flat": 100_000, "links": 20_000}

# The tables that compare predictors or rules leave these out. They would triple the time.
LARGEST = ("vm-w106", "db-clickbench", "llm-kv", "embed-criteo")

# The table on luck cuts each trace here, which keeps it to a few minutes.
LUCK_REQUESTS = 100_000

# A rival wins a trace by more than this share. Its wins are named if they are at most so many.
TIE = 0.005
MOST_NAMED_WINS = 3

# On more keys, an optimal tree takes gigabytes.
MOST_KEYS_FOR_OPTIMAL = 20_000


def rows_at(panel: Path, price: str) -> list[Row]:
    """The results of every study at this price."""
    studies = sorted(path.parent for path in (panel / price).glob("*/results.csv"))
    rows = distinct([row for study in studies for row in adaptbst.load_results(study).to_dicts()])
    if not rows or any(row["error"] for row in rows):
        sys.exit(f"{panel / price} has no results, or failed runs. Run `make results`.")
    return rows


def further_rows(
    panel: Path, folder: str, price: str, without: Sequence[str] = (), **settings: Any
) -> list[Row]:
    """The rows of one more study of the benchmark's traces, which resumes as the panel does."""
    traces = [
        {"name": case.trace, "path": case.source, "key_order": case.key_order}
        | ({"cost": case.cost} if price == "flat" else {})
        for case in benchmark_cases()
        if case.trace not in without
    ]
    usual = {"traces": traces, "rule": "auto", "baselines": [REFERENCE]}
    study = study_of(PRICE_SETTINGS[price] | usual | settings, Path())
    outcome = complete(study, panel / f"{folder}-{price}", None, None, redo_stale=True)
    if outcome.failures:
        sys.exit("\n".join(outcome.failures))
    return outcome.rows


def with_sticky(panel: Path) -> list[Row]:
    """The rows at the flat price, and those of the default q with `sticky` under `budget`."""
    return distinct(rows_at(panel, "flat") + further_rows(panel, "sticky", "flat", **STICKY))


def without_largest(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["trace"] not in LARGEST]


def of_all_predictors(panel: Path) -> list[Row]:
    """The rows of every predictor with `sticky` under `budget`, and of most with the g `auto`."""
    others = PREDICTORS[1:]
    every = [*others, *UNINTERPOLATED]
    rows = without_largest(with_sticky(panel))
    rows += further_rows(panel, "predictors", "flat", LARGEST, q=every, **STICKY)
    rows += further_rows(panel, "plain", "flat", LARGEST, q=[*others], rule=["budget", "auto"])
    return distinct(rows)


def mean_or_blank(rows: list[Row]) -> str:
    return f"{mean_ratio(rows):.3f}" if rows else ""


def headline(panel: Path) -> str:
    """The budget rule needs a flat price, so it has no figure for links."""
    titles = {
        PIPELINE: "`sticky` under `budget`",
        DEFAULT: "the rule `auto`",
        HEDGED: "`static-hedged`",
        TUNED_SPLAY: "`splay-tuned`",
        "static-hindsight": "the best static tree in hindsight",
    }
    table = [["price", *titles.values()]]
    for price, title in PRICES.items():
        rows = with_sticky(panel) if price == "flat" else rows_at(panel, price)
        table.append([title, *(mean_or_blank(where(rows, name=name)) for name in titles)])
    return markdown(table)


def flat(panel: Path) -> str:
    policies = [PIPELINE, "auto/auto/budget", DEFAULT]
    return by_case(with_sticky(panel), [*policies, *SHOWN_BASELINES["flat"]])


def links(panel: Path) -> str:
    return by_case(rows_at(panel, "links"), [DEFAULT, *SHOWN_BASELINES["links"]])


def of_four_predictors(panel: Path) -> list[Row]:
    """The rows of the paper's four predictors with three builders, under `budget`."""
    settings = {"q": [*FOUR_PREDICTORS], "g": [*THREE_BUILDERS], "rule": "budget", "seeds": SEEDS}
    return further_rows(panel, "four-predictors", "flat", LARGEST, **settings)


def of_other_models(panel: Path) -> list[Row]:
    others = [q for q in SEQUENCE_MODELS if q not in FOUR_PREDICTORS]
    return further_rows(panel, "other-models", "flat", LARGEST, q=others, seeds=SEEDS, **STICKY)


def of_sequence_models(panel: Path) -> list[Row]:
    """The rows of the sequence models and their rivals, with `sticky` under `budget`."""
    return where(of_four_predictors(panel) + of_other_models(panel), **STICKY)


def predictors_by_builder(panel: Path) -> str:
    rows = of_four_predictors(panel)
    table = [["q", *(f"`{g}`" for g in THREE_BUILDERS)]]
    for q in FOUR_PREDICTORS:
        table.append([f"`{q}`", *(mean_or_blank(where(rows, q=q, g=g)) for g in THREE_BUILDERS)])
    return markdown(table)


def sequence_models(panel: Path) -> str:
    """For each q: its mean cost with the range over the seeds, its worst row, bits and seconds."""
    rows = of_sequence_models(panel)
    table = [["q", "cost", "by seed", "worst run", "bits", "seconds to fit", "seconds to serve"]]
    for q in SEQUENCE_MODELS:
        own = where(rows, q=q)
        by_seed = [mean_ratio(where(own, seed=seed)) for seed in {row["seed"] for row in own}]
        spread = f"{min(by_seed):.3f} to {max(by_seed):.3f}" if len({*by_seed}) > 1 else ""
        worst = max(row["ratio"] for row in own)
        bits, fitting, serving = (
            fmean(row[field] for row in own) for field in ("log_loss", "fit_seconds", "seconds")
        )
        figures = [f"{mean_ratio(own):.3f}", spread, f"{worst:.3f}", f"{bits:.2f}"]
        table.append([f"`{q}`", *figures, f"{fitting:.1f}", f"{serving:.1f}"])
    return markdown(table)


def sequence_models_by_trace(panel: Path) -> str:
    rows = of_sequence_models(panel)
    shown = ("ngram", "hmm", "lstm", "transformer", "lstm:layers=0", "lstm:caches=none", "hybrid")
    table = [["trace", *(f"`{q}`" for q in shown)]]
    for trace in dict.fromkeys(row["trace"] for row in rows):
        table.append([trace, *(mean_or_blank(where(rows, trace=trace, q=q)) for q in shown)])
    return markdown(table)


def predictors(panel: Path) -> str:
    rows = of_all_predictors(panel)
    table = [
        ["q", "`sticky` under `budget`", "its worst trace", "g `auto` under `budget`"],
    ]
    table[0] += ["the rule `auto`", "log loss (bits)"]
    for q in (*PREDICTORS, *UNINTERPOLATED):
        sticky = where(rows, q=q, g="sticky")
        worst = max(row["ratio"] for row in sticky)
        others = (mean_or_blank(where(rows, q=q, g="auto", rule=r)) for r in ("budget", "auto"))
        loss = fmean(row["log_loss"] for row in sticky)
        table.append([f"`{q}`", mean_or_blank(sticky), f"{worst:.3f}", *others, f"{loss:.2f}"])
    return markdown(table)


def luck(_: Path) -> str:
    """The rows that read the future, also on requests whose order predicts nothing."""
    names = ("oracle/sticky/budget", "blocks", "static-hindsight")
    ratios: dict[str, list[Row]] = {"as they came": [], "shuffled in time": []}
    for case in benchmark_cases():
        trace = adaptbst.read_trace(case.source, key_order=case.key_order, limit=LUCK_REQUESTS)
        shuffled = replace(trace, requests=np.random.default_rng(0).permutation(trace.requests))
        for rows, each in zip(ratios.values(), (trace, shuffled), strict=True):
            baselines = [REFERENCE, *names[1:]]
            outcome = adaptbst.evaluate(
                each, "oracle", "sticky", "budget", cost=case.cost, baselines=baselines
            )
            rows += [result.to_dict() for result in outcome.results]
    table = [["requests", *(f"`{name}`" for name in names)]]
    for order, rows in ratios.items():
        table.append([order, *(mean_or_blank(where(rows, name=name)) for name in names)])
    return markdown(table)


def against(rival: list[Row], ours: list[Row]) -> list[str]:
    """Its mean, ours on the same traces, and the traces on which it is cheaper by over 0.5%."""
    our_rows = [where(ours, trace=row["trace"])[0] for row in rival]
    pairs = zip(rival, our_rows, strict=True)
    wins = [row["trace"] for row, our in pairs if row["ratio"] < (1 - TIE) * our["ratio"]]
    won = ", ".join(wins) if len(wins) <= MOST_NAMED_WINS else f"{len(wins)} of {len(rival)}"
    return [f"{mean_ratio(rival):.3f}", f"{mean_ratio(our_rows):.3f}", won or "none"]


def rival_rules(panel: Path) -> str:
    """All with the default q and g."""
    ours = without_largest(rows_at(panel, "flat"))
    rows = ours + further_rows(panel, "rules", "flat", LARGEST, rule=[*RIVAL_RULES])
    table = [["rule", "mean", "`auto`", "beats `auto` on"]]
    for rule in ("budget", *RIVAL_RULES):
        table.append([f"`{rule}`", *against(where(rows, rule=rule), where(ours, name=DEFAULT))])
    return markdown(table)


def rival_trees(panel: Path) -> str:
    """One that is for a single request model runs on those traces alone."""
    beside = ["the default", "the tree wins on"]
    table = [["tree", "flat price", *beside, "price for links", *beside]]
    table += [[f"`{name}`"] for name in RIVAL_TREES]
    for price in PRICES:
        rows = further_rows(panel, "trees", price, q=[], baselines=[REFERENCE, *RIVAL_TREES])
        ours = where(rows_at(panel, price), name=DEFAULT)
        for line, name in zip(table[1:], RIVAL_TREES, strict=True):
            line += against(where(rows, name=name), ours)
    return markdown(table)


def streams(_: Path) -> str:
    """The log loss of the default q, on each data set with a side column that it never saw."""
    table = [["trace", "column", "without it", "with it"]]
    for name, dataset in datasets.catalogue().items():
        for column in dataset.side if dataset.role != "corpus" else ():
            traces = (adaptbst.read_trace(datasets.PREFIX + name, side=s) for s in (None, column))
            losses = (adaptbst.score(trace, "auto", 32)[0].log_loss for trace in traces)
            table.append([name, f"`{column}`", *(f"{loss:.2f}" for loss in losses)])
    return markdown(table)


def planted(_: Path) -> str:
    workloads = ("regimes", "cued")
    scores = [adaptbst.score(adaptbst.generate(each), PLANTED_PREDICTORS, 16) for each in workloads]
    table = [["q", *(f"`{workload}`" for workload in workloads)]]
    for q, *results in zip(PLANTED_PREDICTORS, *scores, strict=True):
        table.append([f"`{q}`", *(f"{result.log_loss:.2f}" for result in results)])
    return markdown(table)


def rules(panel: Path) -> str:
    results = adaptbst.ablate("cost", panel / "cost", redo_stale=True)
    rows = where(results.to_dicts(), trace="sample")
    names = ("budget", "regret", "auto")
    table = [["C", *(f"`{name}`" for name in names)]]
    for cost in dict.fromkeys(row["cost"] for row in rows):
        ratios = (mean_ratio(where(rows, cost=cost, rule=name)) for name in names)
        table.append([f"{cost:g}", *(f"{ratio:.3f}" for ratio in ratios)])
    return markdown(table)


def builders(_: Path) -> str:
    """What the quick builders cost above `optimal`, at least and at most."""
    quick = ("greedy", "mehlhorn")
    models = ("single-source", "all-to-all")
    excess: dict[tuple[str, str], list[float]] = {(g, m): [] for g in quick for m in models}
    for name, dataset in datasets.catalogue().items():
        if dataset.role != "benchmark" or dataset.n > MOST_KEYS_FOR_OPTIMAL:
            continue
        trace = adaptbst.read_trace(datasets.PREFIX + name, key_order=dataset.key_order)
        scored = trace.split()[1].requests
        counts = trace.space.tally(scored)
        hops = {
            g: adaptbst.create("g", g).build(counts).costs(scored).sum()
            for g in ("optimal", *quick)
        }
        for g in quick:
            excess[g, trace.model].append(hops[g] / hops["optimal"] - 1)
    table = [["g", *models]]
    for g in quick:
        ranges = (f"{min(excess[g, m]):.1%} to {max(excess[g, m]):.1%}" for m in models)
        table.append([f"`{g}`", *ranges])
    return markdown(table)


def experts(panel: Path) -> str:
    """The rule `auto` with each expert left out, on the beginnings of the benchmark's traces."""
    table = [["price", "left out", "mean", "the row that loses most", "with it", "without"]]
    for price, variants in WITHOUT_AN_EXPERT.items():
        rules = ["auto", *variants.values()]
        rows = further_rows(panel, "experts", price, rule=rules, limit=ABLATED_REQUESTS[price])

        whole = {row["trace"]: row["ratio"] for row in where(rows, rule="auto")}
        table.append(
            [PRICES[price], "none", f"{mean_ratio(where(rows, rule='auto')):.3f}", "", "", ""]
        )
        for name, rule in variants.items():
            without = where(rows, rule=rule)
            worst = max(without, key=lambda row: row["ratio"] / whole[row["trace"]])
            figures = f"{whole[worst['trace']]:.3f}", f"{worst['ratio']:.3f}"
            table.append(["", name, f"{mean_ratio(without):.3f}", worst["trace"], *figures])
    return markdown(table)


def bait(_: Path) -> str:
    history = adaptbst.generate("zipf:n=256,m=12000")
    table = [["price", "`auto`", "with the guard out of the way, `auto:slack=1000`"]]
    for cost, link_cost in ((16, 0), (64, 0), (0, 1)):
        table.append([f"C = {cost}" if cost else PRICES["links"]])
        for rule in ("auto", "auto:slack=1000"):
            policy = adaptbst.Policy("decay", rule=rule, cost=cost, link_cost=link_cost)
            first_tree = adaptbst.bait_and_switch(policy, history, history.m)[1]
            table[-1].append(f"{policy.totals.total / first_tree.totals.total:.3f}")
    return markdown(table)


def demo(_: Path) -> str:
    """The table that `make demo` prints, without the lines around it."""
    command = ["make", "--silent", "demo"]
    printed = subprocess.run(
        command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    start = printed.index("q/g/rule, or baseline")
    return f"```text\n{printed[start : printed.index('ratio: to')].strip()}\n```"


def catalogue_of(role: str) -> Callable[[Path], str]:
    table = [["name", "what it is", "keys", "requests", "credit", "licence"]]
    for name, each in datasets.catalogue().items():
        if each.role == role:
            about = each.about + (" Pairs." if each.model == "all-to-all" else "")
            table.append(
                [f"`{name}`", about, f"{each.n:,}", f"{each.m:,}", each.credit, each.licence]
            )
    return lambda _: markdown(table)


TABLES: dict[str, Callable[[Path], str]] = {
    "headline": headline,
    "flat": flat,
    "links": links,
    "predictors": predictors,
    "sequence-models": sequence_models,
    "sequence-models-by-trace": sequence_models_by_trace,
    "predictors-by-builder": predictors_by_builder,
    "luck": luck,
    "rival-rules": rival_rules,
    "rival-trees": rival_trees,
    "streams": streams,
    "planted": planted,
    "rules": rules,
    "builders": builders,
    "experts": experts,
    "bait": bait,
    "demo": demo,
    "benchmark-sets": catalogue_of("benchmark"),
    "corpus-sets": catalogue_of("corpus"),
    "extra-sets": catalogue_of("extra"),
}


def main(panel: Path, wanted: list[str]) -> None:
    tables = {name: TABLES[name](panel) for name in wanted or TABLES}

    def filled(place: re.Match[str]) -> str:
        table = tables.get(place["name"])
        return f"{place[1]}\n{table}\n\n{place[3]}" if table else place[0]

    for page in PAGES:
        write_file(page, PLACE.sub(filled, page.read_text(encoding="utf-8")))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
