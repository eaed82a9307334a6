"""Read delimited text: in one step if every row is regular, and else line by line."""

import io
from itertools import islice

from adaptbst.errors import InputError
from adaptbst.reading import limits
from adaptbst.reading.options import ReadOptions, cells_before_keys
from adaptbst.reading.table import Table, counted, skipped
from adaptbst.reading.text.boilerplate import is_frame, is_framed
from adaptbst.reading.text.cells import Shape, cells_of, is_marked
from adaptbst.reading.text.comments import comment_marks, is_filled
from adaptbst.reading.text.lines import LineReader
from adaptbst.reading.text.regular import RegularText
from adaptbst.reading.text.sniffing import SAMPLE_LINES, decided, header_among


def read_delimited(data: bytes, options: ReadOptions) -> Table:
    """Read a table from UTF-8 text with newlines, and decide whatever the options leave open."""
    limits.check_lines(data)
    sample = list(islice(io.BytesIO(data), (options.skip or 0) + SAMPLE_LINES))
    lines = [line.decode().rstrip("\n") for line in sample]
    if not lines[options.skip or 0 :]:
        return Table([])

    # To the decisions, the frame of a printed table is as good as blank lines.
    has_frame = options.format != "lines" and is_framed(lines, data)
    shown = ["" if has_frame and is_frame(line) else line for line in lines]
    marks = comment_marks(shown, options)
    options = decided(shown, marks, options)
    skip = options.skip or 0
    is_comment = [is_marked(line, marks) for line in lines]
    body = [i for i in range(skip, len(lines)) if is_filled(shown[i]) and not is_comment[i]]
    start = body[0] if body else len(lines)
    notes = _notes_on_top(lines, skip, start, sum(is_comment[skip:start]))

    shape = Shape.of([cells_of(lines[i], options.mark) for i in body[options.header == "yes" :]])
    header = None
    if options.header == "yes" and body:
        header = cells_of(lines[start], options.mark)
        start += 1
    elif options.header == "comment":
        header = header_among(lines[skip:start], options.mark, shape.width, frozenset())
        if not header:
            raise InputError("No comment above its first row names each column. Give --header no.")

    reader = LineReader(options, shape, header, lines[start:], marks, has_frame)
    offset = sum(map(len, sample[:start]))
    if cells_before_keys(options.columns, header or []) is not None:
        table = reader.read_as_lists(data[offset:], start + 1)
        table.decided["columns"] = options.columns
    else:
        table = _read_rows(data, offset, start, reader)
    table.notes += notes
    for name in ("separator", "skip", "header", "comments"):
        table.decided[name] = getattr(options, name)
    return table


def _notes_on_top(lines: list[str], skip: int, start: int, comments: int) -> list[str]:
    """Write notes for the user on the lines that were skipped above a table in a text file.

    Those are `skip` lines of headings, and then comments and blank lines up to the line `start`.
    """
    notes = []
    if skip:
        more = f" and {counted(skip - 1, 'more line(s)')}" if skip > 1 else ""
        notes.append(f"Skipped {lines[0][:60]!r}{more} (--skip).")
    notes += skipped(comments, "comment line(s) at the top; --comments no reads them")
    if start < len(lines):
        notes += skipped(start - skip - comments, "blank line(s) or rules at the top")
    return notes


def _read_rows(data: bytes, offset: int, start: int, reader: LineReader) -> Table:
    """Read the rows below the header, which begin at the byte `offset`, after `start` lines."""
    regular = RegularText(data, offset, start, reader)
    limits.check_requests(regular.rows)
    limits.check_memory(len(data) + limits.table_bytes(regular.rows, reader.width))
    if columns := regular.columns():
        return Table(columns, reader.header, start + 1, unit="Line")
    return reader.read(data[offset:], start + 1)
