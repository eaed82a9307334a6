"""Files with a sequence in each row, and logs with comments after a semicolon."""

import io
import json
import re
import shlex
from dataclasses import asdict
from itertools import chain

import numpy as np
import pandas as pd
import polars as pl
import pytest

from adaptbst import InputError, read_trace

VISITS = [[3, 90], [27, 3, 90, 8], [], [14], [8, 3, 8], [90, 90], [27, 14, 3]]
ITEMS = list(chain(*VISITS))
WINDOWS = np.array(ITEMS).reshape(3, 5)
RECORDS = [{"user": 1000 + i, "items": items} for i, items in enumerate(VISITS)]
BY_USER = {f"u{i}": items for i, items in enumerate(VISITS)}


def saved(write, *values, **named):
    write(file := io.BytesIO(), *values, **named)
    return file.getvalue()


def json_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def advised(read, source):
    """Follow the first advice of each refusal that names a value, until the trace is read."""
    options = {}
    while True:
        try:
            return read(source, **options)
        except InputError as error:
            pattern = r"(?:[Gg]ive|with) --(\w+) (?:one of: )?([^\s,]*[^\s,.])"
            flag, value = re.search(pattern, str(error)).groups()
            assert flag not in options, f"The advice goes in a circle: {error}"
            options[flag] = shlex.split(value)[0]


FILES = {
    "json": json.dumps(VISITS),
    "json under a key": json.dumps({"version": 2, "data": {"sessions": VISITS}}),
    "json in two parts": json.dumps({"train": VISITS, "test": VISITS[:2]}),
    "json by user": json.dumps(BY_USER),
    "json by user, of one length": json.dumps(dict(zip("abc", WINDOWS.tolist(), strict=True))),
    "json of records": json.dumps(RECORDS),
    "json of pandas": pd.DataFrame(RECORDS).to_json(),
    "json of windows by pandas": pd.DataFrame(WINDOWS).to_json(),
    "json lines": json_lines(VISITS),
    "json lines that open with one key": json_lines([ITEMS[:1], ITEMS[1:4], ITEMS[4:]]),
    "json lines that are mostly pairs": json_lines(
        [*np.reshape(ITEMS[:12], (6, 2)).tolist(), ITEMS[12:]]
    ),
    "json lines of pairs but one": json_lines([[], *np.reshape(ITEMS[:14], (7, 2)).tolist(), [3]]),
    "json lines of records": json_lines(RECORDS),
    "json lines of named records": json_lines({"name": u, "items": BY_USER[u]} for u in BY_USER),
    "json lines of a user and a list": json_lines(map(list, BY_USER.items())),
    "text": "".join(" ".join(map(str, items)) + "\n" for items in VISITS),
    "parquet": saved(pl.DataFrame(RECORDS).write_parquet),
    "parquet of windows": saved(pl.DataFrame({"id": range(3), "window": WINDOWS}).write_parquet),
    "parquet with an index": saved(pd.DataFrame(WINDOWS, [7, 5, 9], list("abcde")).to_parquet),
    "feather": saved(pl.DataFrame(RECORDS).write_ipc),
    "npy": saved(np.save, np.asfortranarray(WINDOWS, ">u2")),
    "npz": saved(np.savez, x=WINDOWS.astype("i1"), y=[1, 2, 3]),
    "npz of sequences": saved(np.savez, *(np.array(items, int) for items in VISITS)),
}


@pytest.mark.parametrize("kind", FILES)
def test_advice_on_a_file_of_sequences_ends_in_the_right_trace(read, kind):
    with pytest.raises(InputError):
        read(FILES[kind])
    trace = advised(read, FILES[kind])
    assert trace.labels() == ITEMS
    assert read(FILES[kind], **asdict(trace.reading) | {"limit": 7}).labels() == ITEMS[:7]


def test_advice_on_objects_ends_in_the_right_trace():
    import torch

    tensors = [torch.tensor(items, dtype=torch.long) for items in VISITS]
    ragged = [VISITS, list(map(tuple, VISITS)), tensors, RECORDS, BY_USER, list(BY_USER.items())]
    padded = pd.DataFrame(map(pd.Series, VISITS), index=pd.Index(list(BY_USER), name="user"))
    for source in [*ragged, WINDOWS, torch.tensor(WINDOWS), pl.DataFrame(WINDOWS)]:
        assert advised(read_trace, source).labels() == ITEMS
    for source in padded, padded.to_numpy(), WINDOWS.astype(str), pd.Series(VISITS):
        assert read_trace(source, columns="all").labels() == ITEMS


def test_cells_from_the_second_on(read):
    later = [item for items in VISITS for item in items[1:]]
    assert read(json.dumps(VISITS), columns="2-").labels() == later
    assert read(json_lines(RECORDS), columns="2-").labels() == ITEMS
    assert read_trace(WINDOWS[:2], columns="2-").labels() == WINDOWS[:2, 1:].ravel().tolist()
    with pytest.raises(InputError, match="give --columns items"):
        read_trace(RECORDS, columns="all")


