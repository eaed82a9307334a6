"""How much memory is left, so that work can be refused before it runs out."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

# Linux limits memory by control groups, as containers and SLURM jobs use them. The first file
# names the groups of this process, and the folder has their limits.
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_bytes() -> int:
    """Return how many more bytes this process may use.

    That is the least that the machine's free memory, its container and `ulimit -v` allow.
    """
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    if hasattr(process, "rlimit"):
        cap, _ = process.rlimit(psutil.RLIMIT_AS)
        if cap > 0:
            room.append(cap - used.vms)
    for file in _limit_files():
        with suppress(OSError, ValueError):  # A group with no limit says "max".
            room.append(int(file.read_text()) - used.rss)
    return max(0, min(room))


def _limit_files() -> Iterator[Path]:
    """Yield the Linux files with the memory limits of this process's cgroups and their parents."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:  # Version 2 has one tree for everything.
            top, name = _GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            top, name = _GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            yield top / folder / name
