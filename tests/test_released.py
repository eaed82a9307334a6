"""What earlier releases wrote, and a program written against each."""

import csv
import inspect
import shutil
import subprocess
import sys

import pytest

import adaptbst
from adaptbst import read_trace
from experiments import evaluate, load_results


@pytest.fixture
def releases(shared):
    return sorted(path for path in (shared / "released").iterdir() if path.is_dir())


def test_model_files_keep_their_results(releases):
    for folder in releases:
        for row in csv.DictReader((folder / "models.csv").read_text().splitlines()):
            trace, q = read_trace(folder / row["trace"]), str(folder / row["model"])
            result = evaluate(trace, q, rule="never", horizon=16, baselines="none").results[0]
            assert result.log_loss == pytest.approx(float(row["log_loss"]), abs=0.02), q


def test_programs_keep_running(releases, tmp_path):
    for folder in releases:
        done = subprocess.run(
            [sys.executable, folder / "program.py"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


def test_study_folders_open_and_resume(releases, cli):
    for folder in releases:
        shutil.copytree(folder, folder.name, copy_function=shutil.copyfile)
        before, study = load_results(folder / "study"), f"{folder.name}/study"
        subprocess.run(["chmod", "-R", "u+w", folder.name], check=True)
        assert f"0 of {len(before)} runs" in cli(f"ablate {study}.toml -o {study} --dry-run").out
        assert cli(f"ablate {study}.toml -o {study}").code == 0
        assert load_results(study).select(before.columns).equals(before)


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("Auto", "steps cost seed"),
        ("Boosted", "trees depth learning_rate samples seed"),
        ("Ensemble", "members seed"),
        ("HMM", "states iterations restarts seed"),
        ("NGram", "order discount"),
        ("Oracle", "noise seed"),
    ],
)
def test_arguments_keep_their_positions(name, first):
    assert " ".join(inspect.signature(getattr(adaptbst, name).__init__).parameters).startswith(
        f"self {first}"
    )
