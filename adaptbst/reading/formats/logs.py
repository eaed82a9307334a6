"""Logs in which one pattern fits every request."""

import re
from typing import NamedTuple

from adaptbst.reading import limits
from adaptbst.reading.formats.base import File, Format
from adaptbst.reading.table import Table, skipped
from adaptbst.reading.text.bulk import lines_in

_QUOTED = r'(?:[^"\\]|\\.)*'

# A file is taken for a log if most of so many first lines fit its pattern.
_LINES_TRIED = 200

# About the memory that each byte of a log takes while it is matched.
_MEMORY_PER_BYTE = 6


class _Log(NamedTuple):
    """A kind of log, with the patterns of its lines and the column that holds the key."""

    kind: str
    request: str
    """The pattern of a line that is a request. Its named groups are the columns."""
    remark: str
    """The pattern of the lines that are no requests."""
    key: str
    base: int | None = None

    def recognizes(self, file: File) -> bool:
        lines = [
            line
            for line in file.opening.split("\n")[:_LINES_TRIED]
            if not re.match(self.remark, line)
        ]
        return 2 * sum(bool(re.match(self.request, line)) for line in lines) > len(lines)

    def read(self, file: File) -> Table:
        data = file.text()
        limits.check_lines(data)
        limits.check_memory(_MEMORY_PER_BYTE * len(data))
        lines = lines_in(data)
        is_remark = lines.str.contains(self.remark)
        cells = lines.filter(~is_remark).str.extract_groups(self.request).struct.unnest()
        if "request" in cells.columns:
            words = cells["request"].str.extract_groups(
                r"^(?<method>\S+) (?<url>.+?)(?: HTTP/\S*)?$"
            )
            cells = cells.hstack(words.struct.unnest())
        return Table(
            cells.get_columns(),
            cells.columns,
            lines=(~is_remark).arg_true().to_numpy() + 1,
            unit="Line",
            faults=dict.fromkeys(
                cells.to_series().is_null().arg_true(), f"is no line of {self.kind}"
            ),
            decided={"columns": self.key, "base": self.base},
            notes=skipped(int(is_remark.sum()), "blank line(s) or remarks"),
        )


_LOGS = {
    "access-log": _Log(
        "a web server's access log",
        r"^(?P<client>\S+) (?P<ident>\S+) (?P<user>.+?) "
        r"\[(?P<time>\d\d/\w+/\d+:[\d:]+ ?(?P<zone>[^\]]*))\] "
        rf'"(?P<request>.*?)" (?P<status>\d+|-) (?P<bytes>\d+|-)'
        rf'(?: "(?P<referer>{_QUOTED})" "(?P<agent>{_QUOTED})")?',
        r"^\s*(#|$)",
        "url",
    ),
    "lackey": _Log(
        "a memory trace of valgrind's lackey",
        r"^ ?(?P<op>[ILSM]) +(?P<address>[0-9a-fA-F]+),(?P<size>\d+)\s*$",
        r"^(==\d+==|--\d+--|SB |\s*$)",
        "address",
        16,
    ),
    "pin": _Log(
        "a memory trace of Pin's pinatrace",
        r"^(?P<ip>0x[0-9a-fA-F]+): +(?P<op>[RW]) +(?P<address>0x[0-9a-fA-F]+)\b[;,]? *(?P<rest>.*)",
        r"^\s*(#|$)",
        "address",
        16,
    ),
}
FORMATS = {
    name: Format(f"The {log.key} in each line of {log.kind}.", log.read, log.recognizes)
    for name, log in _LOGS.items()
}
