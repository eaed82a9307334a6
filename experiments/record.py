"""Record the function calls of a Python program as a trace of (caller, callee) pairs.

python -m experiments.record calls.csv.gz MODULE [ARGUMENT]...
"""

import csv
import gzip
import io
import runpy
import sys
from contextlib import suppress
from pathlib import Path
from types import FrameType

from adaptbst.utils.files import check_output, write_file


def record(module: str, arguments: list[str]) -> list[tuple[str, str]]:
    """Run `python -m module arguments`, and return its function calls as (caller, callee) names.

    Calls within the import system are left out.
    """
    calls = []

    def on_event(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and frame.f_back:
            pair = _name(frame.f_back), _name(frame)
            if "importlib" not in pair[0] + pair[1]:
                calls.append(pair)

    own_arguments = sys.argv
    sys.argv = [module, *arguments]
    sys.setprofile(on_event)
    try:
        with suppress(SystemExit):
            runpy.run_module(module, run_name="__main__", alter_sys=True)
    finally:
        sys.setprofile(None)
        sys.argv = own_arguments
    return calls


def _name(frame: FrameType) -> str:
    module = getattr(frame.f_globals.get("__spec__"), "name", "generated")
    return f"{module}.{frame.f_code.co_qualname}"


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    path = Path(sys.argv[1])
    text = io.StringIO()
    check_output(path, "recorded trace")
    rows = [("caller", "callee"), *record(sys.argv[2], sys.argv[3:])]
    csv.writer(text, lineterminator="\n").writerows(rows)
    content = text.getvalue().encode()
    write_file(path, gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


if __name__ == "__main__":
    main()
