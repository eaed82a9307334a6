"""Read binary traces, whose records have a fixed size.

Most have no signature, so a format is believed only if the first records make sense in it.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.formats.base import File, Format, opening_with
from adaptbst.reading.objects import table_of
from adaptbst.reading.table import Table

# The records of libCacheSim's oracleGeneral, and of the two versions of vscsiStats.
_ORACLE = np.dtype([("time", "<u4"), ("obj_id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_VSCSI_SIZES = [("serial", "<u4"), ("size", "<u4"), ("pieces", "<u4")]
_VSCSI_KIND = [("op", "<u2"), ("version", "<u2")]
_VSCSI_PLACE = [("lbn", "<u8"), ("time", "<u8")]
_VSCSI = {
    1: np.dtype(_VSCSI_SIZES + _VSCSI_KIND + _VSCSI_PLACE),
    2: np.dtype([*_VSCSI_KIND, *_VSCSI_SIZES, *_VSCSI_PLACE, ("response", "<u8")]),
}

# libCacheSim's lcs has a header of this size, which opens with a mark. It has these two numbers.
_LCS_HEADER = 8192
_LCS_MARK = (0x123456789ABCDEF0).to_bytes(8, "little")
_LCS_VERSION = slice(8, 16)
_LCS_COUNT = slice(24, 32)

# In a shorter file, the first number could equal the count of the others by chance.
_FEWEST_AFTER_A_COUNT = 8

# A disk request is mostly for whole sectors of this size.
_SECTOR = 512

# No trace has this many records, so a larger pointer to the next request is no pointer.
_LARGEST_POINTER = 1 << 40


def _first(file: File, layout: np.dtype[Any]) -> NDArray[Any]:
    """Parse the start of a binary file as records of the type `layout`, to see if that fits."""
    return np.frombuffer(file.head, layout, len(file.head) // layout.itemsize)


def _records(file: File, layout: np.dtype[Any], name: str, header: int = 0) -> NDArray[Any]:
    """Parse a binary file as records of the type `layout`, after a `header` of so many bytes.

    A file that ends within a record is refused. `name` is what the error calls the format.
    """
    data = memoryview(file.source.read(file.size and file.size + header))[header:]
    count, extra = divmod(len(data), layout.itemsize)
    if extra and file.source.complete and count < (file.options.limit or np.inf):
        cure = f" --limit {count} reads the whole ones." if count else ""
        raise InputError(
            f"Its {len(data):,} bytes are no whole number of {name} records. It is truncated, or "
            f"needs another --format.{cure}"
        )
    limits.check_request_memory(count)
    return np.frombuffer(data, layout, count)


def _vscsi_layout(file: File) -> np.dtype[Any] | None:
    """Return the record type of a VMware vscsi disk trace, by its version stamps, or else None."""
    for version, layout in _VSCSI.items():
        records = _first(file, layout)
        is_stamped = (records["version"] >> 8 == version) & (records["op"] < 256)
        if len(records) and is_stamped.all() and np.mean(records["size"] % _SECTOR == 0) > 0.5:
            return layout
    return None


def _read_vscsi(file: File) -> Table:
    if (layout := _vscsi_layout(file)) is None:
        raise InputError("Its records have no vscsi version stamps. Name another --format.")
    return table_of(_records(file, layout, "vscsi"))


def _is_oracle(file: File) -> bool:
    """Whether a file is in libCacheSim's oracleGeneral format.

    Either its name says so, or the field `next` of its records points at the same object's next
    record.
    """
    if "oraclegeneral" in file.name.lower():
        return b"\0" in file.head and _vscsi_layout(file) is None
    records = _first(file, _ORACLE)
    inside = np.flatnonzero(
        (records["next"] > np.arange(len(records)) + 1) & (records["next"] < len(records))
    )
    ids = records["obj_id"]
    ahead = records["next"][inside]
    points = any(np.array_equal(ids[inside], ids[ahead - first]) for first in (0, 1))
    return len(inside) > 1 and points and len(np.unique(ids)) > 1 and _makes_sense(records)


def _makes_sense(records: NDArray[Any]) -> bool:
    """Whether binary records are plausible in libCacheSim's oracleGeneral trace format.

    Each `next` must be a position or a mark for "never", and the times must mostly go forward.
    """
    ahead = records["next"]
    times = records["time"].astype(np.int64)
    is_pointer = (ahead >= -2) & (
        (ahead < _LARGEST_POINTER) | (ahead >= np.iinfo(np.int64).max - 1)
    )
    return bool(is_pointer.all()) and int(np.sum(np.diff(times) < 0)) <= len(times) / 4 + 1


def _read_oracle(file: File) -> Table:
    if not _makes_sense(_first(file, _ORACLE)):
        cure = "Name another --format." if _vscsi_layout(file) is None else "Give --format vscsi."
        raise InputError(f"As oracleGeneral records, its times and pointers make no sense. {cure}")
    return table_of(_records(file, _ORACLE, "oracleGeneral"))


def _read_lcs(file: File) -> Table:
    """Read version 1 of libCacheSim's lcs format: a header, and then records of oracleGeneral."""
    if not file.head.startswith(_LCS_MARK):
        raise InputError("It lacks the mark that an lcs file opens with. Name another --format.")
    if (version := int.from_bytes(file.head[_LCS_VERSION], "little")) != 1:
        raise InputError(
            f"It is in version {version} of libCacheSim's lcs format, and only version 1 is read. "
            "Print it as CSV with: tracePrint FILE lcs > trace.csv"
        )
    table = table_of(_records(file, _ORACLE, "lcs", _LCS_HEADER))
    declared = int.from_bytes(file.head[_LCS_COUNT], "little", signed=True)
    table.announced = declared if declared > 0 else None
    return table


