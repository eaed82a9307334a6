"""Components in a user's file, with no packaging."""

import subprocess
import sys
from pathlib import Path

import pytest

from adaptbst import load_results

SOURCE = """
from dataclasses import dataclass
import numpy as np
from adaptbst import Predictor

@dataclass
class Favourite(Predictor):
    key: int = 0
    def start(self, space): self.n = space.n
    def observe(self, requests): pass
    def forecast(self, horizon): return 1e-6 + np.eye(self.n)[self.key]
"""


@pytest.fixture(autouse=True)
def mine(cli):
    Path("mine.py").write_text(SOURCE)
    Path("t.csv").write_text("key\n" + "a\nb\nc\nc\n" * 5)


def test_a_class_is_known_by_name_and_a_model_file_never_runs_it(cli):
    assert cli("tree t.csv --plugin mine.py --q Favourite:key=2").json["depths"][2] == 0
    assert "Favourite" in cli("list --plugin mine.py").out
    assert cli("train t.csv --plugin mine.py --q Favourite -o m.model").code == 0
    program = "import adaptbst; adaptbst.load_model('m.model')"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert all(words in done.stderr for words in ("the class Favourite", "--plugin"))


def test_a_study_sweeps_it_on_workers_that_lack_the_file(cli):
    Path("s.toml").write_text(
        "plugins = ['mine.py']\ntraces = ['t.csv']\nq = 'Favourite:key=0|2'\nrule = 'never'\n"
        "train = [0.2, 0.6]\nbaselines = 'none'",
        "utf-8-sig",
    )
    assert cli("ablate s.toml -o out --jobs 1").code == 0
    assert load_results("out")["total"].to_list()[::2] == [16, 8]
    assert {"sweep-key.pdf", "sweep-train.pdf"} <= {p.name for p in Path("out/figures").iterdir()}


@pytest.mark.parametrize(
    ("source", "words"), [("x = 1\n1 / 0", "fails in line 2"), ("x = 1", "defines no component")]
)
def test_a_bad_file_is_refused(cli, source, words):
    Path("bad.py").write_text(source)
    ran = cli("evaluate t.csv --plugin bad.py")
    assert (ran.code, words in ran.err) == (2, True)
