import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import adaptbst

CALLER = """
from adaptbst.callee import FACTOR
from adaptbst.utils.jit import compiled

@compiled
def scaled(number):
    return FACTOR * number
"""
PROGRAM = "from adaptbst.caller import scaled; {}print(scaled({}), len(scaled.stats.cache_hits))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "adaptbst"
    utils = Path(adaptbst.__file__).with_name("utils")
    shutil.copytree(utils, folder / "utils", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "__init__.py").touch()
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text("from adaptbst.constants import FACTOR")
    return folder


def result_and_cache_hits(package, factor, before="", number=1):
    (package / "constants.py").write_text(f"FACTOR = {factor}")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
    command = [sys.executable, "-B", "-c", PROGRAM.format(before, number)]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_cached_code_is_dropped_when_a_file_that_it_imports_changes(package):
    assert result_and_cache_hits(package, 2) == ["2", "0"]
    assert result_and_cache_hits(package, 2) == ["2", "1"]
    assert result_and_cache_hits(package, 3) == ["3", "0"]


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_after_a_failed_write_the_earlier_code_never_runs(package):
    assert result_and_cache_hits(package, 2) == ["2", "0"]
    (package / "caller.py").write_text(CALLER.replace("* number", "* number + 5"))
    assert result_and_cache_hits(package, 2, FULL_DISK) == ["7", "0"]
    assert result_and_cache_hits(package, 2) == ["7", "0"]
    assert result_and_cache_hits(package, 2) == ["7", "1"]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_written_anew(package, pattern):
    result_and_cache_hits(package, 2)
    (file,) = package.parent.rglob(pattern)
    file.write_bytes(b"")
    assert result_and_cache_hits(package, 2) == ["2", "0"]
    assert result_and_cache_hits(package, 2) == ["2", "1"]


def test_the_code_of_another_signature_never_runs(package):
    """Two processes that compile at once can give two signatures one file name."""
    result_and_cache_hits(package, 2)
    result_and_cache_hits(package, 2, number=0.25)
    for_integers, for_floats = sorted(package.parent.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)
    assert result_and_cache_hits(package, 2, number=0.25) == ["0.5", "0"]
