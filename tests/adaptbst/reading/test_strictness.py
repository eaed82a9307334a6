"""Where a file could be misread, the reader stops, and its advice gives the right trace."""

import io
import json
import sqlite3
import struct

import numpy as np
import polars as pl
import pytest

from adaptbst import InputError, read_trace

KEYS = [31, 5, 208, 5, 77, 31, 1004, 5, 208, 77, 9, 31]
HOSTS = [f"203.0.113.{key % 250}" for key in KEYS]
PAIRS = list(map(list, zip(HOSTS, reversed(HOSTS), strict=True)))
PAGES = [f"/page/{key}" for key in KEYS]


def lines(template, values=KEYS):
    return "".join(template.format(value, i=i) + "\n" for i, value in enumerate(values))


FLOWS = "sa,da,bytes\n" + lines("{0[0]},{0[1]},6{i}", PAIRS)
W3C = "#Version: 1.0\n#Fields: time cs-uri-stem cs(User-Agent) sc-status\n"


@pytest.mark.parametrize(
    ("text", "options", "requests"),
    [
        (W3C + lines("09:00:{i:02} {} Fox/1+(a;+b;+c;+d;+e) 200", PAGES), {}, PAGES),
        (
            W3C
            + lines("09:00:{i:02} {} Fox 200", PAGES)
            + "#Fields: time s-sitename cs-uri-stem sc-status\n"
            + lines("10:00:{i:02} site {} 200", PAGES),
            {},
            PAGES * 2,
        ),
        (lines("4::{}::3::77{i:02}"), {"columns": "2"}, KEYS),
        (lines("09:00:{i:02}.5 IP {}.80 > 10.0.0.1.22: ack {i}, win 5, len 0", HOSTS),
         {"columns": "3"}, [f"{host}.80" for host in HOSTS]),
        (",0\n" + lines("{i},{}"), {"columns": "2"}, KEYS),
        (" key \n-----\n" + lines(" {:4}") + "(12 rows)\n\n", {}, KEYS),
        ("sep=;\nkey;size\n" + lines("{};1"), {}, KEYS),
        (" ".join(map(str, KEYS)) + "\n", {}, KEYS),
        ("1 2\n3 1\n" + lines("{} 2 1 1600000{i:02}"), {"columns": "1,2"},
         [[1, 2], [3, 1], *([key, 2] for key in KEYS)]),
    ],
    ids=["w3c", "new fields", "double colons", "tcpdump", "pandas", "psql", "sep=", "one line",
         "short rows"],
)  # fmt: skip
def test_what_can_be_shown_is_read(read, text, options, requests):
    assert read(text, **options).labels() == requests


@pytest.mark.parametrize(
    ("text", "options", "line", "rest"),
    [
        (FLOWS + "Summary\nflows,bytes\n12,700\n", {"columns": "sa,da"}, 14, PAIRS),
        (FLOWS + "-,-,0\n", {"columns": "sa,da"}, 14, PAIRS),
        ("key\n" + lines("{}") + "total\n", {}, 14, KEYS),
        (lines("{i},page:{},40,get") + "12,page:5,north,40,get\n" * 2, {"columns": "2"}, 13,
         [f"page:{key}" for key in KEYS]),
    ],
    ids=["footer", "dashes", "a word among numbers", "a comma in a key"],
)  # fmt: skip
def test_a_row_unlike_the_rest_is_refused_by_its_line(read, text, options, line, rest):
    with pytest.raises(InputError, match=f"(?is)line {line}.*--skip-bad-rows"):
        read(text, **options)
    trace = read(text, skip_bad_rows=True, **options)
    assert trace.labels() == rest
    assert trace.notes


def test_a_stray_cell_is_a_key_only_on_request(read):
    text = "key\n" + lines("{}") + "total\n"
    with pytest.raises(InputError, match="--mixed-keys"):
        read(text)
    assert read(text, mixed_keys=True).labels() == [*map(str, KEYS), "total"]


