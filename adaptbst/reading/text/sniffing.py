"""Decide, from the first lines of a text, whatever the options leave open."""

import re
from dataclasses import replace

from adaptbst.errors import InputError
from adaptbst.reading import names
from adaptbst.reading.options import (
    EVERY_CELL,
    SPACES,
    ReadOptions,
    cells_before_keys,
    name_of_separator,
)
from adaptbst.reading.text.boilerplate import declared_separator, is_pandas_header
from adaptbst.reading.text.cells import (
    MOST_TITLE_ROWS,
    NUMBER,
    Rows,
    Shape,
    cells_of,
    has_name,
    is_above_dates,
    is_id,
    is_marked,
)
from adaptbst.reading.text.comments import is_filled
from adaptbst.reading.text.separators import separator_of

SAMPLE_LINES = 1000
"""Enough to outvote titles and a few bad rows, and few enough to try every separator on."""

# A lone line of fewer cells may be one record.
_FEWEST_KEYS_IN_A_LINE = 8

# A word in this share of the lines is a key. The header of joined files comes less often.
_USUAL_KEY_SHARE = 0.02


def decided(lines: list[str], marks: str, options: ReadOptions) -> ReadOptions:
    """Return `options` with `comments`, `separator`, `skip` and `header` guessed from `lines`.

    `marks` has the characters that begin a comment. Options that the user has set are kept. For a
    text that is one line of keys, it sets `columns` too.
    """
    known = names.ALL | _asked_names(options)
    if mark := declared_separator(lines[0]):
        options = replace(options, separator=options.separator or name_of_separator(mark))
        lines = ["", *lines[1:]]
    places = [i for i, line in enumerate(lines) if i >= (options.skip or 0) and is_filled(line)]

    # First the separator, from the lines that are no comments, and then titles and header.
    body = [i for i in places if not is_marked(lines[i], marks)]
    if options.separator is None:
        found = separator_of([lines[i] for i in body], known, _asked_width(options))
        options = replace(options, separator=name_of_separator(found))
    rows = [cells_of(lines[i], options.mark) for i in body]
    if options.columns is None and len(lines) < SAMPLE_LINES and _is_one_line_of_keys(rows):
        options = replace(options, columns=EVERY_CELL)
    titles, has_header = _titles_and_header(rows, known, [*body, len(lines)], options.mark)
    is_by_row = cells_before_keys(options.columns) is None
    if has_header and is_by_row and options.header is None and not _asked_names(options):
        has_header = not _is_a_request(rows[titles], rows[titles + 1 :])
        options = options if has_header else replace(options, header="no")
    if options.columns == EVERY_CELL and not (rows and EVERY_CELL in rows[0]):
        titles, has_header = 0, False  # A row of keys may look like anything.
    elif before := cells_before_keys(options.columns):
        titles, has_header = 0, _opens_with_titles([row[before:] for row in rows], known)
    skip = body[titles - 1] + 1 if titles else int(bool(mark))
    skip = skip if options.skip is None else options.skip
    above = lines[skip : body[titles]] if body[titles:] else []
    if ";" in marks:  # Such preambles are long, and some line of prose would pass for titles.
        above = above[-1:]
    is_hidden = marks and header_among(above, options.mark, Shape.of(rows).width, known)
    header = options.header or ("yes" if has_header else "comment" if is_hidden else "no")
    return replace(options, comments="yes" if marks else "no", skip=skip, header=header)


def header_among(
    comments: list[str], separator: str, width: int, known: frozenset[str]
) -> list[str]:
    """Find a header within the comments above a table, as in "# src dst", or give an empty list.

    It is the last comment that has a cell for each column and, if any titles are `known`, one of
    them.
    """
    for line in reversed(comments):
        text = re.sub(
            r"^\s*[#%;]+\s*((columns|fields|format)\b\s*:?)?", "", line, flags=re.IGNORECASE
        )
        for candidate in (separator, ",", SPACES):
            cells = cells_of(text, candidate)
            is_named = has_name(cells, known) and not cells[0].endswith(
                ":"
            )  # As in "Source: SNAP".
            if len(cells) == width and (is_named or not known):
                return cells
    return []


