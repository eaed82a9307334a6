"""The tables of docs/results.md: every q under `budget` and `auto`, on a folder of traces."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import polars as pl

from adaptbst.errors import InputError
from adaptbst.registry import names
from experiments.result import REFERENCE
from experiments.study.folder import load_results
from experiments.study.run import run_study
from experiments.study.spec import study_of

_CASE = ["trace", "cost"]
_GEOMETRIC_MEAN = pl.col("ratio").log().mean().exp()


def run_panel(
    folder: Path, output: Path, seeds: int, jobs: int | None, scheduler: str | None
) -> tuple[str, list[str]]:
    """Markdown, and the runs that failed. `auto`, which trains several models, gets one seed."""
    traces, given = _traces_in(folder)
    shuffled = [trace | {"key_order": "shuffle"} for trace in traces]
    others = [q for q in names("q") if q != "auto"]
    studies: dict[str, dict[str, Any]] = {
        "default": {"traces": traces},
        "shuffled": {"traces": shuffled, "rule": "auto", "baselines": REFERENCE},
        "predictors": {"traces": traces, "q": others, "baselines": REFERENCE},
    }
    studies["predictors"]["seeds"] = list(range(seeds))
    failures, frames = [], {}
    for name, settings in studies.items():
        failures += run_study(study_of(settings, folder), output / name, jobs, scheduler).failures
        frames[name] = load_results(output / name).filter(pl.col("error").is_null())
    default, predictors = (_against(given, frames[name]) for name in ("default", "predictors"))
    tables = [
        _by_trace(default, frames["shuffled"]),
        _by_q(pl.concat([default, predictors], how="vertical_relaxed")),
    ]
    return "\n\n".join(tables), failures


def _traces_in(folder: Path) -> tuple[list[dict[str, Any]], pl.DataFrame | None]:
    """reference.csv, if there, lists `trace` and `cost`, and may give `static_trained` totals."""
    paths = {
        path.name.partition(".")[0]: path.name
        for path in sorted(folder.glob("[!.]*"))
        if path.is_file() and path.stem.lower() not in ("readme", "reference")
    }
    if not paths:
        raise InputError(f"{folder} holds no traces. Give a folder of trace files.")
    if not (folder / "reference.csv").exists():
        return [{"name": name, "path": path} for name, path in paths.items()], None
    given = pl.read_csv(
        (folder / "reference.csv").read_bytes(), schema_overrides={"trace": pl.String}
    )
    if not set(_CASE) <= set(given.columns) or not set(given["trace"]) <= set(paths):
        raise InputError(f"reference.csv needs the columns trace and cost, and traces in {folder}.")
    costs = given.group_by("trace", maintain_order=True).agg("cost").iter_rows()
    traces = [{"name": name, "path": paths[name], "cost": values} for name, values in costs]
    return traces, given if "static_trained" in given.columns else None


def _against(given: pl.DataFrame | None, results: pl.DataFrame) -> pl.DataFrame:
    if given is None:
        return results
    joined = results.join(given.select(*_CASE, "static_trained"), _CASE, maintain_order="left")
    return joined.with_columns(ratio=pl.col("total") / pl.col("static_trained"))


def _by_trace(default: pl.DataFrame, shuffled: pl.DataFrame) -> str:
    chosen = default.filter(rule="auto")
    columns = {
        "`auto`": chosen,
        "keys shuffled": shuffled.filter(rule="auto"),
        "`budget`": default.filter(rule="budget"),
        **{f"`{b}`": default.filter(name=b) for b in ("splay", "static-hindsight", "blocks")},
    }
    rows = [["trace", "C", "q chosen", "seconds", *columns]]
    for row in chosen.iter_rows(named=True):
        case = {key: row[key] for key in _CASE}
        about = [row["trace"], str(row["cost"]), _lead(row["q_used"])]
        seconds = f"{row['fit_seconds'] + row['seconds']:.0f}"
        rows.append([*about, seconds, *(_mean(each.filter(**case)) for each in columns.values())])
    return _markdown([*rows, ["geometric mean", "", "", "", *map(_mean, columns.values())]])


def _lead(choice: str) -> str:
    """The first member of a mixture, without its parameters."""
    return re.split(r"\W", choice.removeprefix("ensemble:members="))[0]


def _by_q(results: pl.DataFrame) -> str:
    rows = [["q", "`budget`", "`auto`", "worst row, `auto`", "loss (bits)", "seconds to fit"]]
    for (q,), runs in results.drop_nulls("q").group_by("q", maintain_order=True):
        worst = runs.filter(rule="auto").top_k(1, by="ratio")
        rows.append(
            [
                f"`{q}`" + " (reads the future)" * runs["reads_future"][0],
                *(_over_seeds(runs.filter(rule=rule)) for rule in ("budget", "auto")),
                _mean(worst),
                *(
                    f"{runs.select(pl.mean(c)).item():.{d}f}"
                    for c, d in (("log_loss", 2), ("fit_seconds", 1))
                ),
            ]
        )
    return _markdown(rows)


def _mean(runs: pl.DataFrame) -> str:
    value = runs.select(_GEOMETRIC_MEAN).item()
    return "" if value is None else f"{value:.3f}"


def _over_seeds(runs: pl.DataFrame) -> str:
    means = sorted({_mean(part) for _, part in runs.group_by("seed")})
    return _mean(runs) + (f" ({means[0]} to {means[-1]})" if means[1:] else "")


def _markdown(rows: Iterable[list[str]]) -> str:
    header, *body = rows
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *body]
    )
