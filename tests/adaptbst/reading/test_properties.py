import re
from contextlib import suppress
from dataclasses import asdict
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adaptbst import InputError
from adaptbst.reading.text import bulk
from adaptbst.reading.text import lines as by_line
from adaptbst.reading.text.cells import cells_of

WORDS = st.text("abXYé ,;\"'=<|", min_size=1, max_size=6).map(lambda word: f"k{word}k")


@given(
    st.lists(st.tuples(WORDS, WORDS) | st.tuples(st.just("k"), WORDS), min_size=1, max_size=12),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([["key"], ["src", "dst"]]),
)
def test_what_is_written_is_read(read, rows, separator, encoding, end, header):
    table = pl.DataFrame([row[: len(header)] for row in rows], header, orient="row")
    trace = read(table.write_csv(separator=separator, line_terminator=end).encode(encoding))
    assert trace.keys[trace.requests].reshape(len(rows), -1).tolist() == list(
        map(list, table.rows())
    )


PIECES = [
    *'12,;\t \n\n\r"#%*x.-[]{}:é\0',
    "key",
    "src",
    "dst",
    "0x",
    "time",
    "\ufeff",
    "1e9",
    "null",
]


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=40),
    st.sampled_from(
        [{}, {"skip_bad_rows": True}, {"columns": "1"}, {"sort_by": "1"}, {"page_size": 2}]
    ),
)
def test_any_bytes_give_a_trace_or_a_message(read, content, options):
    with suppress(InputError):
        trace = read(content, **options)
        assert np.unique(trace.requests).tolist() == list(range(trace.n))
        assert len(set(trace.keys.tolist())) == trace.n


CELLS = [
    *'12a"#*\0',
    "",
    "src",
    "# c",
    '"a"',
    '"a,b"',
    '" "',
    '"""a"',
    " a\xa0",
    "a\x1c",
    'a"',
    '"a',
]


MARKS = [",", "\t", " ", "", "::", "¦"]


def outcome(read, content, options):
    try:
        trace = read(content, **options)
    except InputError as error:
        return str(error)
    return trace.labels(), trace.notes


@settings(max_examples=200)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), min_size=1), st.sampled_from(MARKS))
def test_both_ways_to_split_a_plain_line_give_the_same_cells(rows, mark):
    lines = [(mark or ",").join(row) for row in rows]
    for row in bulk.split(pl.Series(lines), mark, 3).collect().filter("is_plain").to_dicts():
        cells = cells_of(row["line"], mark)
        assert row["width"] == len(cells)
        assert [row["0"], row["1"], row["2"]] == [*cells, None, None][:3]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=8),
    st.sampled_from([",", "\t", " ", "^", "none", "::"]),
    st.booleans(),
)
def test_lines_split_in_bulk_equal_lines_split_one_by_one(read, rows, separator, skips):
    content = "\n".join(map(separator.join, [["src", "dst"], *rows, [], ["1", "2"]]))
    options = {"separator": separator, "skip_bad_rows": skips}
    split = bulk.split
    with patch.object(bulk, "split", lambda *given: split(*given).with_columns(is_plain=False)):
        one_by_one = outcome(read, content, options)
    with patch.object(bulk, "_BLOCK", 8), patch.object(by_line, "_BATCH", 2):
        assert outcome(read, content, options) == one_by_one


def test_only_doubtful_lines_are_judged_one_by_one(read):
    half = '1,"a,c"\n, b\n' * 2000
    with patch.object(by_line.LineReader, "_other_kind", return_value="blank line(s)") as judge:
        assert read(f"time,key\n{half}\n{half}").labels() == ["a,c", "b"] * 4000
    assert judge.call_count == 1


def test_a_text_that_opens_as_zlib_does_is_text(read):
    assert read("x^a\nb\n" * 9).labels() == ["x^a", "b"] * 9


