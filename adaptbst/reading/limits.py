"""How large a trace may be. Each check refuses a file before it can fill the memory."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from adaptbst.errors import InputError
from adaptbst.utils.memory import available_bytes

# Ranks and row numbers are 32-bit, and at these sizes a trace takes some gigabytes.
MOST_REQUESTS = 500_000_000
MOST_KEYS = 50_000_000

# In bytes. A longer line is no request, but a sign of a binary file or of the wrong format.
LONGEST_LINE = 1 << 20

# Stops a small packed file from unpacking without end.
MOST_UNPACKED_BYTES = 32 << 30

# Levels of lists and records within each other. Real logs have fewer than ten. Parsers recurse for
# each level, and Python's stack ends at about a thousand.
MOST_NESTING = 100

# About the memory that a request takes on its way to a rank.
_BYTES_PER_REQUEST = 40

# Below these bytes, asking the system for its free memory would take longer than the reading.
_SURELY_FITS = 1 << 26

_CURE = "Read only its beginning with --limit."


def check_requests(count: int) -> None:
    if count > MOST_REQUESTS:
        raise InputError(f"It holds more than the limit of {MOST_REQUESTS:,} requests. {_CURE}")


def check_keys(count: int) -> None:
    if count > MOST_KEYS:
        raise InputError(
            f"It has more than the limit of {MOST_KEYS:,} keys. Use --limit, or --page-size."
        )


def check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"It unpacks to more than the limit of {MOST_UNPACKED_BYTES >> 30} GiB. {_CURE}"
        )


def table_bytes(rows: int, columns: int) -> int:
    """Estimate the memory of a table: 16 bytes for a cell of text, and 24 to rank each row."""
    return rows * (16 * columns + 24)


def check_memory(needed: int) -> None:
    """Refuse work that needs more bytes than are free."""
    if needed > _SURELY_FITS and needed > (free := available_bytes()):
        raise InputError(
            f"Reading it needs more than the {free / 1e9:.1f} GB that are free. {_CURE}"
        )


def check_request_memory(count: int) -> None:
    """Refuse so many requests if they are over the limit, or would not fit in memory."""
    check_requests(count)
    check_memory(_BYTES_PER_REQUEST * count)


def check_nesting(values: Iterable[Any]) -> None:
    """Refuse Python values whose lists and mappings are nested too deeply. It does not recurse."""
    level = list(values)
    for _ in range(MOST_NESTING + 1):
        kinds = {kind for kind in set(map(type, level)) if issubclass(kind, list | tuple | Mapping)}
        if not kinds:
            return
        distinct = {id(each): each for each in level if type(each) in kinds}  # One may hold itself.
        inner = (each.values() if isinstance(each, Mapping) else each for each in distinct.values())
        level = list(chain.from_iterable(inner))
    raise nested_too_deeply()


def check_arrow_nesting(fields: Iterable[Any]) -> None:
    """Refuse fields of Arrow whose lists and structs are nested too deeply. It does not recurse."""
    level = [field.type for field in fields]
    for _ in range(MOST_NESTING + 1):
        level = [kind.field(i).type for kind in level for i in range(kind.num_fields)]
    if level:
        raise nested_too_deeply()


def nested_too_deeply() -> InputError:
    return InputError(
        f"It is nested more deeply than the limit of {MOST_NESTING} levels. Save its requests as a "
        "plain list or table."
    )


def check_lines(data: bytes) -> None:
    """Refuse a text with a line that is too long. It looks for one line end in each MiB."""
    start = 0
    while start + LONGEST_LINE < len(data):
        if not (start := data.rfind(b"\n", start, start + LONGEST_LINE + 1) + 1):
            raise line_too_long()


def line_too_long() -> InputError:
    return InputError(
        f"It has a line of more than the limit of {LONGEST_LINE:,} bytes. "
        "Break it into shorter lines or, if it is no text, name its --format."
    )