def _read_integers(layout: np.dtype[Any], name: str, file: File) -> Table:
    """Read a file of bare integers, without the count that it may open with."""
    numbers = _records(file, layout, name)
    skip = file.options.skip
    notes = []
    skip = _counting_numbers(numbers, file) if skip is None else skip
    if skip and file.options.skip is None:
        notes.append("It opens with the count of its keys, which was skipped. --skip 0 reads it.")
    table = table_of(numbers[skip:])
    table.decided["skip"] = skip
    table.first_line = skip + 1
    table.notes = notes
    table.announced = int(numbers[0]) if notes else None
    return table


def _counting_numbers(numbers: NDArray[Any], file: File) -> int:
    """Tell how many integers at the start of a binary file are a count of the keys: 0, 1 or 2.

    It is 2 for an 8-byte count before 4-byte keys, as in the SOSD benchmark's files of sorted keys.
    """
    if len(numbers) <= _FEWEST_AFTER_A_COUNT or numbers[0] < len(numbers) - 2:
        return 0
    is_sorted = bool(np.all(numbers[2:-1] <= numbers[3:]))
    if (length := file.source.length(may_unpack=is_sorted)) is None:
        return 0
    has_halves = numbers.itemsize == 4 and numbers[1] == 0
    taken = length // numbers.itemsize - int(numbers[0])
    if taken == 1 or (taken == 2 and has_halves):
        return taken

    # In a cut file, only its being out of order tells the count from a key.
    is_cut = taken < 1 and is_sorted and numbers[0] > numbers[1] and numbers[2] < numbers[-1]
    return (2 if has_halves else 1) if is_cut else 0


FORMATS = {
    "lcs": Format(
        "The objects in version 1 of libCacheSim's lcs format.",
        _read_lcs,
        opening_with(_LCS_MARK),
    ),
    "vscsi": Format(
        "The blocks in a trace of VMware's vscsiStats.",
        _read_vscsi,
        lambda file: _vscsi_layout(file) is not None,
    ),
    "oracleGeneral": Format(
        "The objects in libCacheSim's binary records.", _read_oracle, _is_oracle
    ),
    **{
        (name := f"{kind}int{bits}{end}"): Format(
            f"Bare {'un' if kind else ''}signed {bits}-bit integers, {order}-endian.",
            partial(_read_integers, np.dtype(f"{sign}{kind or 'i'}{bits // 8}"), name),
        )
        for kind in ("", "u")
        for bits in (32, 64)
        for end, sign, order in (("le", "<", "little"), ("be", ">", "big"))
    },
}