def test_empty_lists_are_counted_and_do_not_shorten_a_limit():
    rows = [{"items": items} for items in ([], [], [], ["b"], [], ["a", "c"])]
    trace = read_trace(rows, limit=2)
    assert trace.labels() == ["b", "a"]
    assert "Skipped 4 rows with no key." in trace.notes


def test_indented_json_under_the_name_of_json_lines(read):
    assert read(json.dumps(VISITS, indent=1), "visits.jsonl", columns="all").labels() == ITEMS


def test_a_cut_line_of_a_sequence_is_a_bad_row(read):
    text = "[1, 2, 3]\n[4]\n[5, 6\n[7, 8]\n"
    with pytest.raises(InputError, match="Line 3 is no whole JSON value"):
        read(text, columns="all")
    assert read(text, columns="all", skip_bad_rows=True).labels() == [1, 2, 3, 4, 7, 8]


def test_lists_within_sequences_are_never_dropped(read):
    baskets = [[1, [2, 3]], [4]]
    with pytest.raises(InputError, match="type list"):
        read(json.dumps(baskets), columns="all", skip_bad_rows=True)
    with pytest.raises(InputError, match="lists or records themselves"):
        read_trace(pl.Series([[[1], [2]]]), columns="all")


@pytest.mark.parametrize("options", [{}, {"within": "train"}, {"columns": "all"}])
def test_arrays_of_objects_are_refused_without_a_choice_among_them(read, options):
    ragged = np.array(VISITS, object)
    for content in saved(np.save, ragged), saved(np.savez, train=ragged, test=ragged):
        with pytest.raises(InputError, match="Python objects") as refusal:
            read(content, **options)
        assert "--within" not in str(refusal.value)
    assert read_trace(ragged, **options).labels() == ITEMS


IDS = ["01F4", "00A1", "031E", "00A1", "0100", "02BC"] * 10
PREAMBLE = (
    ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n;\n" + ";  Message Time Type ID Rx/Tx\n" * 70
)
FRAMES = {
    "1.0": (3, "{n:6}) {n:8} {id} {size} {data}"),
    "1.1": (4, "{n:6}) {n:8}.5 Rx {id} {size} {data}"),
    "1.3": (5, "{n:6}) {n:8}.500 1 Rx {id} - {size} {data}"),
    "2.0": (4, "{n:7} {n:8}.500 DT {id} Rx {size} {data}"),
    "2.1": (5, "{n:7} {n:8}.500 DT 1 {id} Rx - {size} {data}"),
}


def can_log(frame, sizes):
    frames = (
        frame.format(n=n + 1, id=IDS[n], size=size, data="00 " * size if n else "FF " * size)
        for n, size in enumerate(sizes)
    )
    return (PREAMBLE + "\n".join(frames) + "\n").replace("\n", "\r\n")


@pytest.mark.parametrize("version", FRAMES)
def test_a_can_log_with_frames_of_any_length(read, version):
    column, frame = FRAMES[version]
    for sizes in [8, 0, 2, 8, 1, 64] * 10, [1] * 30 + [8] + [1] * 29:
        assert read(can_log(frame, sizes), columns=column).labels() == IDS
    with pytest.raises(InputError, match="--columns"):
        read(can_log(frame, [1] * 5))


@pytest.mark.parametrize(
    ("version", "error"), [("2.0", "ER Rx 04 00 02 00 00"), ("2.1", "ST 1 - Rx - 4 00 00 00 08")]
)
def test_a_frame_without_an_id_is_no_request(read, version, error):
    column, frame = FRAMES[version]
    text = can_log(frame, [4] * 60) + f"61 61.0 {error}\r\n"
    with pytest.raises(InputError, match=r"Line 134 .*--skip-bad-rows"):
        read(text, columns=column)
    assert read(text, columns=column, skip_bad_rows=True).labels() == IDS


@pytest.mark.parametrize(
    ("text", "options", "labels"),
    [
        ("; Note: jobs; users\n;\n  1 0 -1 7\n; later\n  2 5 -1 4\n", {"columns": 4}, [7, 4]),
        ("1 2\n; a remark\n3 4\n5 6\n", {}, [[1, 2], [3, 4], [5, 6]]),
        ("; made by hand\n; size key\n5 a\n6 b\n", {}, ["a", "b"]),
        (";key\n0;7\n;4\n2;7\n", {}, [7, 4, 7]),
        (";7;1\n;4;2\n;7;3\n", {"columns": 2}, [7, 4, 7]),
        (";key;size\n;7;1\n;4;2\n;7;3\nend\n", {"skip_bad_rows": True}, [7, 4, 7]),
        ("x\n;\ny\n;)\n", {}, ["x", ";", "y", ";)"]),
        (";)\nx\n;)\ny\nx\n", {}, [";)", "x", ";)", "y", "x"]),
    ],
)
def test_a_semicolon_begins_a_comment_only_where_it_is_no_cell(read, text, options, labels):
    trace = read(text, **options)
    assert trace.labels() == labels
    assert read(text, **asdict(trace.reading)).labels() == labels


def test_names_in_a_table_get_no_advice_to_split_them(read):
    trace = read("Mill Lane;Old Harbour;4\nOld Harbour;North Gate;9\n" * 5, columns="1,2")
    assert trace.n == 3
    assert not trace.notes
