import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import zstandard

from adaptbst import InputError, read_trace
from adaptbst.reading import limits

KEYS = [3, 10, 3, 7, 10, 3]

PAIRS = [[1, 2], [2, 3], [3, 1], [1, 2], [10, 2]]

KEY_CSV = "key\n" + "".join(f"{key}\n" for key in KEYS)

PAIR_CSV = "src,dst\n" + "".join(f"{u},{v}\n" for u, v in PAIRS)


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/trace.csv", data)
    return file.getvalue()


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook(text):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "My trace")
        for row, line in enumerate(text.split(), 2):
            sheet.write_row(row, 0, [int(c) if c.isdigit() else c for c in line.split(",")])
    return file.getvalue()


def frame(text):
    return pl.read_csv(text.encode())


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.split())


PACKERS = [gzip.compress, lzma.compress, bz2.compress, zstandard.compress, zipped]

RESAVINGS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "stray spaces": each_line(lambda line: " " + line.replace(",", " , ") + " "),
    "quotes": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "trailing commas": each_line(lambda line: line + ",,"),
    "upper case": str.upper,
    "no header": lambda text: text.partition("\n")[2],
    "no last newline": str.strip,
    "title": lambda text: "Trace of March, 2024\n\n" + text,
    "padded title": lambda text: "Exported data,\n,\n" + text,
    "title and no header": lambda text: "My own trace file\n" + text.partition("\n")[2],
    "comments": lambda text: "# one, two\n% three\n" + text + "# the end\n",
    "header in a comment": lambda text: "# A graph\n# " + text,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "excel hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "legacy title": lambda text: ("Données brutes\n" + text).encode("cp1252"),
    "index column": lambda text: pd.read_csv(io.StringIO(text)).to_csv(),
    "parquet": lambda text: saved(frame(text).write_parquet),
    "json": lambda text: frame(text).write_json(),
    "json columns": lambda text: json.dumps(frame(text).to_dict(as_series=False), indent=1),
    "json lines": lambda text: frame(text).write_ndjson(),
    "npy": lambda text: saved(lambda file: np.save(file, frame(text).to_numpy().squeeze())),
    "xlsx": workbook,
    **{e: lambda text, e=e: text.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{
        f"packed {i}": lambda text, pack=pack: pack(text.encode()) for i, pack in enumerate(PACKERS)
    },
}


@pytest.mark.parametrize("resaving", RESAVINGS)
def test_resavings_read_alike(read, resaving):
    assert read(RESAVINGS[resaving](KEY_CSV)).labels() == KEYS
    assert read(RESAVINGS[resaving](PAIR_CSV)).labels() == PAIRS


def test_python_objects_read_alike():
    for requests, text in ((KEYS, KEY_CSV), (PAIRS, PAIR_CSV)):
        forms = [requests, iter(requests), np.array(requests), np.array(requests, float)]
        for form in [*forms, frame(text), pd.read_csv(io.StringIO(text)), pd.DataFrame(requests)]:
            assert read_trace(form).labels() == requests


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!", "#NAME?"])
def test_a_spreadsheet_error_is_no_comment(read, error):
    rows = "".join(f"{time},{time % 3}\n" for time in range(1, 40))
    assert read(f"time,key\n{error},5\n{rows}").labels()[:2] == [5, 1]


@pytest.mark.parametrize("bad", ["3,", "3", ",4", '"",4', "3,4,5"])
def test_a_bad_row_is_named_or_skipped(read, bad):
    text = f"# note\nsrc,dst\n1,2\n2,1\n{bad}\n1,2\n"
    with pytest.raises(InputError, match=r"Line 5 .*--skip-bad-rows"):
        read(text)
    trace = read(text, skip_bad_rows=True)
    assert trace.m == 3
    assert "Skipped 1 bad" in trace.notes[0]
    assert read(text, limit=2).m == 2


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,2,3\n",
        "key,src,dst\n1,2,3\n",
        "s 0x10 1\nl 0x20 2\n",
        "".join(f"{time},{time % 7}\n" for time in range(50)),
    ],
)
def test_unclear_columns_are_asked_for(read, text):
    with pytest.raises(InputError, match=r"(?s)--columns.*It begins"):
        read(text)


def test_options(read):
    text = "time,key\n10,4097\n9,1\n100,8192\n11,4096\n"
    assert "steps back 2 times" in read(text).notes[0]
    assert read(text, sort_by="time", limit=3).labels() == [1, 4097, 4096]
    text = text.replace("time", "size")
    assert read(text, page_size=4096).labels() == [1, 0, 2, 1]
    assert read(text, key_order="first-seen").keys.tolist() == [4097, 1, 8192, 4096]
    assert read(text, n=9000).keys.tolist() == list(range(1, 9001))
    orders = [read(text, key_order="shuffle", seed=seed) for seed in (0, 0, 1)]
    assert orders[0].keys.tolist() == orders[1].keys.tolist() != orders[2].keys.tolist()
    assert orders[2].labels() == [4097, 1, 8192, 4096]
    for options in ({"n": 5}, {"limit": 0}, {"format": "xml"}, {"colums": "key"}, {"columns": "9"}):
        with pytest.raises(InputError):
            read(text, **options)


def test_published_shapes(read):
    assert read("1\n*\n2\n*\n1\n5\n").labels() == [1, 2, 1, 5]
    assert read("3,10\n" + "0,1\n2,1\n" * 5).m == 10
    assert read("s 0x1000 1\nl 0x1fff 2\n", columns=2, page_size=4096).labels() == [1, 1]
    records = np.array([(1, 2**63 + 5, 9, -1), (2, 7, 9, -1)], "<u4,<u8,<u4,<i8").tobytes()
    assert read(zstandard.compress(records), "a.oracleGeneral.zst").labels() == [2**63 + 5, 7]
    integers = np.array(KEYS, ">i4").tobytes()
    assert read(integers, format="int32be").labels() == KEYS
    with pytest.raises(InputError, match="int32be"):
        read(integers)
    with pytest.raises(InputError, match="truncated"):
        read(integers[:-1], format="int32be")


@pytest.mark.parametrize("pack", PACKERS)
def test_a_truncated_archive_is_refused(read, pack):
    packed = pack("".join(f"{i * i}\n" for i in range(50_000)).encode())
    with pytest.raises(InputError, match="truncated"):
        read(packed[: len(packed) * 3 // 4])


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="line of more than"):
        read("1\n" + "2" * 2**21)
    huge = gzip.compress(b"1\n2\n" * 2**22, 1)
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 2**23)
    with pytest.raises(InputError, match="--limit"):
        read(huge)
    assert read(huge, limit=5).labels() == [1, 2, 1, 2, 1]
    monkeypatch.setattr(limits, "MOST_KEYS", 2)
    with pytest.raises(InputError, match="limit of 2 keys"):
        read(KEY_CSV)


def test_a_pickle_inside_npy_is_not_loaded(read):
    with pytest.raises(InputError, match="npy"):
        read(saved(lambda file: np.save(file, np.array([{}], object))))
