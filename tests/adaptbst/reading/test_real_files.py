"""The files beside the checkout whose right reading is listed."""

import csv
import shlex

import pytest

from adaptbst import read_trace


@pytest.mark.parametrize(
    "name", ["ordinary-files", "more-files", "further-files", "logs-and-events", "sequence-files"]
)
def test_each_is_read_rightly_or_refused(shared, cli, name):
    folder = shared / name
    wrong = []
    for case in csv.DictReader((folder / "cases.csv").read_text("utf-8").splitlines()):
        ran = cli("inspect --json", folder / case["file"], *shlex.split(case["flags"]))
        found = {"model": ""} if ran.code == 2 else ran.json
        if not ran.code:
            labels = read_trace(folder / case["file"], **found["reading"]).labels()
            for end, label in ("first", labels[0]), ("last", labels[-1]):
                found[end] = " ".join(map(str, label if isinstance(label, list) else [label]))
        checked = [name for name in ("n", "m", "first", "last") if case[name]]
        is_right = all(str(found.get(name)) == case[name] for name in ["model", *checked])
        if not is_right or case["says"] not in ran.err.lower():
            wrong.append((case["file"], case["flags"], ran.err))
    assert wrong == []


def test_files_as_found(shared):
    expected = {
        "cloudphysics.csv": ({}, 1820, 5000),
        "cloudphysics.oracleGeneral.bin": ({}, 1820, 5000),
        "web12.trace.xz": ({"format": "int32be"}, 13756, 95607),
        "cs.trace.gz": ({}, 1409, 6781),
        "gcc.trace": ({"columns": "2", "page_size": 4096}, 38, 5000),
        "hospital.csv": ({}, 45, 3000),
        "collegemsg.txt": ({}, 396, 3000),
        "email.txt": ({"columns": "1,2"}, 101, 10000),
        "projector-128.txt": ({}, 121, 10000),
    }
    for name, (options, n, m) in expected.items():
        trace = read_trace(shared / "as-found" / name, **options)
        assert (trace.n, trace.m) == (n, m), name
