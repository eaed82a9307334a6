"""The cache of machine code, on a copy of `utils` with one small compiled function beside it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import adaptbst
from adaptbst.utils import machine_code
from adaptbst.utils.jit import compiled
from adaptbst.utils.packages import HOME

CALLER = """
from adaptbst.callee import times_factor
from adaptbst.utils.jit import compiled

@compiled
def scaled(number):
    return times_factor(number)
"""
CALLEE = """
from adaptbst.constants import FACTOR
from adaptbst.utils.jit import compiled

@compiled
def times_factor(number):
    return FACTOR * number
"""
PROGRAM = "{}from adaptbst.caller import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); "
EDIT = "import adaptbst.callee, pathlib; pathlib.Path('adaptbst/caller.py').write_text({!r}); "


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "adaptbst"
    utils = Path(adaptbst.__file__).with_name("utils")
    shutil.copytree(utils, folder / "utils", ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "__init__.py").touch()
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE)
    (folder / "constants.py").write_text("FACTOR = 2")
    return folder


def result_and_cache_hits(package, before=""):
    caches = {"NUMBA_CACHE_DIR": "cache", "XDG_CACHE_HOME": str(package.parent / "user")}
    command = [sys.executable, "-B", "-c", PROGRAM.format(before)]
    printed = subprocess.check_output(command, cwd=package.parent, env=os.environ | caches)
    return tuple(map(int, printed.split()))


def test_cached_code_is_dropped_just_when_a_file_that_it_imports_changes(package):
    assert result_and_cache_hits(package) == (2, 0)
    (package / "report.py").write_text("from adaptbst.caller import scaled")
    assert result_and_cache_hits(package) == (2, 1)
    (package / "constants.py").write_text("FACTOR = 3")
    assert result_and_cache_hits(package) == (3, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="it limits the size of files")
def test_it_runs_on_a_full_disk_and_the_earlier_code_never_does(package):
    assert result_and_cache_hits(package) == (2, 0)
    (package / "caller.py").write_text(CALLER.replace("return", "return 5 +"))
    assert result_and_cache_hits(package, FULL_DISK) == (7, 0)
    assert result_and_cache_hits(package) == (7, 0)
    assert result_and_cache_hits(package) == (7, 1)


def test_it_runs_where_no_cache_can_be_made(package):
    for blocked in (package.parent / "cache", package / "__pycache__", package.parent / "user"):
        blocked.touch()
    assert result_and_cache_hits(package) == (2, 0)
    assert not list(package.parent.rglob("*.nbi"))


def test_a_damaged_cache_is_written_anew(package):
    result_and_cache_hits(package)
    for pattern, kept_bytes in (("caller*.nbi", 0), ("caller*.nbc", 50)):
        (file,) = package.parent.rglob(pattern)
        file.write_bytes(file.read_bytes()[:kept_bytes])
        assert result_and_cache_hits(package) == (2, 0)
    assert result_and_cache_hits(package) == (2, 1)


def test_a_file_that_is_edited_during_a_run_is_not_cached_with_the_old_sources(package):
    edited = CALLER.replace("return", "return 5 +")
    assert result_and_cache_hits(package, EDIT.format(edited)) == (7, 0)
    assert list(package.parent.rglob("callee*.nbi"))
    assert not list(package.parent.rglob("caller*.nbi"))


WATCHING = """
import pathlib, sys, filelock, atexit

def is_free(folder):
    lock = filelock.FileLock(folder / "lock")
    try:
        with lock.acquire(timeout=0):
            return 1
    except filelock.Timeout:
        return 0

def watch(event, values):
    if event == "os.rename" and "caller" in values[1]:
        folders.append(pathlib.Path(values[1]).parent)
        print(is_free(folders[-1]))

folders = []
sys.addaudithook(watch)
atexit.register(lambda: print(is_free(folders[-1])))
"""


def test_no_other_process_can_store_between_the_index_and_the_code(package):
    """Otherwise two signatures could get one file name, and the wrong code would run."""
    *free_at_writes, result, _, free_afterwards = result_and_cache_hits(package, WATCHING)
    assert (free_at_writes, result, free_afterwards) == ([0, 0], 2, 1)


@pytest.fixture
def prepare(tmp_path, monkeypatch):
    """Prepare a cache folder afresh, as a process does whose NUMBA_CACHE_DIR is `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return machine_code._prepared_folder.__wrapped__


def test_only_the_folders_that_were_used_last_are_kept(prepare):
    in_use = prepare()
    others = [in_use.with_name(f"{age:016x}") for age in range(9)]
    for age, folder in enumerate([*others, in_use, in_use.with_name("notes")]):
        folder.mkdir(exist_ok=True)
        os.utime(folder, (0, 1000 - age))
    assert prepare() == in_use
    assert set(in_use.parent.iterdir()) == {in_use, *others[:5], in_use.with_name("notes")}


def test_a_folder_of_another_user_is_never_read(prepare, tmp_path, monkeypatch):
    assert prepare().is_relative_to(tmp_path)
    monkeypatch.setattr(machine_code, "_USER", machine_code._USER + 1)
    monkeypatch.setattr(machine_code, "HOME", tmp_path)
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda *_, **__: tmp_path)
    assert prepare() is None


def test_the_users_settings_of_numba_stay(monkeypatch):
    folder = machine_code.cache_folder(__name__)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "mine")
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "InTreeCacheLocator")
    environment = dict(os.environ)
    assert Path(compiled(lambda: 1).stats.cache_path).parent == folder
    assert numba.config.CACHE_DIR == "mine"
    assert numba.config.CACHE_LOCATOR_CLASSES == "InTreeCacheLocator"
    assert os.environ == environment


def test_the_digest_covers_the_constants_of_compiled_code_and_no_report():
    covered = {file.relative_to(HOME).as_posix() for file in machine_code._sources()}
    constants = {"adaptbst/utils/arrays.py", "adaptbst/demand/vocabulary.py"}
    assert covered >= {"adaptbst/kernels/sparse.py", "training/features/group.py", *constants}
    assert not any(file.startswith("experiments") for file in covered)