@st.composite
def files(draw, faults=False):
    """A text, the keys of its whole rows, and how many other lines follow its header."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    separator = draw(st.sampled_from(",;\t| "))
    form = draw(st.sampled_from(["{}", "k{}", "#t{}"]))
    names = draw(
        st.sampled_from([["key"], ["time", "key"], ["key", "size"], ["op", "key", "size"]])
    )
    extras = ["", "# a remark, with a comma", *["cut"] * (faults and names[0] != "key")]
    lines = [separator.join(names)]
    keys = []
    for time in range(draw(st.integers(30, 60))):
        key = form.format(random.integers(20))
        cells = {"time": str(time), "op": "get", "key": key, "size": str(random.integers(999))}
        lines.append(separator.join(cells[name] for name in names))
        keys.append(int(key) if key.isdigit() else key)
        if random.random() < 0.04:
            extra = random.choice(extras)
            lines.append(cells[names[0]] if extra == "cut" else extra)
    end = draw(st.sampled_from(["\n", "\r\n"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-16"]))
    return "".join(line + end for line in lines).encode(encoding), keys, len(lines) - 1 - len(keys)


@given(files(faults=True), st.integers(1, 70))
def test_a_limit_gives_the_first_requests_of_the_full_reading(read, file, limit):
    whole = read(file[0], skip_bad_rows=True).labels()
    assert read(file[0], skip_bad_rows=True, limit=limit).labels() == whole[:limit]


@pytest.mark.parametrize("late", ["00ff", "7,8", "é"])
def test_what_comes_late_in_a_long_file_changes_no_early_request(read, late):
    text = "address\n" + "".join(f"{4096 * (i % 9)}\n" for i in range(3000)) + f"{late}\n"
    options = {"page_size": 4096} if late == "00ff" else {"mixed_keys": True}
    first = read(text, limit=9, **options)
    whole = read(text, **options)
    assert list(map(str, first.labels())) == list(map(str, whole[:9].labels()))


@pytest.mark.parametrize(
    ("late", "keys"),
    [("# a remark,b", []), ("src,dst", []), ("a, b ", [("a", "b")]), ('"a""",b', [('a"', "b")])],
)
def test_one_irregular_line_is_noticed_far_into_a_file(read, late, keys):
    trace = read("src,dst\n" + "a,b\n" * 100_000 + f"{late}\n")
    assert list(map(tuple, trace[100_000:].labels())) == keys


@given(files(faults=True))
def test_every_line_is_a_request_or_is_counted_in_a_note(read, file):
    content, keys, others = file
    trace = read(content, skip_bad_rows=True)
    assert trace.labels() == keys
    assert sum(map(int, re.findall(r"Skipped (\d+) ", " ".join(trace.notes)))) == others


@given(files(faults=True))
def test_the_decision_as_flags_gives_the_same_trace(read, file):
    trace = read(file[0], skip_bad_rows=True)
    assert read(file[0], **asdict(trace.reading)).checksum() == trace.checksum()


def advised(read, content, **options):
    """Give the first flag that each refusal names, until the file is read."""
    for _ in range(4):
        try:
            return read(content, **options)
        except InputError as error:
            advice = re.search(r"(?i)(?:give|with) --([a-z-]+)(?: ([\w+.-]*\w))?", str(error))
            options[advice[1].replace("-", "_")] = advice[2] or True
    raise AssertionError("The advice never ends.")


@given(files(faults=True))
def test_advice_on_cut_lines_gives_the_right_trace(read, file):
    assert advised(read, file[0]).labels() == file[1]


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5)), min_size=2, max_size=30),
    st.sampled_from(["host", "volume", "file_id", "DiskNumber"]),
    st.sampled_from(["lbn", "offset", "block"]),
    st.booleans(),
)
def test_advice_on_blocks_of_several_holders_keeps_them_apart(read, rows, holder, block, is_cut):
    text = f"time,{holder},{block}\n" + "".join(f"{t},{h},{b}\n" for t, (h, b) in enumerate(rows))
    assert advised(read, text + "99" * is_cut).n == len(set(rows))
