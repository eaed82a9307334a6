"""Data sets by name, against servers on loopback."""

import bz2
import csv
import gzip
import hashlib
import logging
import os
import struct
import subprocess
import sys
import threading
import time
import zipfile
from dataclasses import replace
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import pytest
from servers import serving
from urllib3.util import retry

from adaptbst import InputError, load_results, read_trace
from adaptbst.reading.datasets import Dataset, catalogue, recipes
from adaptbst.reading.datasets.catalogue import RawFile

KEYS = [7, 3, 3, 9, 7, 3] * 20
RAW = gzip.compress("".join(f"{time} {key}\n" for time, key in enumerate(KEYS)).encode(), mtime=0)
CONVERTED = "".join(f"{line}\n" for line in ["key", *KEYS]).encode()
MADE_UP = Dataset(
    name="made-up",
    about="Three keys.",
    credit="The tests",
    licence="MIT",
    role="corpus",
    model="single-source",
    n=3,
    m=len(KEYS),
    sha256=hashlib.sha256(CONVERTED).hexdigest(),
    recipe={"columns": "2"},
    folder="owner/repository/commit",
    files=(RawFile("raw.gz", len(RAW), hashlib.sha256(RAW).hexdigest()),),
)


@pytest.fixture
def waits(monkeypatch):
    """The seconds that downloads would have slept."""
    slept = []
    monkeypatch.setattr(retry, "time", SimpleNamespace(sleep=slept.append, time=time.time))
    return slept


@pytest.fixture
def server(tmp_path, monkeypatch, waits):
    monkeypatch.setitem(catalogue(), "made-up", MADE_UP)
    (tmp_path / "mirror" / MADE_UP.folder).mkdir(parents=True)
    (tmp_path / "mirror" / MADE_UP.folder / "raw.gz").write_bytes(RAW)
    with serving(tmp_path / "mirror", tmp_path / "cache", monkeypatch) as running:
        yield running


def cached(tmp_path):
    return sorted(path.name for path in (tmp_path / "cache").rglob("*") if path.is_file())


def test_a_trace_is_downloaded_once_and_then_read_like_any_file(server, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "adaptbst.progress")
    assert read_trace("dataset:made-up").labels() == KEYS
    assert ("Downloading made-up", 1) in [(r.message, vars(r).get("done")) for r in caplog.records]
    assert (tmp_path / "cache/made-up.csv").read_bytes() == CONVERTED
    server.stop()
    options = {"limit": 50, "key_order": "shuffle", "seed": 3}
    as_file = read_trace(tmp_path / "cache/made-up.csv", **options)
    assert read_trace("dataset:made-up", **options).checksum() == as_file.checksum()
    assert read_trace(["dataset:made-up", "dataset:made-up"]).labels() == KEYS + KEYS
    assert server.requests == 1


def test_a_cached_trace_that_was_changed_is_made_again(server, tmp_path):
    read_trace("dataset:made-up")
    (tmp_path / "cache/made-up.csv").write_bytes(CONVERTED[:-2])
    assert read_trace("dataset:made-up").labels() == KEYS
    assert server.requests == 1
    (tmp_path / "cache/made-up.csv").unlink()
    (tmp_path / "cache/raw/made-up/raw.gz").write_bytes(RAW[:-2])
    assert read_trace("dataset:made-up").labels() == KEYS
    assert server.requests == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("missing", r"404 .*ADAPTBST_MIRROR"),
        ("busy", r"503 .*Try again"),
        ("endless", r"fails its SHA-256 checksum"),
        ("changed", r"fails its SHA-256 checksum.*Try again"),
        ("cut", r"Connection broken.*Try again"),
        ("cut unannounced", r"fails its SHA-256 checksum.*Try again"),
    ],
)
def test_a_failed_download_says_why_and_leaves_nothing(
    server, waits, tmp_path, cli, fault, message
):
    server.fault = fault
    with pytest.raises(InputError, match=message):
        read_trace("dataset:made-up")
    assert cli("inspect dataset:made-up").code == 2
    assert cached(tmp_path) == []
    server.fault = None
    assert read_trace("dataset:made-up").labels() == KEYS


def test_a_busy_server_is_asked_again_when_it_says_but_within_a_minute(server, waits):
    soon = formatdate(time.time() + 40, usegmt=True)
    server.refusals = [(429, "7"), (503, "3600"), (429, soon)]
    assert read_trace("dataset:made-up").labels() == KEYS
    assert waits == [7, 60, pytest.approx(30, abs=11)]


