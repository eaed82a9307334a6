import os
import shutil
import subprocess
import sys
from pathlib import Path

import adaptbst

CALLER = """
from adaptbst.callee import FACTOR
from adaptbst.utils.jit import compiled

@compiled
def scaled(number):
    return FACTOR * number
"""
PROGRAM = "from adaptbst.caller import scaled; print(scaled(1), len(scaled.stats.cache_hits))"


def test_cached_code_is_dropped_when_a_file_that_it_imports_changes(tmp_path):
    package = tmp_path / "adaptbst"
    utils = Path(adaptbst.__file__).with_name("utils")
    shutil.copytree(utils, package / "utils", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text("from adaptbst.constants import FACTOR")

    def result_and_cache_hits(factor):
        (package / "constants.py").write_text(f"FACTOR = {factor}")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert result_and_cache_hits(2) == ["2", "0"]
    assert result_and_cache_hits(2) == ["2", "1"]
    assert result_and_cache_hits(3) == ["3", "0"]
