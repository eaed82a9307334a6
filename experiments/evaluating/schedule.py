"""Write a policy's trees as JSON Lines, so that anyone can recompute its cost."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from adaptbst.change import Change
from adaptbst.trace import Trace
from adaptbst.utils.files import atomic_write


@contextmanager
def schedule_writer(path: Path, trace: Trace) -> Iterator[Callable[[Change], None]]:
    with atomic_write(path) as file:

        def write_line(**fields: object) -> None:
            file.write(json.dumps(fields, separators=(",", ":")).encode() + b"\n")

        def write_change(change: Change) -> None:
            write_line(
                start=change.start,
                aborted=change.aborted,
                reason=change.reason,
                expected_saving=change.expected_saving,
                horizon=change.horizon,
                depths=change.tree.depths.tolist(),
            )

        write_line(keys=trace.keys.tolist())
        yield write_change