def _asked(options: ReadOptions) -> list[str]:
    """List the columns, as titles or numbers, in --columns, --side, --sort-by and --repeat-by."""
    specs = options.columns, options.side, options.sort_column, options.repeat_column
    return [name.strip() for name in re.split(r"[,+]", ",".join(filter(None, specs)))]


def _asked_names(options: ReadOptions) -> set[str]:
    return {names.plain(name) for name in _asked(options) if not name.rstrip("-").isdigit()} - {""}


def _asked_width(options: ReadOptions) -> int:
    numbers = (name.removesuffix("-") for name in _asked(options))
    return max((int(number) for number in numbers if number.isdecimal()), default=1)


def _is_one_line_of_keys(rows: Rows) -> bool:
    """Whether the text is a single line that lists keys: numbers, or words of which some recur."""
    if len(rows) != 1 or len(rows[0]) < _FEWEST_KEYS_IN_A_LINE:
        return False
    cells = [cell for cell in rows[0] if cell]
    numbers = sum(map(is_id, cells))
    return numbers == len(cells) or (not numbers and len(set(cells)) < len(cells))


def _is_a_request(first: list[str], later: Rows) -> bool:
    """Whether a first row that looks like a header is a request, since its cells are keys later on.

    Files that were joined end to end repeat their header too, but as a whole row that is unlike
    the others. A lone word that comes again only seldom could be either, and is refused.
    """
    others = [cell for row in later if row != first for cell in row]
    if len(first) > 1:
        return set(first) <= set(others)
    (word,) = first
    if word == "key" or 2 * sum(map(str.isalpha, others)) <= len(others):
        return False
    repeats = later.count(first)
    if repeats >= max(2, _USUAL_KEY_SHARE * len(later)) or len(word) == max(map(len, others)) == 1:
        return True
    if repeats:
        raise InputError(
            f"Its first line {word!r} may be a title, but it also comes later. Give --header yes "
            "if it is a title, or --header no if it is a request."
        )
    return False


def _opens_with_titles(keys: Rows, known: frozenset[str]) -> bool:
    """Whether the first of these rows is a header: it has a known title, or words above numbers."""
    if not keys or any(map(is_id, keys[0])):
        return False
    later = [cell for row in keys[1:] for cell in row if cell]
    return has_name(keys[0], known) or bool(keys[0] and later and all(map(is_id, later)))


def _titles_and_header(
    rows: Rows, known: frozenset[str], places: list[int], separator: str
) -> tuple[int, bool]:
    """Count the rows of headings above a table, and say whether a row of column titles follows."""
    shape = Shape.of(rows)
    titles = 0
    has_header = False
    for i, row in enumerate(rows[:MOST_TITLE_ROWS]):
        cells = [cell for cell in row if cell]
        is_words = not any(map(NUMBER.fullmatch, cells))
        is_sentence = any(" " in cell for cell in cells) or places[i + 1] > places[i] + 1
        misfits = any(
            numeric and cell not in ("", "*") and not is_id(cell)
            for cell, numeric in zip(row, shape.numeric, strict=False)
        )
        following = rows[i + 1] if rows[i + 1 :] else []
        is_named = is_words and has_name(row, known) and (len(row) >= shape.width or len(cells) > 1)

        if is_pandas_header(row):
            return i, True

        # Known titles make a header, unless the next row is a wider one.
        if is_named and (len(row) <= len(following) or not has_name(following, known)):
            return i, True
        recurs = bool(cells) and any(later[:1] == cells[:1] for later in rows[i + 1 :])
        if separator == SPACES and misfits and not recurs:  # As in "fio version 2 iolog".
            is_sentence |= 2 * sum(cell.isalpha() for cell in cells) > len(cells)
        is_odd = misfits or (
            not recurs and (len(row) != shape.width or len(cells) == 1 < shape.width)
        )

        # Words above numbers or dates are a header too. Other odd rows before it are titles.
        is_whole = is_words and len(row) == shape.width and all(row[1:])
        if is_whole and (misfits or (not recurs and is_above_dates(row, rows[i + 1 :]))):
            titles = i
            has_header = True
        elif (
            not has_header
            and is_odd
            and cells
            and not is_id(cells[0].removesuffix(")"))  # Some logs number their rows as 1), 2), ...
            and (is_sentence or is_words)
        ):
            titles = i + 1
        elif not (is_sentence and any(has_name(later, known) for later in rows[i + 1 : i + 5])):
            break
    return titles, has_header
