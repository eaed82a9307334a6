"""How much memory is left, so that work can be refused before it runs out."""

from contextlib import suppress
from pathlib import Path

import psutil


def available_bytes() -> int:
    """The least of what the machine, the container and `ulimit -v` still allow."""
    process = psutil.Process()
    room = [psutil.virtual_memory().available]
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - process.memory_info().vms)
    with suppress(OSError, ValueError):
        room.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - process.memory_info().rss)
    return max(0, min(room))
