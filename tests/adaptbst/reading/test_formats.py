"""Known formats, and the ways in which real logs are untidy."""

import json
from pathlib import Path

import numpy as np
import pytest

from adaptbst import InputError, read_trace
from adaptbst.reading.sources import expand_pattern

VISIT = '10.0.0.1 - - [01/Jul/1995:00:00:0{} -0400] "GET {} HTTP/1.0" 200 12 "-" "A, b; c"\n'
VSCSI = np.array(
    [(i, 512, 1, 42, 256, lbn, i) for i, lbn in enumerate([9, 4, 9])], "<u4,<u4,<u4,<u2,<u2,<u8,<u8"
)
MATRIX = "%%MatrixMarket matrix coordinate real general\n% x\n3 3 2\n1 2 .5\n3 1 1\n"
ZEEK = "#separator \\x09\n#fields\tts\tid.orig_h\tid.resp_h\n1.5\ta\tb\n#close\tnow\n"
SIGNED = {
    "mtx": (MATRIX, [[1, 2], [3, 1]]),
    "konect": ("% asym positive\n% 2 3 3\n1 2  1 17\n3 1  1 18\n", [[1, 2], [3, 1]]),
    "zeek": (ZEEK, [["a", "b"]]),
    "access-log": (VISIT.format(1, "/a,b") + VISIT.format(2, "/c"), ["/a,b", "/c"]),
    "lackey": ("==7== Lackey\nI  0400,3\n S 7ff0,8\n L 0400,8\n", ["0400", "7ff0", "0400"]),
    "pin": ("0x40: R 0x7f\n0x44: W 0x10\n#eof\n", ["0x7f", "0x10"]),
    "vscsi": (VSCSI.tobytes(), [9, 4, 9]),
    "json": (json.dumps({"run": {"requests": [{"key": 2}, {"key": 1}]}, "v": 1}), [2, 1]),
}


@pytest.mark.parametrize("name", SIGNED)
def test_a_format_is_known_by_its_signature(read, name):
    content, requests = SIGNED[name]
    trace = read(content, "no-hint")
    assert (trace.reading.format, trace.labels()) == (name, requests)
    assert read(content, format=name).labels() == requests


def test_a_binary_layout_must_make_sense(read):
    with pytest.raises(InputError, match="--format vscsi"):
        read(VSCSI.tobytes(), format="oracleGeneral")
    counted = np.array([12, *range(100, 112)], "<u8").tobytes()
    assert read(counted, format="uint64le").labels() == list(range(100, 112))


@pytest.mark.parametrize(
    ("text", "options", "requests"),
    [
        ("READ t u1\nUPDATE t u2 [ f=a b ]\n" * 5, {"columns": "3"}, ["u1", "u2"] * 5),
        ('key\tn\n"a\t1\nb\t2\nc"\t3\n', {}, ['"a', "b", 'c"']),
        ("My report\t\n\t\n7\t4\n8\t2\n", {}, [[7, 4], [8, 2]]),
        ("# Source: SNAP\n7\t4\n8\t2\n", {}, [[7, 4], [8, 2]]),
        ("#go\nchess\n#go\n", {}, ["#go", "chess", "#go"]),
        ("key,op_count\na,2\nb,1\n", {"repeat_by": "op_count"}, ["a", "a", "b"]),
        ("key,query\n1,a\n2,b\n3,c,d\n4\n1,e,f\n", {}, [1, 2, 3, 4, 1]),
        ("key\né\nü\n".encode() + b"x\xff\n", {"encoding": "utf-8"}, ["é", "ü", "x\\xff"]),
    ],
)
def test_untidy_text(read, text, options, requests):
    assert read(text, **options).labels() == requests


@pytest.mark.parametrize(
    "times",
    [
        ["9:05 AM", "11:00 AM", "1:00 PM"],
        ["12/31/2023 23:59", "1/2/2024 9:00", "1/13/2024 8:00"],
        ["30/Apr/2024:10:00:00 +0200", "30/Apr/2024:09:00:00 +0000", "01/May/2024:00:00:00 +0000"],
        ["9,5", "10,25", "100,125"],
    ],
)
def test_times_sort_as_times(read, times):
    text = "time;key\n" + "".join(f"{times[key]};{key}\n" for key in (2, 0, 1))
    assert read(text, sort_by="time").labels() == [0, 1, 2]


def test_an_ambiguous_day_and_month_is_refused(read):
    text = "time,key\n01/02/2024,a\n02/01/2024,b\n"
    with pytest.raises(InputError, match="--time-format"):
        read(text, sort_by="time")
    assert read(text, sort_by="time", time_format="day-first").labels() == ["b", "a"]


def test_several_files_are_one_trace(cli):
    Path("a.csv").write_text("key\n1\n2\n")
    Path("b.csv").write_text("time,key\n5,3\n6,1\n")
    assert read_trace(["a.csv", "b.csv"]).labels() == [1, 2, 3, 1]
    assert read_trace([Path("b.csv"), Path("a.csv")], limit=3).labels() == [3, 1, 1]
    assert cli("inspect a.csv b.csv --json").json["m"] == 4
    with pytest.raises(InputError, match="No such file"):
        read_trace(["a.csv", "gone.csv"])


def test_a_pattern_given_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("logs/old.txt").mkdir(parents=True)
    for name, key in {"day-10.txt": 10, "day-2.txt": 2, "[d].txt": 7, "d.txt": 1}.items():
        Path("logs", name).write_text(f"key\n{key}\n")
    assert read_trace("logs/*-*.txt").labels() == [2, 10]
    assert read_trace(["logs/*.txt"]).labels() == [7, 1, 2, 10]
    assert read_trace(tmp_path / "logs/[d].txt").labels() == [7]
    assert read_trace(["*", "?"]).labels() == ["*", "?"]
    assert expand_pattern("day*", Path("logs")) == ["day-2.txt", "day-10.txt"]
    with pytest.raises(InputError, match=r"No file matches the pattern logs.\*\.csv"):
        read_trace("logs/*.csv")


def test_one_step_back_is_told_in_the_singular(read):
    assert "steps back once" in read("time,key\n2,a\n3,b\n1,c\n").notes[0]
