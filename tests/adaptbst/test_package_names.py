"""A user's project may have folders and files with the names of our packages."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from adaptbst.utils.packages import HOME, PACKAGES

COMMAND = Path(sysconfig.get_path("scripts"), "adaptbst")
STUDY = 'traces = ["zipf:n=8,m=200"]\nq = ["counts"]\nrule = ["lazy"]\nbaselines = []'


def run(folder, *command, **environment):
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


@pytest.fixture
def project(tmp_path):
    """Two of its modules, `train` and `workloads`, have the very names of ours."""
    files = {
        "training/steps.py": "STEPS = 3",
        "training/epochs.py": "EPOCHS = 5",
        "training/train.py": "EPOCHS = 5",
        "experiments/workloads.py": "raise SystemExit('a script that nobody imports')",
        "predictors/run1.txt": "0.9",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


# On the path, our packages are found as those of a wheel are. Otherwise the install is editable.
@pytest.mark.parametrize("path", ["", str(HOME)], ids=["editable", "on the path"])
@pytest.mark.parametrize("ours_first", [False, True])
def test_plain_folders_work_beside_our_packages(project, path, ours_first):
    ours = "from adaptbst import Decay, generate, make_examples"
    theirs = "import training.steps; from training.epochs import EPOCHS"
    program = f"{ours}; {theirs}" if ours_first else f"{theirs}; {ours}"
    program += "; print(training.steps.STEPS, EPOCHS, generate('zipf:m=7').m)"
    done = run(project, sys.executable, "-W", "error", "-c", program, PYTHONPATH=path)
    assert done.stdout == "3 5 7\n", done.stderr


def test_a_module_that_both_sides_need_is_named(project):
    done = run(
        project, sys.executable, "-c", "import training.train; from adaptbst import train_model"
    )
    assert f"Your {project / 'training/train.py'} hides training.train" in done.stderr


def test_a_file_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "training.py").write_text("import adaptbst\nadaptbst.train_model")
    done = run(tmp_path, sys.executable, "training.py")
    assert f"ImportError: Your {tmp_path / 'training.py'} hides" in done.stderr
    assert "my_training.py" in done.stderr


def test_the_command_and_its_workers_run_where_packages_hide_ours(project):
    for package in ("training", "experiments"):
        (project / package / "__init__.py").touch()
    (project / "study.toml").write_text(STUDY)
    done = run(project, COMMAND, "ablate", "study.toml", "-o", "out", "--jobs", "1", PYTHONPATH=".")
    assert done.returncode == 0, done.stderr
    assert "counts/auto/lazy" in (project / "out/results.csv").read_text()


def test_an_install_whose_files_are_symbolic_links(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__")
    for package in PACKAGES:
        shutil.copytree(
            HOME / package, tmp_path / package, copy_function=os.symlink, ignore=skipped
        )
    program = "import adaptbst; print(adaptbst.NGram.__name__, adaptbst.__file__)"
    done = run(tmp_path, sys.executable, "-c", program, PYTHONPATH=str(tmp_path))
    assert done.stdout == f"NGram {tmp_path / 'adaptbst/__init__.py'}\n", done.stderr
