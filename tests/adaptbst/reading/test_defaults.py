"""With no options, a file is read as what it is, or the refusal names the option that it needs."""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from adaptbst import InputError, read_trace

PAIRS = np.random.default_rng(0).integers(1, 9, size=(40, 2)).tolist()
EDGES = "".join(f"{u} {v}\n" for u, v in PAIRS)
MATRIX = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    "top",
    [MATRIX + "8 8 {}\n", "% asym unweighted\n% {} 8 8\n", "# Nodes: 8 Edges: {}\n", "8 {}\n"],
    ids=["Matrix Market", "KONECT", "SNAP", "sizes"],
)
def test_a_list_of_edges_with_fewer_than_it_announces_is_refused(read, top):
    assert read(top.format(40) + EDGES).labels() == PAIRS
    with pytest.raises(InputError, match=r"declares 900 requests and has 40.*--limit 40"):
        read(top.format(900) + EDGES)
    assert read(top.format(900) + EDGES, limit=40).labels() == PAIRS


def test_a_count_before_the_keys_is_checked_and_is_no_key(read):
    with pytest.raises(InputError, match="declares 500 requests and has 30"):
        read(np.array([500, *range(30)], "<u8").tobytes(), format="uint64le")
    keys = [u for u, _ in PAIRS]
    assert read("\n".join(map(str, [40, *keys]))).labels() == keys
    assert read("\n".join(map(str, range(40, -1, -1)))).m == 41


def test_a_column_that_counts_repeats_is_used_or_asked_about(read):
    assert read("key,op_count\na,2\nb,1\n").labels() == ["a", "a", "b"]
    assert read("key,op_count\na,2\nb,1\n", repeat_by="none").labels() == ["a", "b"]
    with pytest.raises(InputError, match=r"--repeat-by count.*--repeat-by none"):
        read_trace({"key": ["a", "b"], "count": [2, 1]})
    for harmless in ([1, 1], [2.4, 5.0], ["low", "high"]):
        assert read_trace({"key": ["a", "b"], "frequency": harmless}).m == 2


@pytest.mark.parametrize(
    ("top", "options", "titles"),
    [
        (MATRIX + "8 9 40\n", {}, ("src", "dst")),
        ("% bip unweighted\n", {"columns": "1,2"}, ("src", "dst")),
        ("user_id movieId\n", {"columns": "user_id,movieId"}, ("user_id", "movieId")),
    ],
)
def test_two_sets_that_share_numbers_stay_apart(read, top, options, titles):
    trace = read(top + EDGES, **options)
    assert trace.n == 16
    assert trace.labels() == [[f"{titles[0]}+{u}", f"{titles[1]}+{v}"] for u, v in PAIRS]
    assert read(top + EDGES, columns=2).labels() == [v for _, v in PAIRS]
    widened = read(top + EDGES, keys=[f"{titles[0]}+10"], **options)
    assert widened.keys[-2:].tolist() == [f"{titles[0]}+8", f"{titles[0]}+10"]


def test_hex_without_its_prefix_is_ordered_by_value(read):
    addresses = [f"{7**power:x}" for power in range(1, 14)]
    assert read("\n".join(addresses[::-1])).keys.tolist() == addresses
    assert read_trace(addresses).keys.tolist() == addresses
    assert read_trace(addresses, base=10).keys.tolist() == sorted(addresses)
    seats = [f"{row}{number}" for row in "AB" for number in range(1, 12)]
    assert read_trace(seats).keys.tolist() == sorted(seats)


@pytest.mark.parametrize(
    "lines",
    [
        list("VCCVCCCV"),
        list("UABCAB"),
        ["page", "file", "page", "disk", "page"],
        ["u a", "a b", "b u"],
    ],
)
def test_a_first_key_that_looks_like_a_title_is_a_request(read, lines):
    assert read("\n".join(lines)).m == len(lines)


def test_a_title_stays_a_title_or_is_asked_about(read):
    assert read("u v\na b\nb c\n").m == 2
    assert read("key\nlock\nkey\ndoor\nkey\n").m == 4
    assert "taken for a header" in read("name\nann\nbob\n").notes[0]
    with pytest.raises(InputError, match=r"--header yes.*--header no"):
        read("word\n" + "the\nend\n" * 50 + "word\n")


def test_the_index_of_a_frame_is_a_column():
    frame = pd.DataFrame({"key": [5, 3, 5], "size": [1, 1, 2]}).set_index("key")
    assert read_trace(frame).labels() == read_trace(frame["size"]).labels() == [5, 3, 5]
    edges = pd.DataFrame(PAIRS, columns=["src", "dst"]).assign(bytes=9).set_index(["src", "dst"])
    assert read_trace(edges).labels() == PAIRS
    assert read_trace(pd.Series([5, 3], name="film").rename_axis("line")).labels() == [5, 3]


def test_lists_have_the_guards_of_files(read):
    keys = [*range(20), "n/a"]
    for attempt in (lambda: read_trace(keys), lambda: read(json.dumps(keys))):
        with pytest.raises(InputError, match=r"Row 21 has the key 'n/a'.*--mixed-keys"):
            attempt()
    with pytest.raises(InputError, match="--columns"):
        read_trace([(time, time % 7) for time in range(50)])


def test_ids_that_a_spreadsheet_has_rounded_are_refused(read):
    with pytest.raises(InputError, match=r"Line 2 has the key .* rounded"):
        read("key\n" + "1.23457E+15\n4.4E+15\n" * 5)


def test_a_trace_that_goes_on_in_another_sheet_is_refused(read):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        book.add_worksheet("May").write_column(0, 0, ["key", 1, 2])
        book.add_worksheet("June").write_column(0, 0, ["key", 3, 4])
    with pytest.raises(InputError, match="--within one of: May, June"):
        read(file.getvalue())
    assert read(file.getvalue(), within="June").labels() == [3, 4]


def test_packing_is_known_by_the_content_and_not_by_the_name(read):
    assert read(EDGES, "unpacked.gz").labels() == PAIRS
    assert read(gzip.compress(EDGES.encode()), "misnamed.xz").labels() == PAIRS


@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        ("café thé lait", "cp1252"),
        ("Москва Казань Омск", "cp1251"),
        ("東京 大阪 京都", "shift_jis"),
    ],
)
def test_a_legacy_encoding_is_guessed_and_noted(read, words, encoding):
    trace = read("\n".join(["key", *words.split() * 9]).encode(encoding))
    assert trace.labels() == words.split() * 9
    assert "--encoding" in trace.notes[0]


def test_columns_of_the_future_are_known_by_title_or_by_content():
    keys = np.random.default_rng(0).integers(9, size=300).tolist()
    ahead = [keys.index(key, t + 1) if key in keys[t + 1 :] else -1 for t, key in enumerate(keys)]
    columns = {"key": keys, "Next Use": keys, "hidden": ahead, "next_hop": keys, "row": range(300)}
    trace = read_trace(columns, side=list(columns)[1:])
    assert trace.future_columns == trace[100:].future_columns == ("Next Use", "hidden")