def test_a_refusal_is_not_waited_out(server, waits):
    server.refusals = [(403, "1")]
    with pytest.raises(InputError, match="403"):
        read_trace("dataset:made-up")
    assert waits == []


def test_a_download_stops_at_the_pinned_size(server):
    server.fault = "endless"
    with pytest.raises(InputError):
        read_trace("dataset:made-up")
    assert server.megabytes < 30  # The system's buffers hold some.


def test_a_packed_file_that_is_labelled_as_encoded_stays_packed(server):
    server.fault = "labelled as encoded"
    assert read_trace("dataset:made-up").labels() == KEYS


def test_a_plain_file_that_is_encoded_on_its_way_is_decoded(server, monkeypatch):
    plain = gzip.decompress(RAW)
    (server.folder / MADE_UP.folder / "raw.txt").write_bytes(plain)
    file = RawFile("raw.txt", len(plain), hashlib.sha256(plain).hexdigest())
    monkeypatch.setitem(catalogue(), "made-up", replace(MADE_UP, files=(file,)))
    server.fault = "encoded"
    assert read_trace("dataset:made-up").labels() == KEYS


def test_a_data_set_has_its_own_key_order_whatever_the_seed(server, monkeypatch):
    assert read_trace("dataset:made-up").reading.key_order == "sorted"
    monkeypatch.setitem(catalogue(), "made-up", replace(MADE_UP, key_order="shuffle"))
    shuffled = read_trace(KEYS, key_order="shuffle").keys.tolist()
    assert shuffled != [3, 7, 9]
    for seed in range(4):
        assert read_trace("dataset:made-up", seed=seed).keys.tolist() == shuffled
    assert read_trace("dataset:made-up", key_order="sorted").keys.tolist() == [3, 7, 9]


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("ALL_PROXY", "socks5://127.0.0.1:{}", "SOCKS"),
        ("HTTPS_PROXY", "http://me:secret@127.0.0.1:{}", "connect to proxy"),
        ("REQUESTS_CA_BUNDLE", "missing.pem", "certificate bundle"),
        ("UNRELATED", "", "SSL"),
    ],
)
def test_proxies_and_certificates_are_blamed_for_their_faults(
    server, monkeypatch, variable, value, message
):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("ADAPTBST_MIRROR", f"https://127.0.0.1:{server.server_port}")
    monkeypatch.setenv(variable, value.format(server.server_port))
    with pytest.raises(InputError, match=message) as error:
        read_trace("dataset:made-up")
    assert "secret" not in str(error.value)


