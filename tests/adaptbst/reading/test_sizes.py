"""Files that are very wide, very sparse or very deep are read rightly, or refused at once."""

import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

from adaptbst import InputError, read_trace
from adaptbst.reading import limits

ROWS = 3000
KEYS = (np.arange(ROWS) * 7 % 97).tolist()


def arrow_file(form, table):
    file = io.BytesIO()
    opener = {
        "parquet": parquet.ParquetWriter,
        "file": pa.ipc.new_file,
        "stream": pa.ipc.new_stream,
    }
    with opener[form](file, table.schema) as writer:
        for batch in table.to_batches(1000):
            writer.write_batch(batch)
    return file.getvalue()


@pytest.mark.parametrize("form", ["parquet", "file", "stream"])
def test_only_the_needed_columns_count_against_memory(read, form, monkeypatch):
    unused = {f"c{i}": np.zeros(ROWS, "int8") for i in range(20)}
    seen = 1_700_000_000 - np.arange(ROWS)
    table = pa.table({"text": ["word " * 20] * ROWS, **unused, "last_seen": seen, "key": KEYS})
    sizes = []
    monkeypatch.setattr(limits, "table_bytes", lambda *size: sizes.append(size) or 0)
    trace = read(arrow_file(form, table), side="c3")
    assert trace.labels() == KEYS[::-1]
    assert trace.side["c3"].tolist() == [0] * ROWS
    assert {columns for rows, columns in sizes if rows == ROWS} == {3}
    assert read(gzip.compress(arrow_file(form, table), 1), limit=2).labels() == KEYS[:-3:-1]


@pytest.mark.parametrize(
    ("title", "usual", "last", "cure"),
    [
        ("disk", 1, 2, r"disk\+lbn"),
        ("count", 1, 2, "--repeat-by"),
        ("day", "mon", "Total", "a sum"),
    ],
)
def test_safe_defaults_see_the_end_of_a_column_that_is_no_key(read, title, usual, last, cure):
    table = pa.table({title: [usual] * (ROWS - 1) + [last], "lbn": KEYS})
    with pytest.raises(InputError, match=cure):
        read(arrow_file("parquet", table))


def workbook(stray, stray_sheet):
    """A workbook with an x in the cell `stray`, and a far cell that is formatted but empty."""
    with xlsxwriter.Workbook(near := io.BytesIO()) as book:
        sheets = [book.add_worksheet(name) for name in ("trace", "notes")]
        sheets[0].write_column("A1", ["key", *KEYS[:700]])
        sheets[0].write_blank("B701", None, book.add_format({"bold": True}))
        sheets[stray_sheet].write("C1", "x")

    # The cells are moved afterwards, since the writer would take seconds to reach them.
    with zipfile.ZipFile(near) as old, zipfile.ZipFile(far := io.BytesIO(), "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            new.writestr(name, xml.replace('"C1"', f'"{stray}"').replace('"B701"', '"XFD701"'))
    return far.getvalue()


def test_a_stray_cell_in_a_workbook(read):
    assert read(workbook("BAA1", 0)).labels() == KEYS[:700]
    with pytest.raises(InputError, match=r"column XFD and row 701.*stray"):
        read(workbook("XFD1", 0))
    with pytest.raises(InputError, match=r"'notes' reaches column Z and row 1,048,576.*--within"):
        read(far := workbook("Z1048576", 1))
    assert read(far, within="trace").labels() == KEYS[:700]


def test_json_may_be_nested_up_to_the_limit(read):
    inner = limits.MOST_NESTING - 1
    line = '{"key": 7, "a": ' + '{"a":' * inner + "1" + "}" * inner + "}\n"
    assert read(line * 2).labels() == [7, 7]
    assert read('{"a":' * inner + "[4, 5]" + "}" * inner).labels() == [4, 5]


@pytest.mark.parametrize("levels", [limits.MOST_NESTING + 1, 100_000])
def test_deeper_nesting_is_refused(read, levels):
    lists = "[" * levels + "1" + "]" * levels
    records = '{"a":' * levels + "1" + "}" * levels
    for text in lists, records, f"{records}\n" * 2, f"[1]\n{lists}\n":
        with pytest.raises(InputError, match="limit of 100 levels"):
            read(text)
    in_lists = in_records = 1
    for _ in range(levels):
        in_lists, in_records = [in_lists], {"a": in_records}
    for source in in_lists, in_records, iter([in_records]):
        with pytest.raises(InputError, match="limit of 100 levels"):
            read_trace(source)


def test_a_list_that_holds_itself_and_a_deep_struct_are_refused(read):
    endless = []
    endless += [endless, endless]
    column = pa.array([1, 2])
    for _ in range(limits.MOST_NESTING + 1):
        column = pa.StructArray.from_arrays([column], ["a"])
    table = pa.table({"key": [1, 2], "deep": column})
    for source in endless, column, table:
        with pytest.raises(InputError, match="limit of 100 levels"):
            read_trace(source)
    parquet.write_table(table, file := io.BytesIO(), store_schema=False)
    with pytest.raises(InputError, match="limit of 100 levels"):
        read(file.getvalue())
