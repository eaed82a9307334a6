"""A study's folder and workers, when things change or go wrong."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cloudpickle
import psutil
import pytest

from adaptbst import InputError, Tree, load_results
from adaptbst.components import registry
from adaptbst.utils.sketch import Sketch
from experiments.study import cluster, provenance
from experiments.study.workers import Task, Workers

STUDY = "traces = ['zipf:n=9,m=200']\nbaselines = 'static-trained'\n"

PLUGIN = """
import os, time
from pathlib import Path
import numpy as np
from adaptbst.rules.never import Never

class Whole(Never):
    def admit(self, requests, costs):
        return np.int64(len(requests))

class Greedy(Never):
    def admit(self, requests, costs):
        return len(requests) + 1

class Stuck(Never):
    def admit(self, requests, costs):
        Path(f"{os.getpid()}.pid").touch()
        time.sleep(100)
"""


@pytest.fixture
def plugin(cli, monkeypatch):
    """An installed package with three rules."""
    Path("mine.py").write_text(PLUGIN)
    (info := Path("mine-1.dist-info")).mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    rules = "".join(f"{name.lower()} = mine:{name}\n" for name in ("Whole", "Greedy", "Stuck"))
    (info / "entry_points.txt").write_text(f"[adaptbst.rule]\n{rules}")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    registry._installed.cache_clear()
    yield
    registry._installed.cache_clear()
    sys.modules.pop("mine", None)


@pytest.fixture
def study(cli, in_threads, monkeypatch):
    def run(text, flags=""):
        Path("s.toml").write_text(text)
        return cli(f"ablate s.toml -o out {flags}")

    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    return run


def test_a_changed_study_that_is_stopped_serves_no_old_results(study, monkeypatch):
    study(STUDY + "q = 'counts'")
    before = load_results("out")
    with monkeypatch.context() as patch:
        patch.setattr(Workers, "complete", lambda *_: sys.exit(1))
        study(STUDY + "q = 'decay'")
    with pytest.raises(InputError, match="has not finished"):
        load_results("out")
    assert not Path("out/report.html").exists()
    assert load_results("out/earlier/1").equals(before)
    assert json.loads(Path("out/earlier/1/study.json").read_text())["settings"]["q"] == ["counts"]


def test_runs_of_other_code_are_redone_unless_asked_to_be_kept(study, monkeypatch):
    text = STUDY + "q = 'counts'\nrule = 'never'"
    study(text)
    before = load_results("out")
    recorded = provenance.versions()
    assert not before["stale"].any()
    monkeypatch.setattr(provenance, "versions", lambda: recorded | {"adaptbst": "9", "numpy": "9"})
    assert "2 of 2 rows come from other code" in study(text, "--keep-stale").err
    assert "--redo-stale" in Path("out/report.html").read_text()
    assert load_results("out").drop("stale").equals(before.drop("stale"))
    assert json.loads(Path("out/study.json").read_text())["versions"] == recorded
    assert "come from other code" not in study(text).err
    assert load_results("out")["made_by"][0] != before["made_by"][0]
    kept = [json.loads(path.read_text()) for path in Path("out/earlier/runs").iterdir()]
    assert [run["made_by"]["versions"] for run in kept] == [recorded] * 2


def test_a_plugin_that_fails_or_changes_touches_only_its_own_rows(plugin, study):
    text = STUDY + "q = 'counts'\nrule = ['whole', 'greedy', 'never']"
    assert "In the rule greedy: admit" in study(text).err
    results = load_results("out")
    assert results["error"].is_null().to_list() == [True, False, True, True]
    assert results["total"][0] == results["total"][2]
    Path("mine.py").write_text(PLUGIN + "# Changed.")
    study(text, "--keep-stale")
    assert load_results("out")["stale"].to_list() == [True, None, False, False]
    study(text, "--redo-stale")
    assert load_results("out")["stale"].to_list() == [False, None, False, False]
    assert len(list(Path("out/earlier/runs").iterdir())) == 1


def test_a_result_that_cannot_be_stored_fails_alone(study, monkeypatch):
    monkeypatch.setattr(Tree, "top", lambda *_: Sketch({1}, []))
    assert study(STUDY + "q = 'counts'\nrule = 'never'").code == 1
    assert load_results("out")["error"].is_null().to_list() == [False, True]


def test_a_best_timing_that_failed_somewhere_is_not_ranked(study):
    traces = "traces = ['zipf:n=9,m=400', 'zipf:n=9,m=40']\nbaselines = 'best-timing'\n"
    study(traces + "q = ['counts', 'arima']\nrule = 'never'")
    ranking = Path("out/ranking.tex").read_text()
    assert "best-timing of counts" in ranking
    assert "arima" not in ranking


def test_a_scheduler_that_does_not_answer_is_named_and_changes_nothing(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    Path("s.toml").write_text(STUDY)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        ran = cli(f"ablate s.toml -o out --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (ran.code, "No Dask scheduler answers" in ran.err) == (2, True)
    assert not Path("out").exists()


def test_a_cluster_without_workers_or_with_another_release_says_so(caplog, monkeypatch):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with (
        LocalCluster(n_workers=0, **local) as dask,
        cluster.connect(dask.scheduler_address) as ours,
    ):
        assert "has no workers" in caplog.text
        dask.scale(1)
        dask.wait_for_workers(1)
        ours.check()
        monkeypatch.setattr(cluster, "__version__", "9.0")
        dask.scale(2)  # One that joins late.
        dask.wait_for_workers(2)
        with pytest.raises(InputError, match=r"has adaptbst 0\..*, and this is adaptbst 9\.0"):
            ours.check()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_their_parent(plugin, number):
    Path("s.toml").write_text(
        "traces = ['zipf:n=9,m=20']\nq = 'counts'\nrule = 'stuck'\nbaselines = []"
    )
    command = [sys.executable, "-c", "from experiments.cli import main; main()"]
    with Path("log").open("w") as log:
        parent = subprocess.Popen(
            [*command, "ablate", "s.toml", "-o", "out", "--jobs", "1"], stderr=log
        )
    while not (started := list(Path().glob("*.pid"))):
        assert parent.poll() is None
        time.sleep(0.05)
    worker = psutil.Process(int(started[0].stem))
    parent.send_signal(number)
    code = parent.wait(60)
    deadline = time.monotonic() + 30
    while is_alive(worker):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    if number == signal.SIGTERM:
        assert (code, "Stopped by SIGTERM" in Path("log").read_text()) == (143, True)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_sigterm_during_training_is_not_taken_for_ctrl_c(cli, monkeypatch):
    def terminate(_):
        os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr("training.loop.fit.report", terminate)
    cli("generate zipf:n=9,m=200 -o t.csv")
    assert cli("train t.csv --q mlp:samples=64 -o m.model").code == 143


def test_a_task_that_only_waited_on_a_dying_worker_runs_again():
    class DiedError(Exception):
        pass

    outcomes = {}
    tries = []

    def work(name):
        tries.append(name)
        if name == "culprit" or tries.count(name) == 1:
            raise DiedError
        return cloudpickle.dumps(None)

    class Inline(Workers):
        def _submit(self, task):
            return self.executor().submit(task.prepare())

    tasks = [
        Task(
            lambda name=name: partial(work, name),
            lambda _, name=name: outcomes.update({name: "done"}) or [],
            lambda _, name=name: outcomes.update({name: "failed"}),
        )
        for name in ("culprit", "bystander")
    ]
    with ThreadPoolExecutor(1) as executor:
        Inline(lambda: executor, lambda: 2, death=DiedError).complete(tasks)
    assert outcomes == {"culprit": "failed", "bystander": "done"}


def test_a_scheduler_that_has_gone_is_named():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with (
        LocalCluster(n_workers=0, **local) as dask,
        cluster.connect(dask.scheduler_address) as ours,
    ):
        ours.client.close()
        with pytest.raises(InputError, match="has gone away"):
            ours.check()


def test_the_longest_runs_start_first_and_the_time_left_is_shown(cli, in_threads):
    traces = "traces = ['zipf:n=9,m=200', 'zipf:n=9,m=2000']"
    Path("s.toml").write_text(f"{traces}\nq = 'counts'\nrule = 'lazy'\nbaselines = ['balanced']")
    ends = [line for line in cli("ablate s.toml -o out").err.splitlines() if "Finished" in line]
    assert "counts/auto/lazy on zipf:n=9,m=2000" in ends[0]
    assert "balanced on zipf:n=9,m=200," in ends[-1]
    assert all(line.endswith(" left") for line in ends[:-1])
