"""adaptbst inside a user's program, whose settings, values and processes are not ours."""

import json
import multiprocessing
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import torch
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import adaptbst
from adaptbst.components.plugins import Plugin

TRACE = adaptbst.generate("drift:n=30,m=700,hot=3,period=40")
HISTORY, FUTURE = TRACE.split()


def test_a_grid_from_numpy_finds_what_a_list_does():
    def scores(orders):
        grid = {"order": orders}
        search = GridSearchCV(adaptbst.NGram(), grid, cv=TimeSeriesSplit(2), error_score="raise")
        return search.fit(HISTORY).cv_results_["mean_test_score"].tolist()

    assert scores(np.arange(1, 3)) == scores([1, 2])


def test_numpy_scalars_reach_model_files_as_plain_values(tmp_path):
    q = adaptbst.NGram(order=np.int8(2), discount=np.float32(0.5), forgets=np.False_)
    stored = adaptbst.train_model(q, HISTORY, tmp_path / "model").q
    assert (stored.order, stored.discount, stored.forgets) == (2, 0.5, False)
    assert type(q.order) is np.int8  # The user's own object is as it was.


def test_numpy_scalars_reach_results_as_plain_values():
    def printed(whole, real):
        trace = adaptbst.read_trace(TRACE.labels(), limit=whole(600), skip_bad_rows=np.False_)
        rule = adaptbst.create("rule", "periodic", period=whole(20))
        options = {"cost": whole(16), "link_cost": real(0.5), "train": real(0.25)}
        options |= {"horizon": whole(8), "seed": whole(3), "baselines": "splay"}
        outcome = adaptbst.evaluate(trace, "decay", "treap", rule, **options).to_dict()
        for row in outcome["results"]:
            del row["seconds"], row["fit_seconds"]
        return json.dumps(outcome)

    assert printed(np.int64, np.float32) == printed(int, float)


@contextmanager
def torch_setting(read, write, value):
    before = read()
    write(value)
    try:
        yield
        assert read() == value
    finally:
        write(before)


@contextmanager
def warnings_as_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


SETTINGS = {
    "float64": lambda: torch_setting(
        torch.get_default_dtype, torch.set_default_dtype, torch.float64
    ),
    "threads": lambda: torch_setting(torch.get_num_threads, torch.set_num_threads, 2),
    "matmul": lambda: torch_setting(
        torch.get_float32_matmul_precision, torch.set_float32_matmul_precision, "medium"
    ),
    "autocast": lambda: torch.autocast("cpu", torch.bfloat16),
    "device": lambda: torch.device("meta"),
    "numpy raises": lambda: np.errstate(all="raise"),
    "warnings raise": warnings_as_errors,
}


def figures(folder):
    """Those of training, of serving, of learning online, and of a policy that was saved."""
    q = [
        "lstm:epochs=1,samples=64,context=8",
        "hybrid:epochs=1,samples=64,context=8",
        "auto:steps=4",
    ]
    results = adaptbst.evaluate(TRACE, q, rule="auto", cost=16, baselines="none").results
    adaptbst.save_policy(adaptbst.Policy(q[1], cost=16).fit(HISTORY), folder / "policy")
    restored = adaptbst.load_policy(folder / "policy")
    return [(each.total, each.log_loss) for each in results], restored.serve_many(FUTURE)


@pytest.fixture(scope="module")
def usual_figures(tmp_path_factory):
    return figures(tmp_path_factory.mktemp("usual"))


@pytest.mark.parametrize("name", SETTINGS)
def test_the_callers_settings_change_no_figure_and_stay(name, usual_figures, tmp_path):
    with SETTINGS[name]():
        assert figures(tmp_path) == usual_figures


FORKING = """
import multiprocessing, adaptbst, adaptbst.utils.processes

def length(_):
    try:
        return adaptbst.read_trace(["a", "b", "a"]).m
    except adaptbst.InputError as error:
        return "spawn" in str(error)

def in_a_fork():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(length, [0]).get(60)

before = in_a_fork(), length(0)
adaptbst.utils.processes._PATIENCE_SECONDS = 0.2  # Lost threads never answer.
print(*before, in_a_fork())
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="it forks")
def test_a_forked_worker_reads_or_says_why_it_cannot():
    assert subprocess.check_output([sys.executable, "-c", FORKING], text=True) == "3 3 True\n"


SLOW_PLUGIN = """
import time
import adaptbst

time.sleep(0.3)

class Late(adaptbst.Decay):
    pass
"""


def test_no_thread_sees_half_a_plugin(cli):
    plugin = Plugin("late.py", SLOW_PLUGIN)
    with ThreadPoolExecutor(4) as threads:
        assert len(set(threads.map(lambda _: plugin.load().Late, range(4)))) == 1
