"""How large a trace may be."""

from adaptbst.errors import InputError
from adaptbst.utils.memory import available_bytes

MOST_REQUESTS = 500_000_000
MOST_KEYS = 50_000_000
LONGEST_LINE = 1 << 20
MOST_UNPACKED_BYTES = 32 << 30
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


def check_memory(needed: int) -> None:
    if needed > 1 << 26 and needed > (free := available_bytes()):
        raise InputError(
            f"Reading it needs more than the {free / 1e9:.1f} GB that are free. {_CURE}"
        )


def check_lines(data: bytes) -> None:
    start = 0
    while start + LONGEST_LINE < len(data):
        if not (start := data.rfind(b"\n", start, start + LONGEST_LINE + 1) + 1):
            raise line_too_long()


def line_too_long() -> InputError:
    return InputError(
        f"It has a line of more than the limit of {LONGEST_LINE:,} bytes. "
        "Write one request a line, or name its --format."
    )
