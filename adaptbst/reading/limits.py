"""How large a trace may be. Each check refuses a file before it can fill the memory."""

from adaptbst.errors import InputError
from adaptbst.utils.memory import available_bytes

# Ranks and row numbers are 32-bit, and at these sizes a trace takes some gigabytes.
MOST_REQUESTS = 500_000_000
MOST_KEYS = 50_000_000

# In bytes. A longer line is no request, but a sign of a binary file or of the wrong format.
LONGEST_LINE = 1 << 20

# Stops a small packed file from unpacking without end.
MOST_UNPACKED_BYTES = 32 << 30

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


def check_lines(data: bytes) -> None:
    """Refuse a text with a line that is too long. It looks for one line end in each MiB."""
    start = 0
    while start + LONGEST_LINE < len(data):
        if not (start := data.rfind(b"\n", start, start + LONGEST_LINE + 1) + 1):
            raise line_too_long()


def line_too_long() -> InputError:
    return InputError(
        f"It has a line of more than the limit of {LONGEST_LINE:,} bytes. "
        "Write one request a line, or name its --format."
    )
