"""A shorter history for the policies, with the same scored requests and baselines."""

import json
from pathlib import Path

import polars as pl
import pytest

import adaptbst
from adaptbst import InputError, evaluate

WORKLOAD = "drift:n=30,m=1000"
TRACE = adaptbst.generate(WORKLOAD)
HISTORY, SCORED = TRACE.split()
PARTS = {"g": "greedy", "rule": ["budget", "auto"], "cost": 16}


@pytest.mark.parametrize("size", [0, 60])
def test_a_policy_has_only_the_last_requests_and_the_baselines_have_all(size):
    changes = []
    short = evaluate(TRACE, "counts", history_size=size, on_change=changes.append, **PARTS)
    whole = evaluate(TRACE, "counts", history_size=500, **PARTS)
    last = HISTORY[500 - size :]
    for row in short.results[:2]:
        policy = adaptbst.Policy("counts", "greedy", row.rule, cost=16).fit(last)
        assert row.log_loss == pytest.approx(-policy.q.score(SCORED, horizon=short.horizon))
        assert (row.total, row.history_size) == (policy.serve_many(SCORED), size)
    assert [row.total for row in short.results[2:]] == [row.total for row in whole.results[2:]]
    assert {row.history_size for row in short.results[2:] + whole.results} == {None}
    assert (changes[0].start, changes[0].reason) == (500, "the first tree")


@pytest.mark.parametrize("size", [-1, 0.5, True, "half", float("nan"), float("inf")])
def test_what_is_no_size_is_refused(size):
    with pytest.raises(InputError, match="number of requests, or all"):
        evaluate(TRACE, "counts", history_size=size)


def test_a_model_is_refused_just_where_it_was_trained_on_scored_requests(tmp_path):
    for end in (500, 700):
        adaptbst.save_model(adaptbst.ARIMA().fit(TRACE[:end]), TRACE[:end], tmp_path / f"{end}")
    outcome = evaluate(TRACE, str(tmp_path / "500"), history_size=50, **PARTS)
    assert any("learned elsewhere" in note for note in outcome.notes)
    with pytest.raises(InputError, match="was trained on"):
        evaluate(TRACE, str(tmp_path / "700"), history_size=50, **PARTS)
    with pytest.raises(InputError, match="fitted on another trace"):
        evaluate(TRACE, adaptbst.ARIMA().fit(TRACE[:700]), history_size=200, **PARTS)
    evaluate(TRACE, adaptbst.ARIMA().fit(HISTORY[300:]), history_size=200, **PARTS)


def test_given_forecasts_and_an_oracle_keep_the_time_of_the_whole_trace(tmp_path):
    rows = [f"{time},{key},1" for time, key in enumerate(TRACE.labels())]
    (tmp_path / "given.csv").write_text("\n".join(["time,key,weight", *rows]))
    for q in (f"given:path={tmp_path}/given.csv", "oracle"):
        short, whole = (
            evaluate(TRACE, q, history_size=size, horizon=1, **PARTS).results[0]
            for size in (50, "all")
        )
        assert (short.total, short.log_loss) == (whole.total, whole.log_loss)
    with pytest.raises(InputError, match="needs the whole history"):
        evaluate(TRACE, f"ensemble:members=decay+given(path={tmp_path}/given.csv)", history_size=50)


def test_the_command_takes_a_size_and_shows_the_parameters(cli, small):
    command = "evaluate small.csv --q arima --rule lazy --history-size 200 --json"
    policy, baseline, *_ = json.loads(cli(command).out)["results"]
    assert policy["history_size"] == 200
    assert policy["parameters"] > 0
    assert baseline["history_size"] is baseline["parameters"] is None


def test_a_study_sweeps_it_and_keeps_its_runs_on_the_whole_history(cli, in_threads):
    study = f'traces = "{WORKLOAD}"\nq = "counts"\ng = "greedy"\nrule = "budget"\ncost = 16\n'
    study += 'baselines = ["static-trained"]\n'
    Path("study.toml").write_text(study)
    before = adaptbst.ablate("study.toml", "out")
    Path("study.toml").write_text(study + 'history_size = [20, 100, 9000, "all"]\n')
    assert "2 of 4 runs are left" in cli("ablate study.toml -o out --dry-run").out
    results = adaptbst.ablate("study.toml", "out")
    assert set(before["run"]) < set(results["run"])
    rows = results.filter(pl.col("q") == "counts").select("history_size", "ratio").rows()
    assert rows == [
        (size, evaluate(TRACE, "counts", history_size=size, **PARTS).results[0].ratio)
        for size in (20, 100, None)
    ]
