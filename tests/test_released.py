"""What earlier releases wrote, and a program written against the latest.

The small files in tests/released always run. The larger ones lie in the folder `shared`.
"""

import csv
import inspect
import json
import lzma
import shutil
import subprocess
import sys
from pathlib import Path

import own_parts  # noqa: F401  (Some of the saved policies name its classes.)
import pytest

import adaptbst
from adaptbst import evaluate, load_policy, load_results, read_trace, save_policy

LATEST = "da2c89f"
KEPT = sorted(path.parent for path in Path(__file__).parent.glob("released/*/expected.json"))

# Another processor rounds a network's sums otherwise, which can move one rebuild.
LEARNED = (
    "default",
    "hmm",
    "hdp",
    "arima",
    "boosted",
    "pointer",
    "own-network",
    "streams",
    "transformer",
    "sticky",  # Its q is an HMM.
)

# Its 1,100 keys are few enough now to be scored in full, which corrects 8.8006 bits to this.
CORRECTED = {("wide.csv", "boosted"): 8.79703}


def kept(kind):
    """Each release's files of this kind, with what that release computed from them."""
    return [
        pytest.param(folder, name, facts, id=f"{folder.name}-{name}")
        for folder in KEPT
        for name, facts in json.loads((folder / "expected.json").read_text())[kind].items()
    ]


def unpacked_policy(packed, tmp_path):
    (tmp_path / "policy").write_bytes(lzma.decompress(packed.read_bytes()))
    return load_policy(tmp_path / "policy")


def opens_and_resumes(folder, cli):
    shutil.copytree(folder, folder.name, copy_function=shutil.copyfile)
    subprocess.run(["chmod", "-R", "u+w", folder.name], check=True)
    before = load_results(folder / "study")
    study = f"{folder.name}/study"
    assert (
        f"0 of {len(before)} runs"
        in cli(f"ablate {study}.toml -o {study} --keep-stale --dry-run").out
    )
    assert cli(f"ablate {study}.toml -o {study} --keep-stale").code == 0
    assert (
        load_results(study)
        .select(before.columns)
        .drop("stale", strict=False)
        .equals(before.drop("stale", strict=False))
    )


@pytest.mark.parametrize(("folder", "name", "facts"), kept("models"))
def test_a_kept_model_file_gives_its_log_loss(folder, name, facts):
    q = str(folder / f"{name}.model")
    outcome = evaluate(folder / facts["trace"], q, rule="never", horizon=16, baselines="none")
    assert outcome.results[0].log_loss == pytest.approx(facts["log_loss"], abs=0.02)


@pytest.mark.parametrize(("folder", "name", "facts"), kept("policies"))
def test_a_kept_policy_goes_on_as_it_did(folder, name, facts, tmp_path):
    trace = read_trace(folder / facts["trace"], n=facts["n"], side=facts.get("side"))
    rest = trace[facts["next"] :]
    save_policy(unpacked_policy(folder / f"{name}.policy.xz", tmp_path), tmp_path / "again")
    policy = load_policy(tmp_path / "again")
    assert (policy.totals.total, policy.tree.root) == (facts["total"], facts["root"])
    policy.planner.catch_up()
    log_loss = CORRECTED.get((facts["trace"], name), facts["log_loss"])
    assert -policy.q.score(rest) == pytest.approx(log_loss, abs=1e-3)
    policy.serve_many(rest)
    assert policy.totals.total == pytest.approx(facts["final_total"], rel=0.03 * (name in LEARNED))


@pytest.mark.parametrize("folder", KEPT, ids=lambda folder: folder.name)
def test_a_kept_study_opens_and_resumes(folder, cli, in_threads, monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    opens_and_resumes(folder, cli)


@pytest.fixture
def releases(shared):
    return sorted(path for path in (shared / "released").iterdir() if path.is_dir())


def test_saved_policies_keep_their_state(releases, tmp_path):
    for listing in (path for folder in releases for path in folder.glob("policies.csv")):
        for row in csv.DictReader(listing.read_text().splitlines()):
            policy = unpacked_policy(listing.with_name(row["policy"]), tmp_path)
            trace = read_trace(listing.with_name(row["trace"]))
            rest = trace[int(row["served"]) :]
            assert policy.totals.total == int(row["total"])
            assert trace.keys[policy.tree.root] == row["root"]
            policy.planner.catch_up()
            assert -policy.q.score(rest[:16]) == pytest.approx(float(row["log_loss"]), abs=1e-3)
            policy.serve_many(rest)
            slack = 0.002 if row["exact"] == "yes" else 0.1
            assert policy.totals.total == pytest.approx(int(row["final_total"]), rel=slack)


def test_model_files_keep_their_results(releases):
    for folder in releases:
        for row in csv.DictReader((folder / "models.csv").read_text().splitlines()):
            trace = read_trace(folder / row["trace"])
            q = str(folder / row["model"])
            result = evaluate(trace, q, rule="never", horizon=16, baselines="none").results[0]
            assert result.log_loss == pytest.approx(float(row["log_loss"]), abs=0.02), q


def test_the_program_of_the_latest_release_keeps_running(shared, tmp_path):
    program = shared / "released" / LATEST / "program.py"
    done = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_study_folders_open_and_resume(releases, cli, in_threads, monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    for folder in releases:
        opens_and_resumes(folder, cli)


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