def test_other_mistakes_name_their_cure(server, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'hospital'"):
        read_trace("dataset:hospitl")

    monkeypatch.setitem(catalogue(), "made-up", replace(MADE_UP, recipe={"columns": "1"}))
    with pytest.raises(InputError, match="the trace made from them has the wrong checksum"):
        read_trace("dataset:made-up")
    assert cached(tmp_path) == ["raw.gz"]

    monkeypatch.setenv("ADAPTBST_DATA", str(tmp_path / "cache/raw/made-up/raw.gz/below"))
    with pytest.raises(InputError, match="Set ADAPTBST_DATA to a folder that is writable"):
        read_trace("dataset:made-up")

    monkeypatch.setenv("ADAPTBST_DATA", str(tmp_path / "empty"))
    server.stop()
    with pytest.raises(InputError, match=r"Failed to establish.*check the network"):
        read_trace("dataset:made-up")

    monkeypatch.setenv("ADAPTBST_MIRROR", str(tmp_path / "mirror"))
    with pytest.raises(InputError, match="No scheme supplied"):
        read_trace("dataset:made-up")


def test_two_processes_fetch_one_trace_at_once(server, tmp_path):
    server.barrier = threading.Barrier(2, timeout=60)
    program = (
        "from adaptbst import read_trace\n"
        "from adaptbst.reading.datasets.catalogue import *\n"
        f"catalogue()['made-up'] = {MADE_UP!r}\n"
        "print(read_trace('dataset:made-up').labels())"
    )
    command = [sys.executable, "-c", program]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [each.communicate()[0] for each in both] == [f"{KEYS}\n"] * 2
    assert cached(tmp_path) == ["made-up.csv", "raw.gz"]


def test_commands_and_studies_take_a_name(server, cli, in_threads, monkeypatch):
    monkeypatch.setattr("experiments.report.page.plots_of", lambda found: [])
    assert cli("inspect dataset:made-up --json").json["m"] == len(KEYS)
    for command in ("train -o m.model --train 0.5", "score", "tree"):
        assert cli(f"{command} dataset:made-up --q counts").code == 0
    evaluated = cli("evaluate dataset:made-up --q decay --json").json["results"]

    Path("elsewhere").mkdir()
    Path("elsewhere/study.toml").write_text('traces = ["dataset:made-up"]\nq = "decay"')
    assert cli("ablate elsewhere/study.toml -o out").code == 0
    assert load_results("out")["total"].to_list() == [row["total"] for row in evaluated]


def test_the_list_gives_each_data_set_with_its_size_credit_and_licence(cli):
    assert len(catalogue()) == 29
    for name, each in catalogue().items():
        listed = " ".join(cli("list", name).out.split())
        facts = f"{name} {each.about}", f"m = {each.m:,}", each.credit, each.licence
        assert all(fact in listed for fact in facts)


def test_the_recipes_read_made_up_files(tmp_path):
    def written(content):
        (tmp_path / "raw").write_bytes(content)
        return tmp_path / "raw"

    def packet(source, destination, dependencies):
        return bytes([0] * 17 + [source, destination, 0, dependencies] + [9] * 4 * dependencies)

    header = bytes(48) + struct.pack("<QII", 2, 5, 1) + bytes(8) + b"notes" + bytes(24)
    packets = bz2.compress(header + packet(1, 2, 3) + packet(63, 4, 0))
    assert recipes.netrace_packets(written(packets)) == [(1, 2), (63, 4)]

    columns = ",".join(f"C{number}" for number in range(1, 27))
    adverts = f"label,{columns}\n0,ff,0a{',' * 24}\n1,10,{',' * 24}0a\n"
    assert recipes.criteo_embeddings(written(adverts.encode())) == [1, 2, 0, 3]

    routes = b"# a comment\nstep,layer,expert\n0,0,5\n0,2,1\n"
    assert recipes.routed_experts(written(routes)).to_list() == [5, 257]
    assert recipes.words(written("Null, isn’t NaN".encode())) == ["null", "isn", "t", "nan"]  # noqa: RUF001

    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        for name, text in (("citi02", "3\n"), ("citi01", "1 2\n"), ("other", "9")):
            archive.writestr(f"data/{name}.txt", text)
    assert recipes.citibike_stations(tmp_path / "zip").tolist() == [1, 2, 3]


def test_every_public_trace_is_what_its_source_says(shared, mirror):
    """The mirror has the raw files, and the table beside it was made by other code."""
    for row in csv.DictReader((shared / "sources/traces.csv").read_text().splitlines()):
        dataset = catalogue()[row["trace"]]
        trace = read_trace(f"dataset:{dataset.name}")
        assert (trace.n, trace.m) == (dataset.n, dataset.m) == (int(row["n"]), int(row["m"]))
        assert (trace.model, trace.notes) == (dataset.model, ())
        assert trace.reading.key_order == dataset.key_order
        assert (dataset.sha256, dataset.role) == (row["csv_sha256"], row["role"])
        assert (str(dataset.cost or ""), dataset.key_order) == (
            row["cost"],
            row["key_order"] or "sorted",
        )


def test_every_extra_trace_is_what_its_source_says(shared, mirror):
    for row in csv.DictReader((shared / "sources/extra.csv").read_text().splitlines()):
        trace = read_trace(f"dataset:{row['trace']}")
        assert (trace.n, trace.m) == (int(row["n"]), int(row["m"]))
        assert catalogue()[row["trace"]].sha256 == row["csv_sha256"]


def test_a_dropped_connection_is_tried_again(server, waits):
    server.drops = 2
    assert read_trace("dataset:made-up").m
    assert (server.requests, waits) == (3, [2])


def test_no_message_repeats_a_mirrors_password(server, monkeypatch):
    monkeypatch.setenv("ADAPTBST_MIRROR", f"http://me:sec@ret@127.0.0.1:{server.server_port}")
    server.refusals = [(401, "")]
    with pytest.raises(InputError, match=r"from http://127.*401") as error:
        read_trace("dataset:made-up")
    assert "ret@" not in str(error.value)
    assert error.value.__suppress_context__