@pytest.mark.parametrize(
    "text", [lines("4::{}::3::77{i:02}"), "Oak,Elm\nAsh,Oak,Fir\nElm,Fir,Ash,Oak,Yew\n" * 4]
)
def test_lines_with_structure_are_keys_only_on_request(read, text):
    with pytest.raises(InputError, match="--columns"):
        read(text)
    assert read(text, format="lines").labels() == text.splitlines()


def test_paths_of_clicks_can_be_read_cell_by_cell(read):
    text = "Oak,Elm\nAsh,Oak,Fir\nElm,Fir,Ash,Oak,Yew\n" * 4
    assert read(text, columns="all").labels() == text.replace(",", " ").split()


def test_nested_json_names_its_inner_fields(read):
    text = "".join(json.dumps({"at": 1, "call": {"path": page}}) + "\n" for page in PAGES)
    with pytest.raises(InputError, match=r"call\.path"):
        read(text)
    assert read(text, columns="call.path").labels() == PAGES


def test_a_foreign_format_is_named_with_its_cure(read, tmp_path):
    with sqlite3.connect(tmp_path / "log.db") as database:
        database.execute("CREATE TABLE requests (key)")
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + bytes(40)
    pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:0a\nsize 9\n"
    for content, cure in [
        ((tmp_path / "log.db").read_bytes(), "SQLite.*sqlite3"),
        (capture, "pcap.*tshark"),
        (pointer, "LFS.*git lfs pull"),
    ]:
        with pytest.raises(InputError, match=cure):
            read(content)


def test_feather_is_read(read):
    file = io.BytesIO()
    pl.DataFrame({"time": range(len(KEYS)), "key": KEYS}).write_ipc(file)
    assert read(file.getvalue(), "no-hint").labels() == KEYS


def test_lcs_is_read_in_its_first_version_alone(read):
    records = b"".join(struct.pack("<IQIq", i, key, 100, -1) for i, key in enumerate(KEYS))

    def file(version):
        return struct.pack("<QQ", 0x123456789ABCDEF0, version).ljust(8192, b"\0") + records

    assert read(file(1), "no-hint").labels() == KEYS
    with pytest.raises(InputError, match="version 3"):
        read(file(3), "no-hint")


def test_tensors_and_an_edge_index_are_read():
    import torch

    pairs = list(map(list, zip(KEYS, KEYS[::-1], strict=True)))
    assert read_trace(torch.tensor(KEYS)).labels() == KEYS
    assert read_trace(list(torch.tensor(KEYS))).labels() == KEYS
    assert read_trace(torch.tensor(pairs)).labels() == pairs
    assert read_trace(np.array(pairs).T).labels() == pairs


def test_what_speaks_arrow_is_read():
    class Stream:
        def __arrow_c_stream__(self, requested_schema=None):
            frame = pl.DataFrame({"time": range(len(KEYS)), "key": KEYS})
            return frame.__arrow_c_stream__(requested_schema)

    assert read_trace(Stream()).labels() == KEYS


def test_open_files_and_globs_are_read_and_a_mistyped_path_is_not(tmp_path):
    text = "key\n" + lines("{}")
    assert read_trace(io.StringIO(text)).labels() == KEYS
    assert read_trace(io.BytesIO(text.encode())).labels() == KEYS

    (tmp_path / "part-10.csv").write_text("key\n1\n")
    (tmp_path / "part-2.csv").write_text(text)
    assert read_trace(tmp_path.glob("part-*.csv")).labels() == [*KEYS, 1]
    with pytest.raises(InputError, match="prat-10"):
        read_trace([tmp_path / "part-2.csv", tmp_path / "prat-10.csv"])


def test_an_unknown_object_is_never_made_into_text():
    class Page:
        def __str__(self):
            raise AssertionError("str was called")

    with pytest.raises(InputError, match="Page"):
        read_trace([Page(), Page()])
