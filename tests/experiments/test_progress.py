import os
import subprocess
import sys

from adaptbst.utils import progress
from experiments.cli.console import showing_progress

PROGRAM = """
from experiments.cli.console import announce_compiling
from adaptbst.utils.jit import compiled

@compiled
def one(x):
    return x + 1

@compiled
def two(x):
    return one(x) + 1

announce_compiling()
two(1)
two(1.5)
"""


def test_compiling_is_announced_once_and_not_when_the_cache_serves(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    run = {"cwd": tmp_path, "capture_output": True, "text": True, "check": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.run([sys.executable, "program.py"], env=environment, **run) for _ in "ab"]
    assert [each.stderr.count("Compiling") for each in runs] == [1, 0]


def test_the_estimate_leaves_out_starting_and_compiling(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(progress.time, "perf_counter", lambda: now[0])
    with showing_progress():
        progress.report("Serving")
        now[0] += 100  # Starting.
        progress.report_share("Serving", 0.25)
        progress.working_clock.pause()
        now[0] += 500
        progress.working_clock.resume()
        now[0] += 6
        progress.report_share("Serving", 0.5)
    assert capsys.readouterr().err.endswith("Serving: 50%; about 0:00:12 left\n")
