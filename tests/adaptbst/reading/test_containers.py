"""Containers are read or named, and what only looks like a request is not taken for one."""

import pickle
import re
import struct
import uuid

import h5py
import numpy as np
import pyarrow as pa
import pytest
import scipy.io
import zstandard
from pyarrow import parquet

from adaptbst import InputError, read_trace

PAIRS = np.random.default_rng(0).integers(1, 9, size=(30, 2))
KEYS = PAIRS[:, 0].tolist()


@pytest.fixture
def file(tmp_path):
    return tmp_path / "trace"


def save_hdf5(path):
    with h5py.File(path, "w") as container:
        container["pairs"] = PAIRS


def save_matlab_5(path):
    scipy.io.savemat(path, {"pairs": PAIRS.astype(float)}, appendmat=False)


def save_matlab_7(path):
    with h5py.File(path, "w", userblock_size=512) as container:
        container["pairs"] = PAIRS.T.astype(float)
    with path.open("r+b") as opened:
        opened.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [save_hdf5, save_matlab_5, save_matlab_7])
def test_the_advice_leads_to_the_right_trace(save, file):
    save(file)
    with pytest.raises(InputError, match=r"HDF5|MATLAB") as refusal:
        read_trace(file)
    advice = re.search(r"as in (.*)\.$", str(refusal.value))[1]
    names = {"read_trace": read_trace, "h5py": h5py, "scipy": scipy}
    assert eval(advice, names | {"FILE": file, "NAME": "pairs"}).labels() == PAIRS.tolist()


@pytest.mark.parametrize("protocol", range(6))
@pytest.mark.parametrize("content", [KEYS, {"keys": KEYS}, PAIRS])
def test_a_pickle_is_named(protocol, content, file):
    file.write_bytes(pickle.dumps(content, protocol))
    with pytest.raises(InputError, match="Python pickle"):
        read_trace(file)


def test_an_npz_is_a_table_or_offers_its_arrays(tmp_path):
    np.savez_compressed(path := tmp_path / "a.npz", src=KEYS, dst=PAIRS[:, 1], t=range(30), n=8)
    assert read_trace(path).labels() == PAIRS.tolist()
    np.savez(path, pairs=PAIRS, weights=[1, 2], objects=np.array([{}]))
    with pytest.raises(InputError, match="--within one of: pairs, weights"):
        read_trace(path)
    assert read_trace(path, within="pairs").labels() == PAIRS.tolist()


def test_odd_columns_of_parquet_and_an_arrow_stream(file):
    ids = [uuid.UUID(int=key << 100 | 255) for key in KEYS]
    times = pa.array(range(30, 0, -1), pa.timestamp("ms", tz="+05:30"))
    table = pa.table({"key": pa.array([each.bytes for each in ids], pa.uuid()), "time": times})
    parquet.write_table(table, file)
    assert read_trace(file, sort_by="time").labels() == list(map(str, ids[::-1]))
    with pa.ipc.new_stream(str(file), table.schema) as writer:
        writer.write_table(table, max_chunksize=7)
    assert read_trace(file, sort_by="none").labels() == list(map(str, ids))


def test_zstd_with_a_long_window(file):
    long = zstandard.ZstdCompressionParameters.from_level(3, window_log=31)
    packer = zstandard.ZstdCompressor(compression_params=long).compressobj()
    file.write_bytes(packer.compress("\n".join(map(str, KEYS)).encode()) + packer.flush())
    assert read_trace(file).labels() == KEYS


def test_zstd_that_was_packed_in_parallel(file):
    frame = zstandard.compress(b"1\n2\n")
    file.write_bytes(2 * (struct.pack("<III", 0x184D2A50, 4, len(frame)) + frame))
    assert read_trace(file).labels() == [1, 2, 1, 2]


def test_a_cut_lcs_file_is_refused(file):
    header = struct.pack("<QQqq", 0x123456789ABCDEF0, 1, 1, 300).ljust(8192, b"\0")
    file.write_bytes(header + b"".join(struct.pack("<IQIq", 0, key, 1, -1) for key in KEYS))
    with pytest.raises(InputError, match="declares 300 requests and has 30"):
        read_trace(file)
    assert read_trace(file, limit=30).labels() == KEYS


@pytest.mark.parametrize(
    ("text", "options", "labels"),
    [
        ('a 1 "x (y; z)" /p\nb 2 "x (y; z)" /q\n', {"columns": 4}, ["/p", "/q"]),
        ('{"path": "/a", "up": {"host": "h", "port": 1}}', {"columns": "path"}, ["/a"]),
        ("1001 9 2 2\n1002 5\n1003\n1004 7 9\n", {"columns": "2-"}, [9, 2, 2, 5, 7, 9]),
        ("user,items\nann,4,5\nbob,6\n", {"columns": "2-"}, [4, 5, 6]),
        ("```csv\nkey\n3\n4\n3\n```\n", {}, [3, 4, 3]),
        ("day,key\nmon,3\ntue,4\nTotal,7\n", {"skip_bad_rows": True}, [3, 4]),
        ("op,key\nsum,3\nget,4\nsum,7\n", {}, [3, 4, 7]),
    ],
)
def test_structure(text, options, labels, file):
    file.write_text(text)
    assert read_trace(file, **options).labels() == labels


def test_a_row_of_sums_is_refused_by_its_line(file):
    file.write_text("day,key\nmon,3\ntue,4\nTotal,7\n")
    with pytest.raises(InputError, match="Line 4 looks like a sum"):
        read_trace(file)


def test_no_spelling_changes_the_order_of_numbers_in_silence(file):
    trace = read_trace(["90", "1,120", "3", "1120"])
    assert trace.keys.tolist() == [3, 90, 1120]
    assert trace.ranks(["1,120"]).tolist() == [2]
    wide = "\N{FULLWIDTH DIGIT THREE}"
    assert "ordered as text" in read_trace(["90", wide, "8"]).notes[0]
    file.write_text("key\n" + "".join(f"{key}\n" for key in KEYS) + wide, encoding="utf-8")
    with pytest.raises(InputError, match="Line 32 has the key"):
        read_trace(file)


def test_one_line_of_keys_gets_no_note_on_a_header(file):
    file.write_text("2, 4, 1, 5, 2, 2, 3, 6, 4, 1, 2\n")
    assert read_trace(file).notes == ("Each cell was read as a request (--columns all).",)
