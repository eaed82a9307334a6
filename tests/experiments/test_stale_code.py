"""A study notices any edit to the code behind its runs, and takes its files to its workers."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from adaptbst import ablate, evaluate, generate, train_model
from experiments.study.digests import digest_of_value
from experiments.study.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore")

TRACE = "zipf:n=30,m=400"
STUDY = f"traces = ['{TRACE}']\nrule = 'never'\nbaselines = 'none'\n"
CELL = """
import numpy as np
import adaptbst

POWER = {power}

def weights(n):
    return np.arange(1.0, n + 1) ** (POWER * {in_helper})

class Edited(adaptbst.Predictor):
    factor = {attribute}

    def start(self, space):
        self.n = space.n

    def observe(self, requests):
        pass

    def forecast(self, horizon):
        return weights(self.n) ** (self.factor * {in_method})
"""
AS_WRITTEN = {"power": 1, "in_helper": 1, "attribute": 1, "in_method": 1}


@pytest.fixture(autouse=True)
def no_figures(cli, monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])


def run_cell(**edits):
    exec(CELL.format(**AS_WRITTEN | edits), {"__name__": "__main__"})


def only_row(**options):
    return ablate("s.toml", "out", jobs=1, **options).row(0, named=True)


@pytest.mark.parametrize("place", AS_WRITTEN)
def test_an_edit_in_a_notebook_makes_its_runs_stale(place, in_threads):
    Path("s.toml").write_text(STUDY + "q = 'Edited'")
    run_cell()
    first = only_row()
    run_cell()
    assert (first["stale"], only_row(redo_stale=False)["stale"]) == (False, False)

    run_cell(**{place: 8})
    kept = only_row(redo_stale=False)
    assert (kept["stale"], kept["total"]) == (True, first["total"])
    true_total = evaluate(generate(TRACE), "Edited", rule="never").results[0].total
    redone = only_row()
    assert (redone["stale"], redone["total"]) == (False, true_total)
    assert true_total != first["total"]


def test_a_class_of_a_script_reaches_another_process_as_g_too():
    cell = """
import adaptbst
class Flatly(adaptbst.Builder):
    def for_keys(self, demand):
        return adaptbst.Tree.balanced(demand.n)
"""
    exec(cell, {"__name__": "__main__"})
    run_cell()
    Path("s.toml").write_text(STUDY + "q = 'Edited'\ng = 'Flatly'")
    row = only_row()
    outcome = evaluate(generate(TRACE), "Edited", "Flatly", baselines="balanced")  # Still known.
    balanced = outcome["balanced"]
    assert (row["error"], row["stale"], row["total"]) == (None, False, balanced.total)


def test_an_edit_to_what_a_plug_in_imports_makes_its_runs_stale(in_threads, monkeypatch):
    Path("plug.py").write_text("import helper_one" + CELL.format(**AS_WRITTEN))
    Path("helper_one.py").write_text("def unused():\n    import helper_two")
    Path("helper_two.py").write_text("POWER = 1")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "helper_one", raising=False)
    Path("s.toml").write_text(STUDY + "q = 'Edited'\nplugins = ['plug.py']")
    assert (only_row()["stale"], only_row(redo_stale=False)["stale"]) == (False, False)
    Path("helper_two.py").write_text("POWER = 2")
    assert only_row(redo_stale=False)["stale"]


def test_files_travel_to_the_workers_from_a_folder_of_any_name(monkeypatch):
    folder = Path('study (1), a+b|"c"=d')
    folder.mkdir()
    (folder / "f.csv").write_text("time,key,weight\n0,1,1\n")
    train_model("mlp:epochs=1,samples=64", [generate("uniform:m=200")], folder / "m.model")
    specs = ["given:path=f.csv", "ensemble:members=pretrained(weights=m.model)+decay", "m.model"]
    (folder / "s.toml").write_text(STUDY + f"q = {specs}")
    with monkeypatch.context() as patch:
        patch.chdir(folder)
        expected = evaluate(generate(TRACE), specs, rule="never", baselines="none").results

    class Elsewhere(ThreadPoolExecutor):
        """The study's folder is out of reach while a task runs."""

        def submit(self, *work):
            folder.rename("away")
            future = super().submit(*work)
            future.exception()
            Path("away").rename(folder)
            return future

    @contextmanager
    def workers(*_):
        with Elsewhere(1) as executor:
            yield Workers(lambda: executor, lambda: 1)

    monkeypatch.setattr("experiments.study.ablation.open_workers", workers)
    results = ablate(folder / "s.toml", "out")
    assert results["total"].to_list() == [row.total for row in expected]


WITH_WEIGHTS = """
import numpy as np
import adaptbst

class Weighted(adaptbst.Predictor):
    def __init__(self):
        self.token = np.random.default_rng().random()
        {constructor}

    def start(self, space):
        with open("starts.txt", "a") as log:
            log.write("started")
        {start}

    def observe(self, requests):
        pass

    def forecast(self, horizon):
        return self.weights
"""


@pytest.mark.parametrize(
    "loading",
    [
        {"constructor": "self.weights = np.load('w' + str(1) + '.npy')", "start": ""},
        {"constructor": "", "start": "self.weights = np.load('w1.npy')"},
    ],
)
def test_new_weights_run_again_and_a_log_or_a_random_state_does_not(loading, in_threads):
    Path("plug.py").write_text(WITH_WEIGHTS.format(**loading))
    Path("s.toml").write_text(STUDY + "q = 'Weighted'\nplugins = ['plug.py']")
    Path("starts.txt").touch()
    np.save("w1.npy", np.ones(30))
    first = only_row()
    log = Path("starts.txt").read_text()
    assert first["log_loss"] == pytest.approx(np.log2(30))
    assert (only_row(), Path("starts.txt").read_text()) == (first, log)

    np.save("w1.npy", np.arange(1.0, 31))
    assert only_row()["log_loss"] == evaluate(generate(TRACE), "Weighted").results[0].log_loss
    assert len(list(Path("out/earlier/runs").iterdir())) == 1


def test_a_torch_module_counts_by_its_weights_alone():
    from torch import nn

    one, other = nn.Linear(2, 2), nn.Linear(2, 2)
    assert digest_of_value(one) != digest_of_value(other)
    other.load_state_dict(one.state_dict())
    assert digest_of_value(one) == digest_of_value(other)
