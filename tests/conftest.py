import io
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from servers import serving

from adaptbst import read_trace
from adaptbst.components import plugins, registry
from experiments.cli import main
from experiments.study.workers import Workers

settings.register_profile("quick", deadline=None, derandomize=True, max_examples=60, database=None)
settings.load_profile("quick")


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, tmp_path):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    for part in ("q", "baseline"):  # For --plugin.
        monkeypatch.setitem(registry._defined, part, dict(registry._defined[part]))

    def run(*arguments):
        words = arguments[0].split() + [str(each) for each in arguments[1:]]
        monkeypatch.setattr(sys, "argv", ["adaptbst", *words])
        out = io.StringIO()
        err = io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
            main()
        return Ran(stop.value.code or 0, out.getvalue(), err.getvalue())

    yield run
    plugins.LOADED.clear()


@pytest.fixture
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the real traces are not beside this checkout")
    return folder


@pytest.fixture
def mirror(shared, tmp_path, monkeypatch):
    """Serve the raw files of the public traces on loopback, to an empty cache."""
    with serving(shared / "sources/mirror", tmp_path / "cache", monkeypatch):
        yield


@pytest.fixture
def small(cli):
    assert cli("generate drift:n=30,m=1000,hot=3,period=50 -o small.csv").code == 0


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traces")

    def read_content(content, name="trace.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(folder / name, **options)

    return read_content


@pytest.fixture
def in_threads(monkeypatch):
    """Run studies in a thread of this process, which is quick and lets tests patch it."""

    @contextmanager
    def threads(*_):
        with ThreadPoolExecutor(1) as executor:
            yield Workers(lambda: executor, lambda: 1)

    monkeypatch.setattr("experiments.study.ablation.open_workers", threads)
